// SPDX-License-Identifier: Apache-2.0
/* Pipes, sockets and terminals in parcels. */
#include <netinet/in.h>
#include <pty.h>

#include "lib/descriptor_fixture.h"

/* More than a descriptor's credit. */
#define BULK (600 * KIB + 1)

TEST_F(fd, pipe_read_end)
{
	int ends[2], reader, second;

	ASSERT_EQ(0, pipe2(ends, O_CLOEXEC));
	reader = holder_swap(self->holder, ends[0]);
	EXPECT_TRUE(fd_carries(ends[1], reader, BULK));

	second = dup(ends[1]);
	close(ends[1]);
	ASSERT_EQ(CALL_OK, binder_ping(self->holder));
	fd_write(second, "last");
	close(second);
	EXPECT_TRUE(fd_reads(reader, "last"));
	EXPECT_TRUE(fd_reads_end(reader));
}

TEST_F(fd, pipe_write_end)
{
	int ends[2], writer;

	ASSERT_EQ(0, pipe2(ends, O_CLOEXEC));
	writer = holder_echo(self->holder, ends[1]);
	EXPECT_TRUE(fd_carries(writer, ends[0], BULK));
	fd_write(writer, "far");
	close(writer);
	EXPECT_TRUE(fd_reads(ends[0], "far"));

	EXPECT_EQ(0, fcntl(ends[1], F_GETFL) & O_NONBLOCK);
	fd_write(ends[1], "near");
	close(ends[1]);
	EXPECT_TRUE(fd_reads(ends[0], "near"));
	EXPECT_TRUE(fd_reads_end(ends[0]));
}

TEST_F(fd, closed_reader_gives_epipe)
{
	int ends[2], writer;

	ASSERT_EQ(0, pipe2(ends, O_CLOEXEC));
	close(holder_swap(self->holder, ends[0]));
	EXPECT_EQ(EPIPE, fd_write_error(ends[1]));

	ASSERT_EQ(0, pipe2(ends, O_CLOEXEC));
	writer = holder_swap(self->holder, ends[1]);
	close(ends[0]);
	EXPECT_EQ(EPIPE, fd_write_error(writer));
}

TEST_F(fd, data_precedes_calls_and_replies)
{
	static char full[64 * KIB];
	int ends[2], held;
	char bytes[8];
	PARCEL(request);
	PARCEL(reply);

	fill_pattern(full, sizeof(full), 2);
	ASSERT_EQ(0, pipe2(ends, O_CLOEXEC));
	ASSERT_EQ((ssize_t)sizeof(full), write(ends[1], full, sizeof(full)));
	parcel_put_fd(&request, ends[0]);
	ASSERT_EQ(CALL_OK,
		  binder_call(self->holder, HOLDER_READ, 0, &request, &reply));
	ASSERT_EQ(sizeof(full), reply.size);
	EXPECT_EQ(0, memcmp(full, reply.data, sizeof(full)));

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	held = holder_hold(self->holder, ends[1]);
	for (int i = 0; i < 50; i++) {
		fd_write(ends[0], "call");
		ASSERT_TRUE(holder_reads(self->holder, held, "call"));
		holder_write(self->holder, held, "reply");
		ASSERT_EQ(5, recv(ends[0], bytes, sizeof(bytes), MSG_DONTWAIT));
	}
	holder_close(self->holder, held);
}

/* The calls give the bridges their turn, and must not wait for the reader. */
TEST_F(fd, stalled_reader_holds_up_only_its_writer)
{
	static char block[64 * KIB];
	int stalled[2], other[2], reader, writer, refusals = 0;
	size_t total = 0;
	ssize_t size;

	ASSERT_EQ(0, pipe2(stalled, O_CLOEXEC));
	ASSERT_LT(0, fcntl(stalled[1], F_SETPIPE_SZ, 64 * KIB));
	writer = holder_echo(self->holder, stalled[1]);
	ASSERT_EQ(0, fcntl(writer, F_SETFL, O_NONBLOCK));
	while (refusals < 5 && total < 4096 * KIB) {
		size = write(writer, block, sizeof(block));
		refusals = size < 0 ? refusals + 1 : 0;
		total += size < 0 ? 0 : size;
		ASSERT_EQ(CALL_OK, binder_ping(self->holder));
	}
	EXPECT_LT(total, 1024 * KIB);

	ASSERT_EQ(0, pipe2(other, O_CLOEXEC));
	reader = holder_swap(self->holder, other[0]);
	EXPECT_TRUE(fd_carries(other[1], reader, 100 * KIB));

	close(writer);
	close(stalled[1]);
	while ((size = read(stalled[0], block, sizeof(block))) > 0)
		total -= size;
	EXPECT_EQ(0U, total);
}

/* The sender keeps its copy, which a close must leave alone. */
TEST_F(fd, stream_socket)
{
	int ends[2], far;

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends));
	close(holder_echo(self->holder, ends[1]));
	ASSERT_EQ(CALL_OK, binder_ping(self->holder));

	far = holder_echo(self->holder, ends[1]);
	EXPECT_TRUE(fd_carries(ends[0], far, BULK));
	fd_write(ends[0], "question");
	ASSERT_EQ(0, shutdown(ends[0], SHUT_WR));
	EXPECT_TRUE(fd_reads(far, "question"));
	EXPECT_TRUE(fd_reads_end(far));

	EXPECT_TRUE(fd_carries(far, ends[0], BULK));
	ASSERT_EQ(0, shutdown(far, SHUT_WR));
	EXPECT_TRUE(fd_reads_end(ends[0]));

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends));
	far = holder_swap(self->holder, ends[1]);
	ASSERT_EQ(0, shutdown(far, SHUT_WR));
	EXPECT_TRUE(fd_reads_end(ends[0]));
	fd_write(ends[0], "answer");
	EXPECT_TRUE(fd_reads(far, "answer"));
	close(far);
	EXPECT_EQ(EPIPE, fd_write_error(ends[0]));
}

static const size_t record_sizes[] = { 0, 1, 0, 0, 40000, 16000, 7, 0 };

static void send_records(int fd)
{
	static char record[40000];

	for (size_t i = 0; i < ARRAY_SIZE(record_sizes); i++) {
		fill_pattern(record, record_sizes[i], i);
		require(send(fd, record, record_sizes[i], 0) ==
			(ssize_t)record_sizes[i]);
	}
}

/* The size of the next record, or -1 at the end. */
static ssize_t next_record(int fd, void *record, size_t size)
{
	struct iovec vector = { record, size };
	struct msghdr message = { .msg_iov = &vector, .msg_iovlen = 1 };
	int on = 1;
	ssize_t got;

	require(!setsockopt(fd, SOL_SOCKET, SO_PASSCRED, &on, sizeof(on)));
	require(fd_polls(fd, POLLIN));
	got = recvmsg(fd, &message, 0);
	require(got >= 0);
	return message.msg_flags & MSG_CTRUNC ? got : -1;
}

static bool reads_records(int fd)
{
	static char record[50000], expected[50000];

	for (size_t i = 0; i < ARRAY_SIZE(record_sizes); i++) {
		fill_pattern(expected, record_sizes[i], i);
		if (next_record(fd, record, sizeof(record)) !=
			    (ssize_t)record_sizes[i] ||
		    memcmp(record, expected, record_sizes[i]) != 0)
			return false;
	}
	return true;
}

TEST_F(fd, records)
{
	const int types[] = { SOCK_SEQPACKET, SOCK_DGRAM };
	int ends[2], far;

	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		ASSERT_EQ(0, socketpair(AF_UNIX, types[i], 0, ends));
		send_records(ends[0]);
		far = holder_swap(self->holder, ends[1]);
		EXPECT_TRUE(reads_records(far));
		send_records(far);
		close(far);
		EXPECT_TRUE(reads_records(ends[0]));
		if (types[i] == SOCK_DGRAM) {
			EXPECT_EQ(ECONNREFUSED, fd_write_error(ends[0]));
			continue;
		}
		EXPECT_TRUE(fd_polls(ends[0], POLLHUP));
		EXPECT_EQ(-1, next_record(ends[0], NULL, 0));
	}

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends));
	send_records(ends[0]);
	close(ends[0]);
	far = holder_swap(self->holder, ends[1]);
	EXPECT_TRUE(reads_records(far));
	EXPECT_TRUE(fd_polls(far, POLLHUP));
	EXPECT_EQ(-1, next_record(far, NULL, 0));
}

TEST_F(fd, both_ends_of_a_pair)
{
	int ends[2], held[2];
	PARCEL(request);
	PARCEL(reply);

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends));
	parcel_put_fd(&request, ends[0]);
	parcel_put_fd(&request, ends[1]);
	ASSERT_EQ(CALL_OK,
		  binder_call(self->holder, HOLDER_HOLD, 0, &request, &reply));
	for (int i = 0; i < 2; i++) {
		held[i] = (int)parcel_get_u32(&reply);
		close(ends[i]);
		ends[i] = holder_give(self->holder, held[i]);
		holder_close(self->holder, held[i]);
	}
	send_records(ends[0]);
	EXPECT_TRUE(reads_records(ends[1]));
	send_records(ends[1]);
	close(ends[1]);
	EXPECT_TRUE(reads_records(ends[0]));
	EXPECT_TRUE(fd_polls(ends[0], POLLHUP));
}

/* It is sent three times, as stdin, stdout and stderr are. */
TEST_F(fd, terminal)
{
	struct termios raw = { 0 };
	int master, slave, flags, held[3], far;
	PARCEL(request);
	PARCEL(reply);

	cfmakeraw(&raw);
	ASSERT_EQ(0, openpty(&master, &slave, NULL, &raw, NULL));
	flags = fcntl(slave, F_GETFL);
	for (int i = 0; i < 3; i++)
		parcel_put_fd(&request, slave);
	ASSERT_EQ(CALL_OK,
		  binder_call(self->holder, HOLDER_HOLD, 0, &request, &reply));
	parcel_get(&reply, held, sizeof(held));
	for (int i = 0; i < 3; i++) {
		fd_write(master, "k");
		require(eventually(holder_reads(self->holder, held[i], "k")));
	}
	far = holder_give(self->holder, held[0]);
	for (int i = 0; i < 3; i++)
		holder_close(self->holder, held[i]);

	EXPECT_TRUE(fd_carries(far, master, 100 * KIB));
	EXPECT_TRUE(fd_carries(master, far, 20 * KIB));
	EXPECT_EQ(flags, fcntl(slave, F_GETFL));

	close(far);
	ASSERT_EQ(CALL_OK, binder_ping(self->holder));
	fd_write(master, "mine");
	ASSERT_EQ(CALL_OK, binder_ping(self->holder));
	EXPECT_TRUE(fd_reads(slave, "mine"));
}

TEST_F(fd, tcp_socket)
{
	struct sockaddr_in address = { .sin_family = AF_INET };
	int listener = socket(AF_INET, SOCK_STREAM, 0);
	int client = socket(AF_INET, SOCK_STREAM, 0), server, far;
	socklen_t size = sizeof(address);

	address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
	ASSERT_EQ(0, bind(listener, (struct sockaddr *)&address, size));
	ASSERT_EQ(0, getsockname(listener, (struct sockaddr *)&address, &size));
	ASSERT_EQ(0, listen(listener, 1));
	ASSERT_EQ(0, connect(client, (struct sockaddr *)&address, size));
	server = accept(listener, NULL, NULL);

	far = holder_echo(self->holder, client);
	EXPECT_TRUE(fd_carries(far, server, 100 * KIB));
	EXPECT_TRUE(fd_carries(server, far, 100 * KIB));
	EXPECT_EQ(0, fcntl(client, F_GETFL) & O_NONBLOCK);

	close(far);
	ASSERT_EQ(CALL_OK, binder_ping(self->holder));
	EXPECT_TRUE(fd_carries(server, client, 10));
	EXPECT_TRUE(fd_carries(client, server, 10));
}

TEST_HARNESS_MAIN
