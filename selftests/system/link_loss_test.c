// SPDX-License-Identifier: Apache-2.0
/* A link that ends is the death of all that was reached through it. */
#include "lib/harness.h"

FIXTURE(link_loss){};

FIXTURE_VARIANT(link_loss)
{
	char guest;
	void (*end)(char guest);
};

FIXTURE_VARIANT_ADD(link_loss, a_killed){ 'a', bridge_kill };
FIXTURE_VARIANT_ADD(link_loss, b_killed){ 'b', bridge_kill };
FIXTURE_VARIANT_ADD(link_loss, b_stopped){ 'b', bridge_stop };

FIXTURE_SETUP(link_loss)
{
	case_begin();
	binder_start_pool(4);
}

FIXTURE_TEARDOWN_PARENT(link_loss)
{
	guests_restore("ab");
}

static void *run_chain(void *ring)
{
	require(puppet_chain(ring, 2, 7, OP_BLOCK) == 0);
	return NULL;
}

/*
 * Each side holds and watches the other's objects, and waits in calls to it.
 * The server's part is read from it once the link is back.
 */
TEST_F(link_loss, is_death_on_both_sides)
{
	static struct watch watch, dead_before, local_watch;
	struct server server = server_start_detached('b');
	struct server earlier = server_start('b');
	struct server local = server_start('a');
	struct ref ring[] = { HANDLE(server.handle), OBJECT(puppet_new()) };
	char survivor = variant->guest == 'a' ? 'b' : 'a';
	struct log_mark mark = log_mark(survivor);
	struct callers *callers;
	struct report report;
	pthread_t chain;
	uint32_t again;
	char name[32];

	snprintf(name, sizeof(name), "test.survivor.%d", getpid());
	puppet_publish(server.handle, name);
	binder_release(sm_wait(name));
	binder_watch(&watch, server.handle);
	binder_watch(&local_watch, local.handle);
	binder_watch(&dead_before, earlier.handle);
	server_kill(earlier);
	ASSERT_EVENTUALLY(dead_before.obituaries);

	puppet_fetch(server.handle, OP_NEW, 1);
	puppet_hold(server.handle, 0, OBJECT(puppet_new()));
	puppet_order(server.handle, OP_WATCH, 0);
	puppet_call_oneway(server.handle, 0, OP_BLOCK);
	callers = callers_start(server.handle, 3, 100);
	chain = binder_thread(run_chain, ring);
	ASSERT_EVENTUALLY(own_report().blocked == 1);
	ASSERT_EVENTUALLY(puppet_report(server.handle).blocked == 4);

	variant->end(variant->guest);

	EXPECT_EQ(3, callers_finish(callers, CALL_DEAD));
	pthread_join(chain, NULL);
	ASSERT_EVENTUALLY(watch.obituaries);
	EXPECT_EQ(CALL_DEAD, binder_ping(server.handle));
	ASSERT_EVENTUALLY(!sm_lists(name));
	own_gate_open();
	ASSERT_EVENTUALLY(own_report().weak == 0);
	ASSERT_EVENTUALLY(log_has(mark, survivor == 'a' ?
						"peer b: link down: ." :
						"peer a: link down: ."));

	bridge_restart(variant->guest);
	again = sm_wait(name);
	EXPECT_NE(server.handle, again);
	EXPECT_EQ(CALL_DEAD, binder_ping(server.handle));
	EXPECT_EQ(1, (int)watch.obituaries);
	EXPECT_EQ(1, (int)dead_before.obituaries);
	EXPECT_EQ(0, (int)local_watch.obituaries);

	/* Its call to us, and the three that it made in the chain. */
	puppet_order(again, OP_OPEN, 0);
	ASSERT_EVENTUALLY((report = puppet_report(again)).dead_calls == 4);
	EXPECT_EQ((uint32_t)server.pid, report.pid);
	EXPECT_EQ(1U, report.obituaries);
	EXPECT_EQ(CALL_DEAD, puppet_call(again, 0, PING_TRANSACTION));
	ASSERT_EVENTUALLY(puppet_report(again).strong == 1);
	server_signal(server, SIGKILL);
}

TEST_HARNESS_MAIN
