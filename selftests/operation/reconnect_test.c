// SPDX-License-Identifier: Apache-2.0
/* Links that go silent, and how they come back. */
#include "lib/harness.h"

FIXTURE(reconnect){};

FIXTURE_SETUP(reconnect)
{
	case_begin();
	binder_start_pool(2);
}

FIXTURE_TEARDOWN_PARENT(reconnect)
{
	guest_try('b', "ip route del blackhole 192.0.2.1 2>/dev/null");
	guest_try('b', "kill -CONT $(cat /run/netbinderd.pid) 2>/dev/null");
	guest_run('a', "sed -i /moving/d /etc/hosts");
	guests_restore("ab");
}

static void unplug(void)
{
	guest_run('b', "ip route add blackhole 192.0.2.1");
}

static void plug_in(void)
{
	guest_run('b', "ip route del blackhole 192.0.2.1");
}

static void suspend(void)
{
	guest_run('b', "kill -STOP $(cat /run/netbinderd.pid)");
}

static void resume(void)
{
	guest_run('b', "kill -CONT $(cat /run/netbinderd.pid)");
}

static void check_silence(struct __test_metadata *_metadata,
			  void (*begin)(void), void (*end)(void))
{
	static struct watch watch;
	struct callers *callers;
	struct log_mark mark;
	uint32_t before, after;

	named_server_start('b', "r.service");
	before = sm_wait("r.service");
	binder_watch(&watch, before);
	callers = callers_start(before, 3, 100);
	ASSERT_EVENTUALLY(puppet_report(before).blocked == 3);

	config_set('a', "peer b", "timeout", "3");
	ASSERT_TRUE(bridge_reload('a'));
	mark = log_mark('a');
	begin();
	EXPECT_EQ(3, callers_finish(callers, CALL_DEAD));
	end();
	ASSERT_EVENTUALLY(watch.obituaries);
	EXPECT_TRUE(log_has(mark, "peer b: link down: the peer is silent"));

	ASSERT_EVENTUALLY(sm_check("r.service", &after) &&
			  binder_ping(after) == CALL_OK);
	EXPECT_EQ(CALL_DEAD, binder_ping(before));
	EXPECT_EQ(1, (int)watch.obituaries);
}

TEST_F(reconnect, network_drops_everything)
{
	check_silence(_metadata, unplug, plug_in);
}

TEST_F(reconnect, peer_is_suspended)
{
	check_silence(_metadata, suspend, resume);
}

TEST_F(reconnect, name_is_resolved_again)
{
	struct log_mark mark;

	config_set('b', "peer a", "address", NULL);
	config_set('a', "peer b", "address", "tcp://moving:7466");
	guest_run('a', "echo 127.0.0.1 moving >>/etc/hosts");
	bridge_stop('a');
	bridge_restart('b');
	mark = log_mark('a');
	bridge_restart('a');
	ASSERT_EVENTUALLY(log_has(mark, "peer b: cannot connect.*refused"));

	guest_run('a', "sed -i 's/.* moving/192.0.2.2 moving/' /etc/hosts");
	ASSERT_EVENTUALLY(link_is_up('a', 'b'));
}

/* As behind NAT: b cannot be dialled, and still serves. */
TEST_F(reconnect, dialling_out_is_enough)
{
	config_set('a', "peer b", "address", NULL);
	config_set('b', "machine", "listen", NULL);
	bridge_restart('b');
	for (int round = 0; round < 2; round++) {
		bridge_restart('a');
		ASSERT_EVENTUALLY(link_is_up('a', 'b'));
	}
	EXPECT_TRUE(puppet_echoes(server_start('b').handle, OP_ECHO, 5000, 1));
}

TEST_F(reconnect, both_dial_and_one_link_results)
{
	struct log_mark mark;

	bridge_stop('a');
	bridge_stop('b');
	mark = log_mark('a');
	guest_run('a', "on b lab-bridge start & lab-bridge start; wait");
	links_wait("ab");
	EXPECT_TRUE(puppet_echoes(server_start('b').handle, OP_ECHO, 5000, 1));
	ASSERT_EVENTUALLY(
		guest_number(
			'a',
			"netstat -tn | grep -c '192.0.2.2:.*ESTABLISHED' || :") ==
		1);
	EXPECT_FALSE(log_has(mark, "peer b: link down"));
}

TEST_F(reconnect, sigterm_fails_calls_and_exits_cleanly)
{
	struct callers *callers;
	struct log_mark mark;
	struct server server;

	bridge_stop('a');
	guest_run(
		'a',
		"rm -f /tmp/status; (netbinderd & echo $! >/run/netbinderd.pid; "
		"wait $!; echo $? >/tmp/status) >/dev/null 2>&1 &");
	ASSERT_EVENTUALLY(link_is_up('a', 'b'));
	server = server_start('b');
	callers = callers_start(server.handle, 3, 100);
	ASSERT_EVENTUALLY(puppet_report(server.handle).blocked == 3);

	mark = log_mark('b');
	bridge_stop('a');
	EXPECT_EQ(3, callers_finish(callers, CALL_DEAD));
	ASSERT_EVENTUALLY(log_has(
		mark, "link down: the peer says: netbinderd is stopping"));
	ASSERT_EVENTUALLY(!guest_try('a', "test -s /tmp/status"));
	EXPECT_EQ(0, guest_number('a', "cat /tmp/status"));
	EXPECT_FALSE(guest_holds('a', "test -e /run/netbinder/control"));
}

TEST_HARNESS_MAIN
