// SPDX-License-Identifier: Apache-2.0
/*
 * A caller that is killed or interrupted leaks nothing, which the fixture's
 * teardown checks too, and no later call gets its reply or its callback.
 */
#include <setjmp.h>

#include "lib/semantics.h"

#define SIGNALS 5

static atomic_int signals;
static sigjmp_buf escape;

static void count_signal(__attribute__((unused)) int number)
{
	signals++;
}

static void leave_call(__attribute__((unused)) int number)
{
	siglongjmp(escape, 1);
}

static void handle_signal(void (*handler)(int))
{
	/* Without SA_RESTART, so that the ioctl returns. */
	struct sigaction action = { .sa_handler = handler };

	require(!sigaction(SIGUSR1, &action, NULL));
}

/* The server has let go of all but its first puppet, and calls nest as ever. */
static void check_unharmed(struct __test_metadata *_metadata, uint32_t puppet)
{
	struct ref ring[] = { HANDLE(puppet), OBJECT(puppet_new()) };

	ASSERT_EVENTUALLY(puppet_report(puppet).weak == 1);
	EXPECT_EQ(6U, puppet_chain(ring, 2, 6, PING_TRANSACTION));
	EXPECT_TRUE(puppet_echoes(puppet, OP_ECHO, 1000, 1));
}

/* Kill a client that is @depth calls deep in a chain with @puppet. */
static void check_killed_at(struct __test_metadata *_metadata, uint32_t puppet,
			    uint32_t depth)
{
	struct server client = server_start('a');
	uint32_t partner = puppet_fetch_acquired(puppet);
	uint32_t innermost = depth % 2 ? puppet : client.handle;
	PARCEL(request);

	parcel_put_u32(&request, depth);
	parcel_put_u32(&request, OP_BLOCK);
	parcel_put_u32(&request, 2);
	parcel_put_ref(&request, HANDLE(partner));
	parcel_put_ref(&request, HANDLE(client.handle));
	ASSERT_EQ(CALL_OK, binder_call(client.handle, OP_CHAIN, TF_ONE_WAY,
				       &request, NULL));
	parcel_free(&request);
	binder_release(partner);
	ASSERT_EVENTUALLY(puppet_report(innermost).blocked == 1);

	server_kill(client);
	EXPECT_TRUE(puppet_echoes(puppet, OP_ECHO, 1000, 2));
	puppet_order(puppet, OP_OPEN, 0);
	ASSERT_EVENTUALLY(puppet_report(puppet).dead_calls == depth / 2);
	check_unharmed(_metadata, puppet);
}

TEST_F(binder, killed_in_a_call)
{
	check_killed_at(_metadata, self->puppet, 1);
}

TEST_F(binder, killed_in_a_callback)
{
	check_killed_at(_metadata, self->puppet, 6);
}

TEST_F(binder, killed_in_a_nested_call)
{
	check_killed_at(_metadata, self->puppet, 7);
}

static void *run_chain(void *puppet)
{
	struct ref ring[] = { HANDLE(*(uint32_t *)puppet),
			      OBJECT(puppet_new()) };

	require(puppet_chain(ring, 2, 5, OP_BLOCK) == 5);
	require(puppet_echoes(ring[0].handle, OP_ECHO, 100, 3));
	return NULL;
}

TEST_F(binder, interrupted_call_goes_on)
{
	pthread_t caller;

	handle_signal(count_signal);
	caller = binder_thread(run_chain, &self->puppet);
	ASSERT_EVENTUALLY(puppet_report(self->puppet).blocked == 1);
	for (int i = 1; i <= SIGNALS; i++) {
		ASSERT_EQ(0, pthread_kill(caller, SIGUSR1));
		ASSERT_EVENTUALLY(signals == i);
	}
	puppet_order(self->puppet, OP_OPEN, 0);
	pthread_join(caller, NULL);
	EXPECT_EQ(3U, puppet_report(self->puppet).links);
	EXPECT_EQ(0U, puppet_report(self->puppet).thread_changes);
}

struct quitter {
	uint32_t puppet;
	uint32_t depth;
};

/*
 * Give up the chain, and call again as a new binder thread of the same tid.
 * Both calls are answered together.
 */
static void *quit_and_call_again(void *argument)
{
	const struct quitter *quitter = argument;
	struct ref ring[] = { HANDLE(quitter->puppet), OBJECT(puppet_new()) };

	if (!sigsetjmp(escape, true)) {
		puppet_chain(ring, 2, quitter->depth, OP_BLOCK);
		die("the chain ended before its caller left");
	}
	binder_leave();
	require(puppet_echoes(quitter->puppet, OP_BLOCK, 100, 4));
	require(puppet_echoes(quitter->puppet, OP_ECHO, 200, 5));
	return NULL;
}

static void check_abandoned_at(struct __test_metadata *_metadata,
			       uint32_t puppet, uint32_t depth)
{
	struct quitter quitter = { puppet, depth };
	pthread_t caller;

	binder_start_pool(0);
	handle_signal(leave_call);
	caller = binder_thread(quit_and_call_again, &quitter);
	ASSERT_EVENTUALLY(puppet_report(puppet).blocked == 1);
	ASSERT_EQ(0, pthread_kill(caller, SIGUSR1));
	ASSERT_EVENTUALLY(puppet_report(puppet).blocked == 2);
	puppet_order(puppet, OP_OPEN, 0);
	pthread_join(caller, NULL);
	ASSERT_EVENTUALLY(puppet_report(puppet).dead_calls == depth / 2);
	check_unharmed(_metadata, puppet);
}

TEST_F(binder, thread_abandons_a_call)
{
	check_abandoned_at(_metadata, self->puppet, 1);
}

TEST_F(binder, thread_abandons_a_nested_call)
{
	check_abandoned_at(_metadata, self->puppet, 5);
}

TEST_HARNESS_MAIN
