// SPDX-License-Identifier: Apache-2.0
/* Who a remote caller is, and what the bridge may do. Three guests. */
#include <linux/capability.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "lib/descriptor.h"
#include "lib/harness.h"

#define NOBODY 65534U
#define BRIDGE_UID 65529U
#define NOTED 7

FIXTURE(policy){};

FIXTURE_SETUP(policy)
{
	case_begin();
	binder_start_pool(2);
}

FIXTURE_TEARDOWN_PARENT(policy)
{
	guests_restore("abc");
}

static struct server start_under(const char *uid)
{
	config_set('b', "peer a", "uid", uid);
	bridge_restart('b');
	links_wait("ab");
	return server_start_detached('b');
}

/* Binder takes the uid of the first thread, so only that one changes. */
static struct report seen_as(struct server server, uid_t uid, uint32_t flags)
{
	uint32_t noted = puppet_report(server.handle).noted;
	struct report report;

	require(!syscall(SYS_setresuid, -1, uid, -1));
	require(binder_call(server.handle, NOTED, flags, NULL, NULL) ==
		CALL_OK);
	require(!syscall(SYS_setresuid, -1, 0, -1));
	require(eventually((report = puppet_report(server.handle)).noted >
			   noted));
	require((report.sender_pid == 0) == (flags == TF_ONE_WAY));
	return report;
}

TEST_F(policy, callers_are_nobody_by_default)
{
	struct server server = start_under(NULL);

	EXPECT_EQ(NOBODY, seen_as(server, 0, 0).sender_euid);
	EXPECT_EQ(NOBODY, seen_as(server, 0, TF_ONE_WAY).sender_euid);
	EXPECT_EQ(NOBODY, seen_as(server, 1000, 0).sender_euid);
	server_kill(server);
}

TEST_F(policy, one_uid_for_all)
{
	struct server server = start_under("2000");

	EXPECT_EQ(2000U, seen_as(server, 0, 0).sender_euid);
	EXPECT_EQ(2000U, seen_as(server, 1000, TF_ONE_WAY).sender_euid);
	server_kill(server);
}

TEST_F(policy, ranges_leave_root_out)
{
	struct server server = start_under("10000-19999:110000, 1000:2000");

	EXPECT_EQ(110005U, seen_as(server, 10005, 0).sender_euid);
	EXPECT_EQ(2000U, seen_as(server, 1000, 0).sender_euid);
	EXPECT_EQ(NOBODY, seen_as(server, 20000, 0).sender_euid);
	EXPECT_EQ(NOBODY, seen_as(server, 0, 0).sender_euid);
	server_kill(server);
}

/* Each thread has its own, and passing a file starts the second. */
TEST_F(policy, bridge_has_its_own_uid_and_no_capability)
{
	const unsigned int kept = bridge_is_stock('b') ? 1U << CAP_SETUID : 0;
	const int euid = kept ? 0 : BRIDGE_UID;
	struct server server = server_start('b');
	FILE *file = tmpfile();
	char expected[256];
	PARCEL(request);
	char *found;

	parcel_put_fd(&request, fileno(file));
	ASSERT_EQ(CALL_OK,
		  binder_call(server.handle, NOTED, 0, &request, NULL));
	ASSERT_LE(2, bridge_threads('b'));
	found = guest_output(
		'b',
		"cat /proc/%d/task/*/status | "
		"grep -E '^(Cap|NoNewPrivs|[UG]id|Groups)' | sort -u | xargs",
		bridge_pid('b'));
	snprintf(expected, sizeof(expected),
		 "CapAmb: 0000000000000000 CapBnd: 0000000000000000 "
		 "CapEff: %016x CapInh: 0000000000000000 "
		 "CapPrm: %016x Gid: 65529 65529 65529 65529 "
		 "Groups: NoNewPrivs: 1 Uid: 65529 %d %d %d\n",
		 kept, kept, euid, euid, euid);
	EXPECT_STREQ(expected, found);
	free(found);
	fclose(file);
}

TEST_F(policy, what_a_peer_writes_to_a_socket_is_not_from_root)
{
	char control[CMSG_SPACE(sizeof(struct ucred))], byte;
	struct iovec data = { &byte, 1 };
	struct msghdr message = { .msg_iov = &data,
				  .msg_iovlen = 1,
				  .msg_control = control,
				  .msg_controllen = sizeof(control) };
	uint32_t holder = holder_get('b');
	struct ucred writer;
	int ends[2], on = 1;

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends));
	ASSERT_EQ(0, setsockopt(ends[0], SOL_SOCKET, SO_PASSCRED, &on,
				sizeof(on)));
	holder_write(holder, holder_hold(holder, ends[1]), "x");
	ASSERT_EQ(1, recvmsg(ends[0], &message, 0));
	require(CMSG_FIRSTHDR(&message));
	memcpy(&writer, CMSG_DATA(CMSG_FIRSTHDR(&message)), sizeof(writer));
	EXPECT_EQ(BRIDGE_UID, writer.uid);
	EXPECT_EQ(BRIDGE_UID, writer.gid);
}

/* It comes home by another route, and so as a stand-in. */
TEST_F(policy, a_stand_in_is_not_from_root)
{
	uint32_t b = holder_get('b'), c = holder_get('c');
	struct ucred maker;
	socklen_t size = sizeof(maker);
	int ends[2], stand_in;
	struct stat status;

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	stand_in = holder_give(c, holder_pass(b, holder_hold(b, ends[1]), 'c'));
	ASSERT_EQ(0,
		  getsockopt(stand_in, SOL_SOCKET, SO_PEERCRED, &maker, &size));
	EXPECT_EQ(BRIDGE_UID, maker.uid);
	EXPECT_EQ(BRIDGE_UID, maker.gid);

	ASSERT_EQ(0, pipe(ends));
	stand_in = holder_give(c, holder_pass(b, holder_hold(b, ends[1]), 'c'));
	ASSERT_EQ(0, fstat(stand_in, &status));
	EXPECT_EQ(BRIDGE_UID, status.st_uid);
}

/* The folder, the key and the configuration are for root alone. */
TEST_F(policy, a_reload_reaches_what_is_roots)
{
	guest_run('b', "mkdir -p -m 700 /tmp/roots && umask 077 && "
		       "cp /etc/netbinder/private.key /tmp/roots/key");
	config_set('b', "machine", "key-file", "/tmp/roots/key");
	config_set('b', "machine", "listen", "unix:/tmp/roots/socket");
	guest_run('b', "chmod 600 " BRIDGE_CONFIG);
	ASSERT_TRUE(bridge_reload('b'));
	EXPECT_TRUE(guest_holds('b', "[ -S /tmp/roots/socket ]"));
	bridge_stop('b');
	EXPECT_FALSE(guest_holds('b', "[ -e /tmp/roots/socket ]"));
	EXPECT_FALSE(guest_holds('b', "[ -e /run/netbinder/control ]"));
	EXPECT_FALSE(guest_holds('b', "grep -x netbinderd-root /proc/*/comm"));
}

TEST_HARNESS_MAIN
