// SPDX-License-Identifier: Apache-2.0
/* A callback runs on the thread that waits for the call that it is part of. */
#include "lib/semantics.h"

#define THREADS 8

/* Each of the two processes serves half of the calls. */
static void check_chain(struct __test_metadata *_metadata, uint32_t puppet,
			uint32_t depth)
{
	struct ref ring[] = { HANDLE(puppet), OBJECT(puppet_new()) };
	struct report client, server;

	ASSERT_EQ(depth, puppet_chain(ring, 2, depth, PING_TRANSACTION));
	client = own_report();
	server = puppet_report(puppet);
	EXPECT_EQ(depth / 2, client.links);
	EXPECT_EQ(depth / 2, server.links);
	EXPECT_EQ((uint32_t)gettid(), client.chain_tid);
	EXPECT_EQ(0U, client.thread_changes);
	EXPECT_EQ(0U, server.thread_changes);
}

TEST_F(binder, callback_without_a_pool)
{
	check_chain(_metadata, self->puppet, 2);
}

TEST_F(binder, callback_passes_over_an_idle_pool)
{
	binder_start_pool(4);
	check_chain(_metadata, self->puppet, 20);
}

TEST_F(binder, depth_of_256_callbacks)
{
	check_chain(_metadata, self->puppet, 2 * 256);
}

static void check_ring(struct __test_metadata *_metadata,
		       const struct ref *ring, uint32_t size)
{
	const uint32_t rounds = 5;

	ASSERT_EQ(rounds * size,
		  puppet_chain(ring, size, rounds * size, PING_TRANSACTION));
	for (uint32_t i = 0; i < size; i++) {
		struct report report = ring[i].object ?
					       own_report() :
					       puppet_report(ring[i].handle);

		EXPECT_EQ(rounds, report.links);
		EXPECT_EQ(0U, report.thread_changes);
	}
}

TEST_F(binder, ring_through_two_servers)
{
	struct ref ring[] = {
		HANDLE(self->puppet),
		HANDLE(server_start(variant->guest).handle),
		OBJECT(puppet_new()),
	};

	check_ring(_metadata, ring, ARRAY_SIZE(ring));
}

/* Split, every call crosses, and its callee is never the last caller. */
TEST_F(binder, ring_through_four_processes)
{
	struct ref ring[] = {
		HANDLE(self->puppet),
		HANDLE(server_start('a').handle),
		HANDLE(server_start(variant->guest).handle),
		OBJECT(puppet_new()),
	};

	check_ring(_metadata, ring, ARRAY_SIZE(ring));
}

struct runner {
	struct object object; /* first, for the cast below */
	void (*puppet_serve)(struct call *call);
	uint32_t puppet;
	pid_t tid;
	uint32_t answered;
	atomic_int strays;
};

static void serve_runner(struct call *call)
{
	struct runner *runner = (struct runner *)call->object;

	runner->strays += gettid() != runner->tid;
	runner->puppet_serve(call);
}

static void *run_chain(void *argument)
{
	struct runner *runner = argument;
	struct ref ring[] = { HANDLE(runner->puppet), OBJECT(&runner->object) };

	runner->tid = gettid();
	runner->answered = puppet_chain(ring, 2, 21, OP_BLOCK);
	return NULL;
}

TEST_F(binder, concurrent_chains_keep_their_threads)
{
	static struct runner runners[THREADS];
	pthread_t threads[THREADS];

	for (int i = 0; i < THREADS; i++) {
		runners[i].object.serve = serve_runner;
		runners[i].puppet_serve = puppet_new()->serve;
		runners[i].puppet = self->puppet;
		threads[i] = binder_thread(run_chain, &runners[i]);
	}
	ASSERT_EVENTUALLY(puppet_report(self->puppet).blocked == THREADS);
	puppet_order(self->puppet, OP_OPEN, 0);
	for (int i = 0; i < THREADS; i++) {
		pthread_join(threads[i], NULL);
		EXPECT_EQ(21U, runners[i].answered);
		EXPECT_EQ(0, (int)runners[i].strays);
	}
}

/* A call that is no part of a chain must wait for a pool thread. */
TEST_F(binder, unrelated_call_does_not_nest)
{
	struct callers *waiting = callers_start(self->puppet, 1, 4);

	ASSERT_EVENTUALLY(puppet_report(self->puppet).blocked == 1);
	puppet_hold(self->puppet, 0, OBJECT(puppet_new()));
	puppet_call_oneway(self->puppet, 0, 1);
	ASSERT_EVENTUALLY(binder_calls_queued() == 1);
	puppet_order(self->puppet, OP_OPEN, 0);
	EXPECT_EQ(1, callers_finish(waiting, CALL_OK));
	EXPECT_EQ(0U, own_report().noted);

	binder_start_pool(0);
	ASSERT_EVENTUALLY(own_report().noted == 1);
}

TEST_HARNESS_MAIN
