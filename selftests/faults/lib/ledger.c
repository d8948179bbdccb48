// SPDX-License-Identifier: Apache-2.0
#include <stdio.h>
#include <sys/mman.h>

#include "ledger.h"

#define MAX_REPORTS 3

struct ledger *ledger;

void ledger_create(void)
{
	ledger = mmap(NULL, sizeof(*ledger), PROT_READ | PROT_WRITE,
		      MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	require(ledger != MAP_FAILED);
	for (int role = 0; role < ROLES; role++)
		require(!sem_init(&ledger->desks[role].bell, true, 0));
}

const char *flaw_name(enum flaw flaw)
{
	static const char *const names[FLAWS] = {
		[FLAW_CORRUPT] = "corrupt",
		[FLAW_DOUBLED] = "doubled",
		[FLAW_DISORDERED] = "out of order",
		[FLAW_HUNG] = "hung",
		[FLAW_MISSING] = "missing without a death notice",
		[FLAW_GAP] = "run after a gap",
		[FLAW_FAILED] = "failed without cause",
		[FLAW_OBITUARY] = "mourned twice or without cause",
	};

	return names[flaw];
}

void ledger_flaw(enum flaw flaw, uint32_t id, const char *what)
{
	if (ledger->tally.flaws[flaw]++ < MAX_REPORTS)
		fprintf(stderr, "# on %c: %s %u: %s\n", ledger->guest, what, id,
			flaw_name(flaw));
}

uint32_t scramble(uint32_t seed, uint32_t number)
{
	uint64_t value = (uint64_t)seed << 32 | number;

	for (int round = 0; round < 3; round++)
		value = (value ^ value >> 29) * UINT64_C(0x9e3779b97f4a7c15);
	return value >> 32;
}

static void ring_client(void)
{
	sem_post(&ledger->desks[CLIENT].bell);
}

static void ring_service(void)
{
	sem_post(&ledger->desks[SERVICE].bell);
}

bool desk_watch(enum role role, uint32_t handle)
{
	struct desk *desk = &ledger->desks[role];
	struct watch *watch = &desk->watches[desk->nr_watches];

	for (uint32_t i = desk->first_held; i < desk->nr_watches; i++) {
		if (desk->watches[i].handle == handle) {
			binder_release(handle);
			return false;
		}
	}
	require(++desk->nr_watches < LEDGER_WATCHES);
	watch->died = role == CLIENT ? ring_client : ring_service;
	binder_watch(watch, handle);
	return true;
}

void desk_count(enum role role)
{
	struct desk *desk = &ledger->desks[role];
	uint32_t dead = 0;

	for (uint32_t i = desk->first_held; i < desk->nr_watches; i++)
		dead += !!desk->watches[i].obituaries;
	ledger->tally.watching[role] =
		desk->nr_watches - desk->first_held - dead;
	ledger->tally.obituaries[role] += dead - desk->noted;
	desk->noted = dead;
}

/* Dead handles are held until now, so that a second obituary could come. */
void desk_tidy(enum role role)
{
	struct desk *desk = &ledger->desks[role];

	for (; desk->noted && desk->watches[desk->first_held].obituaries;
	     desk->first_held++, desk->noted--) {
		struct watch *watch = &desk->watches[desk->first_held];

		binder_release(watch->handle);
		if (watch->obituaries > 1)
			ledger_flaw(FLAW_OBITUARY, desk->first_held, "watch");
	}
}

static bool is_oneway(struct entry entry)
{
	return entry.kind == KIND_ONEWAY || entry.kind == KIND_FLUSH;
}

void audit_call(struct audit *audit, struct entry entry, const uint8_t *receipt,
		bool may_fail)
{
	bool ran = receipt && *receipt;

	require(entry.kind < KINDS && entry.fate < FATES);
	audit->kinds[entry.kind]++;
	audit->fates[entry.fate]++;
	switch (entry.fate) {
	case FATE_PENDING:
		audit->flaws[FLAW_HUNG]++;
		break;
	case FATE_OK:
		if (ran || !receipt)
			break;
		if (is_oneway(entry) && entry.mourned)
			audit->lost++;
		else
			audit->flaws[FLAW_MISSING]++;
		break;
	case FATE_DEAD:
		audit->flaws[FLAW_MISSING] += !entry.mourned;
		/* A sender that was told no may send it again. */
		audit->flaws[FLAW_DOUBLED] += is_oneway(entry) && ran;
		break;
	case FATE_FAILED:
		/* As on one machine, a receiver may be too full for oneway. */
		if (is_oneway(entry))
			audit->flaws[FLAW_DOUBLED] += ran;
		else
			audit->flaws[FLAW_FAILED] += !may_fail;
		break;
	default:
		break;
	}
}
