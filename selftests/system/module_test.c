// SPDX-License-Identifier: Apache-2.0
/* Unloading netbinder.ko and loading it again. */
#include "lib/harness.h"

FIXTURE(module){};

FIXTURE_SETUP(module)
{
	case_begin();
}

FIXTURE_TEARDOWN_PARENT(module)
{
	guest_run('a', "modprobe netbinder");
	guests_restore("ab");
}

static bool unloads(void)
{
	return !guest_try('a', "rmmod netbinder 2>/dev/null");
}

TEST_F(module, stays_while_a_link_is_open)
{
	struct server server = server_start('b');

	EXPECT_FALSE(unloads());
	EXPECT_EQ(0, access("/sys/module/netbinder", F_OK));
	EXPECT_EQ(CALL_OK, binder_ping(server.handle));
}

/* Handles of remote nodes outlast the module that made them. */
TEST_F(module, unloads_and_loads_again)
{
	static struct watch watches[2];
	struct server local = server_start('a');

	binder_start_pool(0);
	for (size_t i = 0; i < ARRAY_SIZE(watches); i++) {
		struct server server = server_start('b');

		EXPECT_TRUE(puppet_echoes(server.handle, OP_ECHO, 5000, i));
		bridge_stop('a');
		ASSERT_EVENTUALLY(unloads());
		EXPECT_NE(0, access("/dev/netbinder", F_OK));

		binder_watch(&watches[i], server.handle);
		ASSERT_EVENTUALLY(watches[i].obituaries == 1);
		EXPECT_EQ(CALL_DEAD, binder_ping(server.handle));
		puppet_hold(local.handle, i, HANDLE(server.handle));
		puppet_order(local.handle, OP_DROP, i);
		binder_release(server.handle);

		guest_run('a', "modprobe netbinder");
		bridge_restart('a');
		links_wait("ab");
	}
	EXPECT_EQ(CALL_OK, binder_ping(server_start('b').handle));
}

TEST_HARNESS_MAIN
