// SPDX-License-Identifier: Apache-2.0
/*
 * Many calls with seeded faults, one in each round.
 *
 * A bridge that restarts forgets its leaks, so only the first quarter of the
 * faults may restart one. The second quarter is the warm-up. The second half
 * repeats the warm-up's faults, so it needs no more memory unless some is lost.
 *
 * With --stalls, the faults are those that a link must outlive, and calls share
 * files and memory too.
 */
#include <getopt.h>
#include <stdlib.h>
#include <sys/param.h>

#include "lib/bridge.h"
#include "lib/faults.h"

#define MAX_FAULTS 2000
#define MAX_CALLS 4000000
#define MARGIN_PERCENT 10

static struct {
	uint32_t calls;
	uint32_t faults;
	uint32_t seed;
	uint32_t callers;
	bool stalls;
} options = { 1000000, 200, 1, 32, false };

struct step {
	const struct fault *fault;
	char victim;
};

static struct step plan[MAX_FAULTS];
static struct load load;
static int results, failures;

static _Noreturn void usage(void)
{
	fprintf(stderr,
		"usage: soak [--stalls] [--calls 1..%d] [--faults 4..%d] [--seed N] [--callers 1..%d]\n",
		MAX_CALLS, MAX_FAULTS, MAX_CALLERS);
	exit(2);
}

static uint32_t number(unsigned long least, unsigned long most)
{
	char *end;
	unsigned long value = strtoul(optarg, &end, 10);

	if (end == optarg || *end || value < least || value > most)
		usage();
	return value;
}

static void parse(int argc, char **argv)
{
	static const struct option known[] = {
		{ "calls", required_argument, NULL, 'c' },
		{ "faults", required_argument, NULL, 'f' },
		{ "seed", required_argument, NULL, 's' },
		{ "callers", required_argument, NULL, 't' },
		{ "stalls", no_argument, NULL, 'l' },
		{ 0 },
	};
	int option;

	while ((option = getopt_long(argc, argv, "", known, NULL)) != -1) {
		if (option == 'c')
			options.calls = number(1, MAX_CALLS);
		else if (option == 'f')
			options.faults = number(4, MAX_FAULTS);
		else if (option == 's')
			options.seed = number(0, UINT32_MAX);
		else if (option == 't')
			options.callers = number(1, MAX_CALLERS);
		else if (option == 'l')
			options.stalls = true;
		else
			usage();
	}
	if (optind != argc)
		usage();
}

static uint32_t roll(uint32_t sides)
{
	static uint32_t rolls;

	return scramble(options.seed, rolls++) % sides;
}

static void shuffle(struct step *steps, uint32_t count)
{
	for (; count > 1; count--) {
		struct step *other = &steps[roll(count)],
			    last = steps[count - 1];

		steps[count - 1] = *other;
		*other = last;
	}
}

/* As from a pack of cards, so that every fault has its turn. */
static void deal(struct step *steps, uint32_t count, bool with_restarts)
{
	const struct fault *first = options.stalls ? stalls : faults;
	const struct fault *end = first + (options.stalls ? STALLS : FAULTS);
	struct step pack[(FAULTS + STALLS) * SIDES];
	uint32_t size = 0;

	for (const struct fault *fault = first; fault < end; fault++) {
		if (fault->restarts && !with_restarts)
			continue;
		pack[size++] = (struct step){ fault, 'b' };
		if (!fault->only_b)
			pack[size++] = (struct step){ fault, 'a' };
	}
	for (uint32_t i = 0; i < count; i++) {
		if (i % size == 0)
			shuffle(pack, size);
		steps[i] = pack[i % size];
	}
}

static void make_plan(void)
{
	uint32_t quarter = options.faults / 4, half = options.faults / 2;

	if (options.stalls) {
		deal(plan, options.faults, false);
		return;
	}
	deal(plan, quarter, true);
	deal(plan + quarter, half - quarter, false);
	for (uint32_t i = half; i < options.faults; i++)
		plan[i] = plan[i - (half - quarter)];
	shuffle(plan + half, options.faults - half);
}

static void result(bool good, const char *format, char guest)
{
	printf("%s %d ", good ? "ok" : "not ok", ++results);
	printf(format, guest);
	putchar('\n');
	failures += !good;
}

/* Each side's share of the calls that are left, over so many @rounds. */
static uint32_t share(uint32_t rounds)
{
	return howmany(options.calls - MIN(load.calls, options.calls),
		       rounds * SIDES);
}

static bool is_near(long warm, long now)
{
	return now * 100 <= warm * (100 + MARGIN_PERCENT);
}

static void check_memory(struct side *side, struct memory warm)
{
	struct memory now = side_memory(side);

	result(now.bridge == warm.bridge,
	       "the bridge on %c has run since the warm-up", side->guest);
	printf("# on %c: bridge %ld -> %ld KiB, kernel %ld -> %ld KiB\n",
	       side->guest, warm.bridge_kib, now.bridge_kib, warm.kernel_kib,
	       now.kernel_kib);
	if (now.sanitized) {
		printf("# not judged: the sanitizers keep what is freed, and look for leaks themselves\n");
		return;
	}
	/* The bridge gives a burst's memory back after a pause. */
	result(eventually(
		       is_near(warm.bridge_kib, side_memory(side).bridge_kib)),
	       "the memory of the bridge on %c is level", side->guest);
	/* The kernel frees some things after a grace period. */
	result(eventually(
		       is_near(warm.kernel_kib, side_memory(side).kernel_kib)),
	       "the memory of the kernel on %c is level", side->guest);
}

static void summarize(int64_t us)
{
	const struct audit *audit = &load.audit;

	printf("# %u calls and %u faults in %.0f s: %.0f calls a second\n",
	       load.calls, options.faults, (double)us / 1e6,
	       load.calls * 1e6 / (double)us);
	printf("# %u plain, %u oneway, %u nested, %u with objects, %u with descriptors\n",
	       audit->kinds[KIND_PLAIN] + audit->kinds[KIND_BALLAST],
	       audit->kinds[KIND_ONEWAY] + audit->kinds[KIND_FLUSH],
	       audit->kinds[KIND_NESTED] + audit->kinds[KIND_PARKED],
	       audit->kinds[KIND_OBJECTS], audit->kinds[KIND_DESCRIPTORS]);
	printf("# %u done, %u dead, %u lost with a death notice, %u refused, %u of killed clients\n",
	       audit->fates[FATE_OK] - audit->lost, audit->fates[FATE_DEAD],
	       audit->lost, audit->fates[FATE_FAILED],
	       audit->fates[FATE_ABANDONED]);
}

int main(int argc, char **argv)
{
	struct memory warm[SIDES] = { 0 };
	bool clean = true, returned = true;
	int64_t start = now_us();

	parse(argc, argv);
	setlinebuf(stdout);
	printf("KTAP version 1\n# seed %u\n", options.seed);
	make_plan();
	if (options.stalls)
		stalls_prepare();
	load_start(&load, options.seed, options.callers, options.stalls);

	for (uint32_t i = 0; i < options.faults && returned; i++) {
		uint32_t calls = share(options.faults - i);

		if (i == options.faults / 2)
			for (int side = 0; side < SIDES; side++)
				warm[side] = side_memory(&load.sides[side]);
		printf("# %.1f s, %u calls: fault %u, %s on %c\n",
		       (double)(now_us() - start) / 1e6, load.calls, i + 1,
		       plan[i].fault->name, plan[i].victim);
		clean &= load_round(&load, plan[i].fault, plan[i].victim, calls,
				    calls);
		returned = load_returns(&load, PATIENCE_SECONDS);
	}
	summarize(now_us() - start);

	result(load.calls >= options.calls, "all calls are made", 0);
	result(clean, "the ledger has no flaw", 0);
	if (options.stalls)
		result(load.audit.fates[FATE_OK] == load.calls &&
			       !load.audit.lost,
		       "every call is done", 0);
	result(returned, "the counts are back after each fault", 0);
	for (int side = 0; side < SIDES && warm[side].bridge; side++)
		check_memory(&load.sides[side], warm[side]);
	result(load_finish(&load), "the counts are back after the load", 0);
	if (options.stalls)
		guests_restore("ab");
	printf("1..%d\n", results);
	return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
