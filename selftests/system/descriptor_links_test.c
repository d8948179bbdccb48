// SPDX-License-Identifier: Apache-2.0
/* Descriptors among three machines, on a link that is lost, and by policy. */
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include "lib/descriptor.h"
#include "lib/harness.h"

#define SNAPSHOT "crosses as a snapshot"
#define RELEASED_OBJECTS 6

FIXTURE(links)
{
	uint32_t b;
};

FIXTURE_SETUP(links)
{
	case_begin();
	signal(SIGPIPE, SIG_IGN);
	self->b = holder_get('b');
}

FIXTURE_TEARDOWN_PARENT(links)
{
	bool released;

	guests_restore("abc");
	released = eventually(bridge_descriptors('a') != LONG_MAX &&
			      bridge_descriptors('b') != LONG_MAX &&
			      bridge_descriptors('c') != LONG_MAX);
	EXPECT_TRUE(released);
}

/* From a to b, on to c, and home to a. */
static int tour(uint32_t b, uint32_t c, int fd)
{
	int held = holder_pass(b, holder_hold(b, fd), 'c');
	int back = holder_give(c, held);

	holder_close(c, held);
	close(fd);
	return back;
}

TEST_F(links, onwards)
{
	uint32_t c = holder_get('c');
	int ends[2], far, near;
	eventfd_t value;
	char record[8];

	ASSERT_EQ(0, pipe2(ends, O_CLOEXEC));
	far = tour(self->b, c, ends[1]);
	EXPECT_TRUE(fd_carries(far, ends[0], 400 * KIB));
	close(far);
	EXPECT_TRUE(fd_reads_end(ends[0]));

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends));
	fd_write(ends[0], "one");
	far = tour(self->b, c, ends[1]);
	fd_write(ends[0], "three");
	close(ends[0]);
	EXPECT_TRUE(fd_polls(far, POLLHUP));
	EXPECT_EQ(3, read(far, record, sizeof(record)));
	EXPECT_EQ(5, read(far, record, sizeof(record)));

	far = tour(self->b, c, memfd_with(100 * KIB, F_SEAL_WRITE));
	EXPECT_TRUE(memfd_has_pattern(far, 100 * KIB));
	EXPECT_EQ(F_SEAL_WRITE, fcntl(far, F_GET_SEALS));

	near = eventfd(0, EFD_CLOEXEC);
	ASSERT_EQ(0, eventfd_write(tour(self->b, c, dup(near)), 9));
	ASSERT_EQ(0, eventfd_read(near, &value));
	EXPECT_EQ(9U, value);
}

/* Both of a's ends are tried: the sender's own, and a stand-in. */
TEST_F(links, loss_leaves_nobody_hanging)
{
	int own[2], far[2], full[2], datagrams[2], held;

	ASSERT_EQ(0, pipe2(own, O_CLOEXEC));
	ASSERT_EQ(0, pipe2(far, O_CLOEXEC));
	ASSERT_EQ(0, pipe2(full, O_CLOEXEC));
	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_DGRAM, 0, datagrams));
	held = holder_hold(self->b, own[1]);
	close(own[1]);
	far[0] = holder_swap(self->b, far[0]);
	full[1] = holder_swap(self->b, full[1]);
	datagrams[1] = holder_swap(self->b, datagrams[1]);

	bridge_kill('b');
	EXPECT_TRUE(fd_reads_end(own[0]));
	EXPECT_TRUE(fd_reads_end(far[0]));
	EXPECT_EQ(EPIPE, fd_write_error(far[1]));
	EXPECT_TRUE(fd_reads_end(full[0]));
	EXPECT_EQ(EPIPE, fd_write_error(full[1]));
	EXPECT_TRUE(fd_polls(datagrams[1], POLLHUP));

	guests_restore("b");
	holder_close(holder_wait('b'), held);
}

TEST_F(links, snapshots_and_limits)
{
	int writable = memfd_with(100, 0), ends[2], copy;
	struct log_mark mark;
	uint32_t b, c;

	binder_release(holder_get('c'));
	config_set('a', "peer b", "writable-memfd", "refuse");
	config_set('a', "peer c", "writable-memfd", "snapshot");
	config_set('a', "peer b", "max-memfd-size", "1K");
	config_set('a', "peer b", "max-descriptors", "1");
	mark = log_mark('a');
	bridge_restart('a');
	b = holder_wait('b');
	c = holder_wait('c');

	close(holder_echo(c, writable));
	copy = holder_echo(c, writable);
	fd_write(writable, "later");
	EXPECT_TRUE(memfd_has_pattern(copy, 100));
	EXPECT_EQ(1, log_count(mark, SNAPSHOT));

	EXPECT_EQ(CALL_FAILED, holder_offer(b, writable, 0));
	EXPECT_TRUE(log_has(mark, "can still be written .writable-memfd"));
	EXPECT_EQ(CALL_FAILED,
		  holder_offer(b, memfd_with(1025, F_SEAL_WRITE), 0));
	EXPECT_TRUE(log_has(mark, "max-memfd-size"));
	EXPECT_EQ(CALL_OK, holder_offer(b, memfd_with(1024, F_SEAL_WRITE), 0));

	ASSERT_EQ(0, pipe2(ends, O_CLOEXEC));
	copy = holder_hold(b, ends[0]);
	EXPECT_EQ(CALL_FAILED, holder_offer(b, ends[1], 0));
	EXPECT_TRUE(log_has(mark, "max-descriptors"));
	holder_close(b, copy);
}

static void ignore(struct call *call)
{
	(void)call;
}

/* The callback's outcome, or -1 if the call itself has failed. */
static int call_with_callback(uint32_t holder, int in_callback, int in_reply)
{
	static struct object callback = {
		.serve = ignore, .flags = FLAT_BINDER_FLAG_ACCEPTS_FDS
	};
	enum outcome outcome;
	PARCEL(request);
	PARCEL(reply);

	parcel_put_ref(&request, OBJECT(&callback));
	parcel_put_u32(&request, in_callback);
	parcel_put_u32(&request, in_reply);
	outcome = binder_call(holder, HOLDER_CALL_BACK, TF_ACCEPT_FDS, &request,
			      &reply);
	require(outcome == CALL_OK || outcome == CALL_FAILED);
	return outcome == CALL_OK ? (int)parcel_get_u32(&reply) : -1;
}

/* The Rust driver drops such a parcel, and does not tell its receiver. */
TEST_F(links, parcels_that_the_bridge_has_no_descriptor_for)
{
	int held = holder_open(self->b, "/dev/null");
	pid_t bridge = bridge_pid('b');
	PARCEL(request);
	PARCEL(reply);
	long limit;

	ASSERT_EQ(CALL_OK, call_with_callback(self->b, held, held));
	limit = guest_number('b', "limit-descriptors %d 3", bridge);

	parcel_put_u32(&request, held);
	EXPECT_EQ(CALL_FAILED, binder_call(self->b, HOLDER_GIVE, TF_ACCEPT_FDS,
					   &request, &reply));
	EXPECT_EQ(-1, call_with_callback(self->b, -1, held));
	EXPECT_EQ(-1, call_with_callback(self->b, held, held));
	for (int i = 0; i < 20; i++)
		EXPECT_EQ(CALL_FAILED, call_with_callback(self->b, held, -1));
	EXPECT_EQ(CALL_OK, call_with_callback(self->b, -1, -1));

	guest_number('b', "limit-descriptors %d %ld", bridge, limit);
	EXPECT_EQ(CALL_OK, call_with_callback(self->b, held, held));
	holder_close(self->b, held);
}

/* With such a call, the C driver loses what the same read tells of nodes. */
TEST_F(links, releases_around_calls_that_the_bridge_has_no_descriptor_for)
{
	struct server server = server_start('b');
	bool is_stock = bridge_is_stock('a'), are_released, is_logged;
	struct log_mark mark = log_mark('a');
	pid_t bridge = bridge_pid('a');
	uint32_t objects[RELEASED_OBJECTS], kept;
	PARCEL(request);
	long limit;

	kept = puppet_fetch_acquired(server.handle);
	for (int i = 0; i < RELEASED_OBJECTS; i++)
		objects[i] = puppet_fetch_acquired(server.handle);
	parcel_put_fd(&request, STDERR_FILENO);
	limit = guest_number('a', "limit-descriptors %d 3", bridge);

	/* So that it finds all at once. With the ring, the sender would wait.
	 */
	if (is_stock)
		process_stop(bridge);
	for (int i = 0; i < RELEASED_OBJECTS; i++) {
		if (i % 2)
			EXPECT_EQ(is_stock ? CALL_OK : CALL_FAILED,
				  binder_call(objects[i], OP_ECHO, TF_ONE_WAY,
					      &request, NULL));
		binder_release(objects[i]);
	}
	kill(bridge, SIGCONT);

	/* That leaves the server's first puppet, and the one that is kept. */
	are_released = eventually(puppet_report(server.handle).weak == 2);
	is_logged = eventually(
		log_has(mark, is_stock ? "near its limit of 3 descriptors" :
					 "cannot open more descriptors"));
	guest_number('a', "limit-descriptors %d %ld", bridge, limit);
	EXPECT_TRUE(are_released);
	EXPECT_TRUE(is_logged);
	EXPECT_TRUE(puppet_report(kept).acquired);
	server_kill(server);
}

TEST_HARNESS_MAIN
