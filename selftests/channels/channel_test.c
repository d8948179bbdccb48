// SPDX-License-Identifier: Apache-2.0
/* What every channel must carry. */
#include <fcntl.h>
#include <unistd.h>

#include "lib/channel.h"
#include "lib/descriptor.h"

FIXTURE(channel){};

FIXTURE_VARIANT(channel)
{
	const char *name;
};

FIXTURE_VARIANT_ADD(channel, tcp){ .name = "tcp" };
FIXTURE_VARIANT_ADD(channel, unix_socket){ .name = "unix" };
FIXTURE_VARIANT_ADD(channel, vsock){ .name = "vsock" };
FIXTURE_VARIANT_ADD(channel, exec){ .name = "exec" };
FIXTURE_VARIANT_ADD(channel, http){ .name = "http" };
FIXTURE_VARIANT_ADD(channel, https){ .name = "https" };
FIXTURE_VARIANT_ADD(channel, xmpp){ .name = "xmpp" };

FIXTURE_SETUP(channel)
{
	case_begin();
	channel_use(variant->name);
}

FIXTURE_TEARDOWN_PARENT(channel)
{
	if (!__test_passed(_metadata))
		channel_forget();
}

TEST_F(channel, calls)
{
	uint32_t puppet = server_start('b').handle;
	struct callers *callers = callers_start(puppet, 3, 20 * KIB);
	long before = link_status('a', 'b').calls_sent;

	for (uint32_t i = 0; i < 20; i++) {
		ASSERT_TRUE(puppet_echoes(puppet, OP_ECHO, (size_t)i * 701, i));
		ASSERT_EQ(CALL_OK, puppet_sequence(puppet, 0, i));
	}
	ASSERT_EVENTUALLY(puppet_report(puppet).sequenced == 20);
	EXPECT_EQ(0, puppet_report(puppet).out_of_order);
	puppet_order(puppet, OP_OPEN, 0);
	EXPECT_EQ(3, callers_finish(callers, CALL_OK));
	EXPECT_GE(link_status('a', 'b').calls_sent, before + 40);
}

TEST_F(channel, nesting)
{
	struct ref ring[] = { HANDLE(server_start('b').handle),
			      OBJECT(puppet_new()) };

	EXPECT_EQ(11, puppet_chain(ring, 2, 11, OP_ECHO));
	EXPECT_EQ(5, own_report().links);
	EXPECT_EQ(gettid(), (pid_t)own_report().chain_tid);
}

TEST_F(channel, objects)
{
	uint32_t puppet = server_start('b').handle;
	uint32_t theirs = puppet_fetch_acquired(puppet);
	struct object *ours = puppet_new();

	binder_start_pool(2);
	EXPECT_TRUE(puppet_hold(puppet, 0, HANDLE(theirs)).is_own);
	EXPECT_FALSE(puppet_hold(puppet, 1, OBJECT(ours)).is_own);
	EXPECT_EQ(CALL_OK, puppet_call(puppet, 1, OP_ECHO));
	puppet_order(puppet, OP_DROP, 1);
	ASSERT_EVENTUALLY(ours->releases == 1);
}

TEST_F(channel, descriptor)
{
	int ends[2];

	ASSERT_EQ(0, pipe2(ends, O_CLOEXEC));
	EXPECT_TRUE(fd_carries(ends[1], holder_swap(holder_get('b'), ends[0]),
			       100 * KIB));
}

TEST_F(channel, parcel_of_900_kb)
{
	EXPECT_TRUE(
		puppet_echoes(server_start('b').handle, OP_ECHO, 900000, 1));
}

TEST_F(channel, death)
{
	static struct watch watch;
	struct server other = server_start('b');
	struct server server = server_start('b');

	binder_start_pool(2);
	binder_watch(&watch, server.handle);
	server_kill(server);
	ASSERT_EVENTUALLY(watch.obituaries == 1);
	EXPECT_EQ(CALL_OK, binder_ping(other.handle));
}

TEST_F(channel, reconnection)
{
	check_reconnection(_metadata, "kill -KILL $(cat /run/netbinderd.pid)",
			   "lab-bridge stop && lab-bridge start");
}

TEST_HARNESS_MAIN
