// SPDX-License-Identifier: Apache-2.0
/* A link outlives its connections, and dies at once when that is certain. */
#include <fcntl.h>

#include "lib/descriptor.h"
#include "lib/job.h"
#include "lib/witness.h"

#define RELAY "exec:netbinder stdio tcp://192.0.2.2:7466"

TEST_F(link, all_that_is_sent_during_a_stall_arrives_once_and_in_order)
{
	/* With a stock driver, memory crosses as a snapshot. */
	const bool is_live = !bridge_is_stock('a') && !bridge_is_stock('b');
	uint32_t holder = holder_get('b');
	uint32_t counter = puppet_fetch(self->puppet, OP_NEW, 1);
	int memory = memfd_with(4096, 0), ends[2];
	struct actor far = { holder, holder_hold(holder, memory) };
	struct report report;

	ASSERT_EQ(0, pipe(ends));
	ends[0] = holder_swap(holder, ends[0]);
	job_run(far, JOB_STORE, 0, 7);
	stall(self);
	guest_run('a', "netbinder status | grep -x 'peer b: stalled'");
	for (uint32_t i = 0; i < 100; i++)
		ASSERT_EQ(CALL_OK, puppet_sequence(counter, 1, i));
	fd_write(ends[1], "meanwhile");
	job_start(HERE(memory), JOB_STORE, 4, 8);

	plug_in();
	job_finish(HERE(memory));
	EXPECT_EQ(is_live, job_run(HERE(memory), JOB_LOAD, 0) == 7);
	EXPECT_EQ(is_live, job_run(far, JOB_LOAD, 4) == 8);
	EXPECT_TRUE(fd_reads(ends[0], "meanwhile"));
	ASSERT_EVENTUALLY((report = puppet_report(counter)).sequenced == 101);
	EXPECT_EQ(0U, report.out_of_order);
	EXPECT_TRUE(log_has(self->marks[0], "peer b: link stalled: ."));
	EXPECT_TRUE(log_has(self->marks[0], "peer b: link resumed"));
	EXPECT_LASTED();
}

/* With nothing to send, only the new address itself can have it dial. */
TEST_F(link, our_address_changes)
{
	ASSERT_EVENTUALLY(
		guest_holds('a', "bridge-status | grep -q 'kept_bytes.:0'"));
	move('a', 21);
	ASSERT_EVENTUALLY(log_has(self->marks[1], "link resumed"));
	EXPECT_FALSE(log_has(self->marks[0], "does not answer"));
	EXPECT_LASTED();
}

TEST_F(link, the_peer_moves_to_its_second_address)
{
	set_and_reload(
		'a', "address",
		"tcp://192.0.2.2:7466\\naddress = tcp://192.0.2.12:7466");
	move('b', 12);
	EXPECT_TRUE(puppet_echoes(self->puppet, OP_ECHO, 100000, 1));
	EXPECT_LASTED();
}

static void switch_to_relay(FIXTURE_DATA(link) * self)
{
	set_and_reload('a', "address", RELAY);
	move('a', 21);
	require(eventually(log_has(self->marks[0], "link resumed")));
}

TEST_F(link, its_channel_is_switched_and_then_killed)
{
	switch_to_relay(self);
	guest_run('a', "kill -KILL $(pidof netbinder)");
	ASSERT_EVENTUALLY(log_count(self->marks[0], "link resumed") == 2);
	EXPECT_LASTED();
}

TEST_F(link, the_peer_is_suspended)
{
	guest_run('a', "lab-power pause b");
	ASSERT_EQ(CALL_OK, puppet_sequence(self->puppet, 0, 0));
	ASSERT_EVENTUALLY(state_is('a', "stalled"));
	guest_run('a', "lab-power resume b");
	EXPECT_LASTED();
}

TEST_F(link, the_peer_sleeps_past_the_timeout_and_both_agree_on_death)
{
	guest_run('a', "lab-power pause b");
	set_and_reload('a', "timeout", "2");
	EXPECT_ENDED("the peer is silent");
	set_and_reload('a', "timeout", "1d");
	guest_run('a', "lab-power resume b");
	ASSERT_EVENTUALLY(log_has(self->marks[1], "peer a: link down"));
	ASSERT_EVENTUALLY(name_owner('a', WITNESS_NAME) == 'b');
}

/* It counts only the time in which it has run. */
TEST_F(link, a_bridge_that_was_stopped_does_not_blame_its_peer)
{
	set_and_reload('a', "timeout", "6");
	guest_run('a', "kill -STOP %1$d && sleep 8 && kill -CONT %1$d",
		  bridge_pid('a'));
	EXPECT_LASTED();
}

TEST_F(link, the_peer_comes_back_as_a_new_process)
{
	stall(self);
	bridge_restart('b');
	plug_in();
	move('a', 21);
	EXPECT_ENDED("the peer (has restarted|says)");
	ASSERT_EVENTUALLY(name_owner('a', WITNESS_NAME) == 'b');
}

TEST_F(link, the_peer_is_killed)
{
	bridge_kill('b');
	EXPECT_ENDED(".*killed");
}

TEST_F(link, the_peer_is_killed_behind_a_relay)
{
	switch_to_relay(self);
	bridge_kill('b');
	EXPECT_ENDED(".*killed");
}

TEST_F(link, the_peer_stops)
{
	bridge_stop('b');
	EXPECT_ENDED("the peer says: netbinderd is stopping");
}

TEST_HARNESS_MAIN
