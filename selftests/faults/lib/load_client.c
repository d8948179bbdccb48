// SPDX-License-Identifier: Apache-2.0
/*
 * The load's client. Its callers make the calls that the seed chooses, up to
 * the ledger's limit. Its main thread finds the peer's service again after each
 * obituary, and starts jobs.
 */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "load_call.h"
#include "lib/servicemanager.h"

#define UNBOUND LEDGER_WATCHES
#define FIRST_BALLAST (2 * MIB)
#define LAST_BALLAST 512
#define MAX_BALLAST_CALLS 1000

struct caller {
	uint8_t stream;
	uint32_t previous;
	uint32_t binding; /* of its last call */
	bool saw_death;	  /* of that binding */
	size_t ballast;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static atomic_uint binding = UNBOUND;
static atomic_size_t refused_ballast;
static sem_t ballast_started;
static __thread uint32_t waiting_in;

static struct watch *watch_of(uint32_t index)
{
	return &ledger->desks[CLIENT].watches[index];
}

static void call_back(struct call *call);
static struct object callback = { .serve = call_back };

static void call_back(struct call *call)
{
	struct entry *entry;
	struct slip slip;

	if (!slip_get(&call->data, &slip, false)) {
		reply_failure(&call->reply);
		return;
	}
	entry = &ledger->entries[slip.id];
	if (slip.id != waiting_in)
		ledger_flaw(FLAW_CORRUPT, slip.id, "thread for callback");
	if (entry->callbacks & 1 << slip.depth)
		ledger_flaw(FLAW_DOUBLED, slip.id, "callback");
	entry->callbacks |= 1 << slip.depth;

	if (slip.depth == slip.last_depth ||
	    call_deeper(watch_of(entry->binding)->handle, slip, &callback))
		slip_put(&call->reply, slip, true);
	else
		reply_failure(&call->reply);
}

static enum kind choose_kind(uint32_t id)
{
	uint32_t share = scramble(ledger->seed + ledger->guest, id) % 100;

	return share < 60 ? KIND_ONEWAY :
	       share < 90 ? KIND_PLAIN :
	       share < 94 ? KIND_NESTED :
	       share < 99 ? KIND_OBJECTS :
			    KIND_DESCRIPTORS;
}

static struct slip make_slip(const struct caller *caller, uint32_t id,
			     enum kind kind)
{
	uint32_t dice = scramble(ledger->seed - ledger->guest, id);
	/* A few are large enough to be sent in pieces. */
	uint32_t words = kind == KIND_PLAIN && !(dice & 0x7f) ? 8192 : 48;

	return (struct slip){
		.id = id,
		.previous = caller->previous,
		.size = kind == KIND_BALLAST ? 0 : (dice >> 8) % words * 4,
		.kind = kind,
		.stream = caller->stream,
		.last_depth = kind == KIND_PARKED ? 2 :
			      kind == KIND_NESTED ? 1 + dice % 3 :
						    0,
	};
}

static void check_extras(struct parcel *reply, struct slip slip, int back)
{
	if (slip.kind == KIND_OBJECTS &&
	    (parcel_get_ref(reply).object != pool_object(slip.id) ||
	     parcel_get_ref(reply).object))
		ledger_flaw(FLAW_CORRUPT, slip.id, "objects of reply");
	if (back >= 0) {
		require(token_expect(back, slip.id));
		require(token_expect(parcel_get_fd(reply), slip.id));
	}
	if (ledger->entries[slip.id].callbacks !=
	    (0xaa & ((2 << slip.last_depth) - 1)))
		ledger_flaw(FLAW_MISSING, slip.id, "callback");
}

static enum fate transact(const struct caller *caller, struct slip slip,
			  const int *out, const int *back,
			  const struct shared_state *state)
{
	bool oneway = slip.kind == KIND_ONEWAY || slip.kind == KIND_FLUSH;
	enum outcome outcome;
	PARCEL(request);
	PARCEL(reply);

	slip_put(&request, slip, false);
	if (back[0] >= 0) {
		parcel_put_fd(&request, out[0]);
		parcel_put_fd(&request, back[1]);
	}
	if (slip.last_depth)
		parcel_put_ref(&request, OBJECT(&callback));
	if (state) {
		parcel_put_fd(&request, state->file);
		parcel_put_fd(&request, state->memory);
	}
	if (slip.kind == KIND_OBJECTS)
		parcel_put_ref(&request, OBJECT(pool_object(slip.id)));
	/* Binder sets this much aside, and nothing has to be copied. */
	request.buffers_size = caller->ballast;

	waiting_in = slip.id;
	outcome = binder_call(watch_of(caller->binding)->handle, LOAD_CALL,
			      oneway ? TF_ONE_WAY : TF_ACCEPT_FDS, &request,
			      &reply);
	waiting_in = 0;
	if (outcome == CALL_DEAD)
		return FATE_DEAD;
	if (outcome != CALL_OK || reply.flags & TF_STATUS_CODE)
		return FATE_FAILED;
	if (!oneway && slip_returns(&reply, slip))
		check_extras(&reply, slip, back[0]);
	return FATE_OK;
}

static enum fate make_call(struct caller *caller, uint32_t id, enum kind kind)
{
	bool has_descriptors = kind == KIND_DESCRIPTORS || kind == KIND_PARKED;
	bool has_state = has_descriptors && ledger->shares_state;
	struct slip slip = make_slip(caller, id, kind);
	struct shared_state state = { -1, -1 };
	int out[2] = { -1, -1 }, back[2] = { -1, -1 };
	struct entry *entry = &ledger->entries[id];
	enum fate fate = FATE_FAILED;

	require(id < LEDGER_CALLS);
	*entry = (struct entry){ .kind = kind, .binding = caller->binding };
	if (has_state)
		state = state_create(id);
	if (!has_descriptors ||
	    (!pipe(out) && !pipe(back) && token_write(out[1], id)))
		fate = transact(caller, slip, out, back,
				has_state ? &state : NULL);
	if (has_state) {
		state_flip(state, id, ~id);
		close(state.file);
		close(state.memory);
	}
	for (int i = 0; i < 2; i++) {
		if (out[i] >= 0)
			close(out[i]);
		if (back[i] >= 0)
			close(back[i]);
	}

	entry->fate = fate;
	caller->saw_death = fate == FATE_DEAD;
	if (kind == KIND_ONEWAY && fate == FATE_OK)
		caller->previous = id;
	if (kind == KIND_DESCRIPTORS && fate == FATE_FAILED)
		ledger->tally.descriptors_refused++;
	return fate;
}

static bool may_call(struct caller *caller, bool limited)
{
	uint32_t current = binding;

	if (current == UNBOUND ||
	    (limited && ledger->tally.next >= ledger->limit))
		return false;
	if (current != caller->binding) {
		caller->binding = current;
		caller->previous = 0;
		caller->saw_death = false;
	}
	return !caller->saw_death;
}

static void wait_for_turn(struct caller *caller, bool limited)
{
	if (may_call(caller, limited))
		return;
	pthread_mutex_lock(&lock);
	while (!may_call(caller, limited))
		pthread_cond_wait(&changed, &lock);
	pthread_mutex_unlock(&lock);
}

static void *run_caller(void *stream)
{
	struct caller caller = { (uintptr_t)stream, .binding = UNBOUND };

	/* Binder counts a thread from its first ioctl. */
	binder_last_error();
	for (;;) {
		uint32_t id;

		wait_for_turn(&caller, true);
		ledger->tally.in_flight++;
		id = ledger->tally.next;
		if (id < ledger->limit &&
		    atomic_compare_exchange_strong(&ledger->tally.next, &id,
						   id + 1))
			make_call(&caller, id, choose_kind(id));
		ledger->tally.in_flight--;
	}
	return NULL;
}

/* A job's calls do not wait for the limit. */
static enum fate job_call(struct caller *caller, enum kind kind)
{
	enum fate fate;

	wait_for_turn(caller, false);
	ledger->tally.in_flight++;
	fate = make_call(caller, ledger->tally.next++, kind);
	ledger->tally.in_flight--;
	return fate;
}

static void *run_job(void *packed)
{
	struct caller caller = { JOB_STREAM, .binding = UNBOUND };
	uint32_t argument = (uintptr_t)packed >> 8;

	switch ((uintptr_t)packed & 0xff) {
	case JOB_PARK:
		job_call(&caller, KIND_PARKED);
		break;
	case JOB_FLOOD:
		while (argument--)
			require(job_call(&caller, KIND_ONEWAY) == FATE_OK);
		break;
	case JOB_DESCRIPTORS:
		while (argument--)
			job_call(&caller, KIND_DESCRIPTORS);
		break;
	case JOB_FLUSH:
		require(within(PATIENCE_SECONDS,
			       job_call(&caller, KIND_FLUSH) == FATE_OK));
		break;
	default:
		caller.ballast = argument;
		sem_post(&ballast_started);
		if (job_call(&caller, KIND_BALLAST) == FATE_FAILED &&
		    binder_last_error() == -ENOSPC &&
		    argument < refused_ballast)
			refused_ballast = argument;
	}
	binder_leave();
	ledger->tally.jobs--;
	return NULL;
}

static void start_job(enum job job, uintptr_t argument)
{
	ledger->tally.jobs++;
	pthread_detach(binder_thread(run_job, (void *)(argument << 8 | job)));
}

/* The bridge stands still, so only this machine's kernel can refuse a call. */
static void fill_mapping(void)
{
	int calls = 0;

	refused_ballast = SIZE_MAX;
	for (size_t size = FIRST_BALLAST; size >= LAST_BALLAST; size /= 8) {
		while (refused_ballast > size) {
			if (++calls > MAX_BALLAST_CALLS)
				die("the link's mapping does not fill up");
			start_job(JOB_FILL, size);
			sem_wait(&ballast_started);
			sched_yield();
		}
	}
}

static void look_up_again(void)
{
	uint32_t handle;

	require(within(PATIENCE_SECONDS,
		       sm_check(load_name(ledger->peer), &handle)));
	require(handle == watch_of(binding)->handle);
	binder_release(handle);
}

static enum outcome say_hello(uint32_t service)
{
	PARCEL(request);

	parcel_put_ref(&request, OBJECT(&callback));
	return binder_call(service, LOAD_HELLO, 0, &request, NULL);
}

static void bind_service(void)
{
	struct desk *desk = &ledger->desks[CLIENT];
	uint32_t handle;

	binding = UNBOUND;
	ledger->tally.bound = false;
	desk_count(CLIENT);
	if (!ledger->tally.watching[CLIENT] &&
	    !(sm_check(load_name(ledger->peer), &handle) &&
	      desk_watch(CLIENT, handle)))
		return;
	desk_count(CLIENT);
	if (say_hello(watch_of(desk->nr_watches - 1)->handle) != CALL_OK)
		return;
	binding = desk->nr_watches - 1;
	ledger->tally.bound = true;
}

void load_client_main(void)
{
	struct desk *desk = &ledger->desks[CLIENT];
	struct deadline pace = deadline_in(INT32_MAX);

	binder_open_mapped("/dev/binder", BINDER_MAX_MAP_SIZE);
	binder_start_pool(0);
	require(!sem_init(&ballast_started, false, 0));
	for (uintptr_t i = 0; i < ledger->callers; i++)
		pthread_detach(binder_thread(run_caller, (void *)i));

	for (;;) {
		enum job job = desk->job;

		if (binding == UNBOUND || watch_of(binding)->obituaries)
			bind_service();
		if (job == JOB_TIDY)
			desk_tidy(CLIENT);
		else if (job == JOB_FILL)
			fill_mapping();
		else if (job == JOB_LOOK_UP)
			look_up_again();
		else if (job)
			start_job(job, desk->argument);
		if (job)
			desk->job = JOB_NONE;

		if (binding == UNBOUND) {
			deadline_pause(&pace);
			continue;
		}
		pthread_mutex_lock(&lock);
		pthread_cond_broadcast(&changed);
		pthread_mutex_unlock(&lock);
		sem_wait(&desk->bell);
	}
}
