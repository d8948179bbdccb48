// SPDX-License-Identifier: Apache-2.0
/*
 * SIGHUP. A handle outlives no link, so one that still works shows that its
 * link stayed up. Needs three guests.
 */
#include "lib/harness.h"

#define CONFIG "/etc/netbinder/netbinder.conf"
#define NOTED 7

FIXTURE(reload){};

FIXTURE_SETUP(reload)
{
	case_begin();
	binder_start_pool(2);
}

FIXTURE_TEARDOWN_PARENT(reload)
{
	guests_restore("abc");
}

static void set_and_reload(char guest, const char *section, const char *key,
			   const char *value)
{
	config_set(guest, section, key, value);
	require(bridge_reload(guest));
}

TEST_F(reload, wider_grants_keep_the_link)
{
	uint32_t first;

	set_and_reload('b', "peer a", "export", "r.first r.not_imported");
	set_and_reload('a', "peer b", "import", "r.first r.not_exported");
	named_server_start('b', "r.not_exported r.not_imported r.first");
	ASSERT_EVENTUALLY(link_is_up('a', 'b'));
	first = sm_wait("r.first");
	EXPECT_FALSE(sm_lists("r.not_exported"));
	EXPECT_FALSE(sm_lists("r.not_imported"));

	set_and_reload('b', "peer a", "export", "r.first r.not_imported r.*");
	EXPECT_EQ(CALL_OK, binder_ping(sm_wait("r.not_exported")));
	EXPECT_FALSE(sm_lists("r.not_imported"));
	set_and_reload('a', "peer b", "import", "r.first r.not_exported r.*");
	EXPECT_EQ(CALL_OK, binder_ping(sm_wait("r.not_imported")));
	EXPECT_EQ(CALL_OK, binder_ping(first));
}

TEST_F(reload, withdrawn_grant_cuts_off_what_was_reached)
{
	static struct watch watch;
	struct server bystander = server_start('c');
	uint32_t secret, handed, kept;

	named_server_start('b', "r.secret r.kept");
	secret = sm_wait("r.secret");
	handed = puppet_fetch(secret, OP_NEW, 1);
	binder_watch(&watch, handed);
	ASSERT_EQ(CALL_OK, binder_call(handed, NOTED, 0, NULL, NULL));

	set_and_reload('b', "peer a", "export", "r.kept");
	EXPECT_EQ(CALL_DEAD, binder_call(secret, NOTED, 0, NULL, NULL));
	EXPECT_EQ(CALL_DEAD, binder_call(handed, NOTED, 0, NULL, NULL));
	ASSERT_EVENTUALLY(watch.obituaries);

	/* The same process answers to both names, and saw one call. */
	ASSERT_EVENTUALLY(sm_check("r.kept", &kept) &&
			  binder_ping(kept) == CALL_OK);
	EXPECT_EQ(1U, puppet_report(kept).noted);
	EXPECT_FALSE(sm_lists("r.secret"));
	EXPECT_EQ(CALL_OK, binder_ping(bystander.handle));
}

TEST_F(reload, peer_goes_and_comes)
{
	struct server stays = server_start('b');
	struct server goes = server_start('c');
	struct log_mark mark = log_mark('a');

	config_set('a', "peer c", "timeout", "10");
	guest_run('a',
		  "cp " CONFIG " /tmp/all && sed -i '/^.peer c/,$d' " CONFIG);
	ASSERT_TRUE(bridge_reload('a'));
	EXPECT_EQ(CALL_DEAD, binder_ping(goes.handle));
	ASSERT_EVENTUALLY(log_has(mark, "192\\.0\\.2\\.3.*unknown key"));

	guest_run('a', "mv /tmp/all " CONFIG);
	ASSERT_TRUE(bridge_reload('a'));
	ASSERT_EVENTUALLY(link_is_up('a', 'c'));
	EXPECT_EQ(CALL_OK, binder_ping(stays.handle));
}

TEST_F(reload, bad_file_changes_nothing)
{
	static const char *const faults[][3] = {
		{ "colour", "blue", "netbinder.conf:[0-9]+: unknown key" },
		{ "listen", "tcp://192.0.2.99:1", "cannot listen" },
		{ "device", "/dev/hwbinder", "device. has changed; restart" },
	};
	struct server server = server_start('b');

	/* This alone would end the link. */
	config_set('a', "peer b", "import", NULL);
	for (size_t i = 0; i < ARRAY_SIZE(faults); i++) {
		struct log_mark mark = log_mark('a');

		config_set('a', "machine", faults[i][0], faults[i][1]);
		EXPECT_FALSE(bridge_reload('a'));
		EXPECT_TRUE(log_has(mark, faults[i][2]));
		config_set('a', "machine", faults[i][0], NULL);
		EXPECT_EQ(CALL_OK, binder_ping(server.handle));
	}
	named_server_start('b', "r.later");
	EXPECT_EQ(CALL_OK, binder_ping(sm_wait("r.later")));
}

TEST_HARNESS_MAIN
