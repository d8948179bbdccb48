// SPDX-License-Identifier: Apache-2.0
/* The load's service: it checks each call, writes its receipt and answers. */
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "load_call.h"
#include "lib/servicemanager.h"

#define LOOPERS 6
#define GATE_POLL_US 50000

static atomic_bool drop_next, leak_next;
static atomic_uint leaked;
/* For the main thread to watch. The failslab test spares only that thread. */
static atomic_uint greeted;
/* A reply's descriptor must stay open until the reply has been sent. */
static __thread int reply_fd = -1;

/* Oneway calls to one object run one at a time. */
static void check_order(struct slip slip)
{
	static uint32_t last[JOB_STREAM + 1];

	if (slip.id <= last[slip.stream])
		ledger_flaw(FLAW_DISORDERED, slip.id, "call");
	else if (slip.previous && slip.previous != last[slip.stream])
		ledger->tally.flaws[FLAW_GAP]++;
	last[slip.stream] = slip.id;
}

static bool descend(struct call *call, struct slip slip)
{
	if (slip.depth < slip.last_depth)
		return call_deeper(parcel_get_ref(&call->data).handle, slip,
				   NULL);
	if (slip.kind == KIND_PARKED) {
		ledger->tally.parked++;
		while (!ledger->gate_open)
			usleep(GATE_POLL_US);
		ledger->tally.parked--;
	}
	return true;
}

static void answer_objects(struct call *call, struct slip slip)
{
	struct ref theirs = parcel_get_ref(&call->data);

	if (theirs.object || theirs.weak) {
		ledger_flaw(FLAW_CORRUPT, slip.id, "object of call");
		reply_failure(&call->reply);
		return;
	}
	if (leak_next && atomic_exchange(&leak_next, false)) {
		binder_acquire(theirs.handle);
		leaked = theirs.handle;
	}
	slip_put(&call->reply, slip, true);
	parcel_put_ref(&call->reply, theirs);
	parcel_put_ref(&call->reply, OBJECT(pool_object(slip.id)));
}

static void answer_descriptors(struct call *call, struct slip slip)
{
	int in = parcel_get_fd(&call->data), out = parcel_get_fd(&call->data);

	if (!token_expect(in, slip.id) || !descend(call, slip) ||
	    !token_write(out, slip.id)) {
		reply_failure(&call->reply);
		return;
	}
	if (ledger->shares_state) {
		struct shared_state state;

		state.file = parcel_get_fd(&call->data);
		state.memory = parcel_get_fd(&call->data);
		state_flip(state, slip.id, slip.id);
	}
	if (reply_fd >= 0)
		close(reply_fd);
	reply_fd = memfd_create("load", MFD_CLOEXEC | MFD_ALLOW_SEALING);
	if (!token_write(reply_fd, slip.id) || lseek(reply_fd, 0, SEEK_SET) ||
	    fcntl(reply_fd, F_ADD_SEALS, F_SEAL_WRITE)) {
		reply_failure(&call->reply);
		return;
	}
	slip_put(&call->reply, slip, true);
	parcel_put_fd(&call->reply, reply_fd);
}

static void greet(struct call *call)
{
	uint32_t handle = parcel_take_handle(&call->data), none;

	require(within(PATIENCE_SECONDS,
		       (none = 0, atomic_compare_exchange_strong(
					  &greeted, &none, handle))));
	sem_post(&ledger->desks[SERVICE].bell);
	require(within(PATIENCE_SECONDS, greeted != handle));
}

static void serve(struct call *call)
{
	struct slip slip;

	if (call->code == LOAD_HELLO) {
		greet(call);
		return;
	}
	/* Such as a bridge's ping. */
	if (call->code != LOAD_CALL)
		return;
	if (!slip_get(&call->data, &slip, false)) {
		reply_failure(&call->reply);
		return;
	}
	if (slip.kind == KIND_ONEWAY && drop_next &&
	    atomic_exchange(&drop_next, false))
		return;
	if (atomic_fetch_or(&ledger->receipts[slip.id], 1 << slip.depth) &
	    1 << slip.depth)
		ledger_flaw(FLAW_DOUBLED, slip.id, "call");

	if (call->flags & TF_ONE_WAY) {
		check_order(slip);
		ledger->tally.flushes += slip.kind == KIND_FLUSH;
	} else if (slip.kind == KIND_OBJECTS) {
		answer_objects(call, slip);
	} else if (!slip.depth && (slip.kind == KIND_DESCRIPTORS ||
				   slip.kind == KIND_PARKED)) {
		answer_descriptors(call, slip);
	} else if (descend(call, slip)) {
		slip_put(&call->reply, slip, true);
	} else {
		reply_failure(&call->reply);
	}
}

/* The servicemanager would keep the entry of a killed forerunner. */
static void add_name(void)
{
	static struct object service = {
		.serve = serve,
		.flags = FLAT_BINDER_FLAG_ACCEPTS_FDS,
	};
	const char *name = load_name(ledger->guest);

	require(within(PATIENCE_SECONDS, !sm_check(name, NULL)));
	sm_add(name, OBJECT(&service));
}

void load_service_main(void)
{
	struct desk *desk = &ledger->desks[SERVICE];

	binder_open_mapped("/dev/binder", BINDER_MAX_MAP_SIZE);
	for (int i = 0; i < LOOPERS; i++)
		binder_start_pool(0);
	add_name();
	for (;;) {
		uint32_t client = greeted;
		enum job job = desk->job;

		if (client)
			desk_watch(SERVICE, client);
		desk_count(SERVICE);
		if (client)
			greeted = 0;

		if (job == JOB_TIDY)
			desk_tidy(SERVICE);
		else if (job == JOB_REGISTER)
			add_name();
		else if (job == JOB_DROP)
			drop_next = true;
		else if (job == JOB_LEAK)
			leak_next = true;
		else if (job == JOB_UNLEAK)
			binder_release(leaked);
		if (job)
			desk->job = JOB_NONE;
		sem_wait(&desk->bell);
	}
}
