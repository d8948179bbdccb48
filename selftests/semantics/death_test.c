// SPDX-License-Identifier: Apache-2.0
/* The death of a process, as its clients and its servers see it. */
#include "lib/semantics.h"

static struct watch watches[3];

/* Any notice that is on its way to our one looper arrives before this one. */
static void flush_obituaries(char guest)
{
	static struct watch watch;
	struct server marker = server_start(guest);

	binder_watch(&watch, marker.handle);
	server_signal(marker, SIGKILL);
	require(eventually(watch.obituaries));
}

TEST_F(binder, one_obituary_for_each_of_its_objects)
{
	struct server bystander = server_start(variant->guest);

	binder_start_pool(0);
	binder_watch(&watches[0], self->puppet);
	binder_watch(&watches[1], puppet_fetch(self->puppet, OP_NEW, 1));
	binder_watch(&watches[2], bystander.handle);
	server_signal(self->server, SIGKILL);
	ASSERT_EVENTUALLY(watches[0].obituaries && watches[1].obituaries);

	EXPECT_EQ(CALL_DEAD, binder_ping(self->puppet));
	flush_obituaries(variant->guest);
	EXPECT_EQ(1, (int)watches[0].obituaries);
	EXPECT_EQ(1, (int)watches[1].obituaries);
	EXPECT_EQ(0, (int)watches[2].obituaries);
	EXPECT_EQ(CALL_OK, binder_ping(bystander.handle));
}

TEST_F(binder, cleared_request_gets_none)
{
	binder_start_pool(0);
	binder_watch(&watches[0], self->puppet);
	binder_unwatch(&watches[0]);
	ASSERT_EVENTUALLY(watches[0].cleared == 1);
	server_kill(self->server);
	flush_obituaries(variant->guest);
	EXPECT_EQ(0, (int)watches[0].obituaries);
}

TEST_F(binder, late_request_gets_one)
{
	binder_start_pool(0);
	server_kill(self->server);
	binder_watch(&watches[0], self->puppet);
	ASSERT_EVENTUALLY(watches[0].obituaries);
	binder_unwatch(&watches[0]);
	ASSERT_EVENTUALLY(watches[0].cleared == 1);

	binder_watch(&watches[1], self->puppet);
	ASSERT_EVENTUALLY(watches[1].obituaries);
	flush_obituaries(variant->guest);
	EXPECT_EQ(1, (int)watches[0].obituaries);
	EXPECT_EQ(1, (int)watches[1].obituaries);
}

TEST_F(binder, calls_in_flight_and_later_ones_fail)
{
	struct callers *served = callers_start(self->puppet, 4, 100);
	struct callers *queued;

	binder_start_pool(0);
	binder_watch(&watches[0], self->puppet);
	ASSERT_EVENTUALLY(puppet_report(self->puppet).blocked == 4);
	server_signal(self->server, SIGSTOP);
	queued = callers_start(self->puppet, 4, 100);
	ASSERT_EVENTUALLY(binder_calls_waiting() == 8);

	server_signal(self->server, SIGKILL);
	EXPECT_EQ(4, callers_finish(served, CALL_DEAD));
	EXPECT_EQ(4, callers_finish(queued, CALL_DEAD));
	ASSERT_EVENTUALLY(watches[0].obituaries);
	EXPECT_EQ(CALL_DEAD, binder_ping(self->puppet));
	EXPECT_EQ(CALL_DEAD, puppet_sequence(self->puppet, 0, 0));
}

TEST_F(binder, server_mourns_its_client)
{
	struct server client = server_start('a');

	puppet_hold(self->puppet, 0, HANDLE(client.handle));
	puppet_order(self->puppet, OP_WATCH, 0);
	puppet_call_oneway(self->puppet, 0, OP_BLOCK);
	ASSERT_EVENTUALLY(puppet_report(client.handle).blocked == 1);

	server_kill(client);
	ASSERT_EVENTUALLY(puppet_report(self->puppet).dead_calls == 1);
	ASSERT_EVENTUALLY(puppet_report(self->puppet).obituaries);
	EXPECT_EQ(CALL_DEAD, puppet_call(self->puppet, 0, PING_TRANSACTION));
	EXPECT_EQ(1U, puppet_report(self->puppet).obituaries);
}

TEST_F(binder, reply_to_a_dead_caller_does_no_harm)
{
	struct server client = server_start('a');

	puppet_hold(client.handle, 0, HANDLE(self->puppet));
	puppet_call_oneway(client.handle, 0, OP_BLOCK);
	ASSERT_EVENTUALLY(puppet_report(self->puppet).blocked == 1);
	server_kill(client);
	puppet_order(self->puppet, OP_OPEN, 0);
	ASSERT_EVENTUALLY(puppet_report(self->puppet).blocked == 0);
	EXPECT_TRUE(puppet_echoes(self->puppet, OP_ECHO, 100, 1));
}

static struct {
	uint32_t puppet;
	uint32_t argument;
	enum outcome outcome;
} blocked;

static void *block_with_argument(void *unused)
{
	PARCEL(request);

	parcel_put_ref(&request, HANDLE(blocked.argument));
	blocked.outcome =
		binder_call(blocked.puppet, OP_BLOCK, 0, &request, NULL);
	binder_leave();
	return unused;
}

TEST_F(binder, argument_dies_during_a_call)
{
	struct server victim = server_start('a');
	pthread_t caller;

	puppet_hold(self->puppet, 0, HANDLE(victim.handle));
	puppet_order(self->puppet, OP_WATCH, 0);
	blocked.puppet = self->puppet;
	blocked.argument = victim.handle;
	caller = binder_thread(block_with_argument, NULL);
	ASSERT_EVENTUALLY(puppet_report(self->puppet).blocked == 1);
	server_kill(victim);
	ASSERT_EVENTUALLY(puppet_report(self->puppet).obituaries);
	puppet_order(self->puppet, OP_OPEN, 0);
	pthread_join(caller, NULL);
	/* Its server has an object of ours, but a stock driver cannot tell. */
	EXPECT_EQ(STOCK('a') && STOCK('b') ? CALL_FAILED : CALL_OK,
		  blocked.outcome);
}

/* A stock driver cannot tell for how long a dead object is held, so @forgets.
 */
static void check_dead_object_travels(struct __test_metadata *_metadata,
				      struct server victim, uint32_t holder,
				      bool forgets)
{
	uint32_t other = puppet_fetch(victim.handle, OP_NEW, 1);
	struct ref dead = HANDLE(victim.handle);
	uint32_t handle;

	server_kill(victim);
	handle = puppet_hold(holder, 0, dead).number;
	EXPECT_EQ(forgets, handle != puppet_hold(holder, 1, dead).number);
	EXPECT_NE(handle, puppet_hold(holder, 2, HANDLE(other)).number);
	EXPECT_EQ(forgets, victim.handle != puppet_fetch(holder, OP_GIVE, 0));

	puppet_order(holder, OP_WATCH, 0);
	ASSERT_EVENTUALLY(puppet_report(holder).obituaries);
	EXPECT_EQ(CALL_DEAD, puppet_call(holder, 0, PING_TRANSACTION));
	EXPECT_EQ(1U, puppet_report(holder).obituaries);
}

TEST_F(binder, dead_object_is_sent_away)
{
	check_dead_object_travels(_metadata, server_start('a'), self->puppet,
				  STOCK('b'));
}

TEST_F(binder, dead_object_is_sent_back)
{
	check_dead_object_travels(_metadata, server_start(variant->guest),
				  self->puppet, STOCK('a') && STOCK('b'));
}

TEST_F(binder, dead_object_is_sent_next_door)
{
	check_dead_object_travels(_metadata, self->server,
				  server_start('a').handle, false);
}

/* Its thread has gone before BR_INCREFS, as that of a killed process can. */
TEST_F(binder, object_that_was_never_acquired_is_sent_away)
{
	uint32_t keeper = server_start('a').handle;
	PARCEL(hold);
	PARCEL(give);
	PARCEL(reply);

	parcel_put_u32(&hold, 0);
	parcel_put_ref(&hold, OBJECT(puppet_new()));
	binder_send_and_leave(keeper, OP_HOLD, &hold);
	/* Oneway calls keep their order. */
	ASSERT_EQ(CALL_OK, puppet_sequence(keeper, 0, 0));
	ASSERT_EVENTUALLY(puppet_report(keeper).sequenced == 1);

	puppet_hold(self->puppet, 0, HANDLE(keeper));
	puppet_put_call(&give, 0, OP_GIVE, 0);
	parcel_put_u32(&give, 0);
	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, OP_CALL, 0, &give, &reply));
	EXPECT_EQ(CALL_OK, parcel_get_u32(&reply));
}

TEST_F(binder, identity_outlasts_death)
{
	struct server victim = server_start('a');
	struct ref ref = HANDLE(victim.handle);
	uint32_t handle = puppet_hold(self->puppet, 0, ref).number;

	puppet_order(self->puppet, OP_WATCH, 0);
	server_kill(victim);
	ASSERT_EVENTUALLY(puppet_report(self->puppet).obituaries);
	EXPECT_EQ(STOCK('b'),
		  handle != puppet_hold(self->puppet, 1, ref).number);
	EXPECT_EQ(STOCK('b'),
		  victim.handle != puppet_fetch(self->puppet, OP_GIVE, 0));
	EXPECT_EQ(1U, puppet_report(self->puppet).obituaries);
}

/* The thread that has unwound a broken chain can make a whole one. */
static void check_new_chain(struct __test_metadata *_metadata, char guest)
{
	struct ref ring[] = {
		HANDLE(server_start(guest).handle),
		OBJECT(puppet_new()),
	};

	EXPECT_EQ(6U, puppet_chain(ring, 2, 6, PING_TRANSACTION));
}

TEST_F(binder, innermost_callee_dies)
{
	struct ref ring[] = { HANDLE(self->puppet), OBJECT(puppet_new()) };

	EXPECT_EQ(0U, puppet_chain(ring, 2, 11, OP_DIE));
	EXPECT_EQ(5U, own_report().links);
	EXPECT_EQ(6U, own_report().dead_calls);
	check_new_chain(_metadata, variant->guest);
}

static void *kill_during_callback(void *argument)
{
	struct server *victim = argument;

	binder_watch(&watches[0], victim->handle);
	require(eventually(own_report().blocked));
	server_signal(*victim, SIGKILL);
	require(eventually(watches[0].obituaries));
	own_gate_open();
	return NULL;
}

TEST_F(binder, server_dies_during_a_callback)
{
	struct ref ring[] = { HANDLE(self->puppet), OBJECT(puppet_new()) };
	pthread_t killer = binder_thread(kill_during_callback, &self->server);

	binder_start_pool(0);
	EXPECT_EQ(0U, puppet_chain(ring, 2, 10, OP_BLOCK));
	pthread_join(killer, NULL);
	EXPECT_EQ(5U, own_report().dead_calls);
	check_new_chain(_metadata, variant->guest);
}

/* client -> first -> second -> client, and first dies. */
TEST_F(binder, middle_of_a_chain_dies)
{
	struct server second = server_start(variant->guest);
	struct ref ring[] = {
		HANDLE(self->puppet),
		HANDLE(second.handle),
		OBJECT(puppet_new()),
	};
	pthread_t killer = binder_thread(kill_during_callback, &self->server);

	binder_start_pool(0);
	EXPECT_EQ(0U, puppet_chain(ring, 3, 3, OP_BLOCK));
	pthread_join(killer, NULL);
	EXPECT_EQ(1U, own_report().dead_calls);
	EXPECT_EQ(0U, puppet_report(second.handle).dead_calls);
	check_new_chain(_metadata, variant->guest);
}

TEST_HARNESS_MAIN
