// SPDX-License-Identifier: Apache-2.0
/*
 * A pipe, a socket or a terminal that has input when the client, on a, sends it
 * to a holder. It loses that input only when somebody reads the holder's
 * descriptor.
 */
#include <sys/socket.h>

#include "lib/memory_fixture.h"

enum kind {
	PIPE,
	STREAM,
	RECORDS,
	TERMINAL,
	KINDS
};

FIXTURE(demand)
{
	uint32_t holder;
};

FIXTURE_VARIANT(demand)
{
	char guest;
};

FIXTURE_VARIANT_ADD(demand, local){ 'a' };
FIXTURE_VARIANT_ADD(demand, split){ 'b' };

FIXTURE_SETUP(demand)
{
	case_begin();
	self->holder = holder_get(variant->guest);
}

FIXTURE_TEARDOWN_PARENT(demand)
{
	bool released;

	holders_stop(variant->guest == 'a' ? "a" : "b");
	released = eventually(nothing_is_forwarded('a'));
	EXPECT_TRUE(released);
}

/* What is written to ends[1] can be read from ends[0]. */
static void make_ends(enum kind kind, int ends[2])
{
	if (kind == PIPE) {
		require(!pipe(ends));
	} else if (kind == TERMINAL) {
		ends[1] = posix_openpt(O_RDWR | O_NOCTTY);
		require(!unlockpt(ends[1]));
		ends[0] = open(ptsname(ends[1]), O_RDWR | O_NOCTTY);
	} else {
		require(!socketpair(
			AF_UNIX, kind == STREAM ? SOCK_STREAM : SOCK_SEQPACKET,
			0, ends));
	}
}

static int with_input(enum kind kind, const char *text)
{
	int ends[2];

	make_ends(kind, ends);
	fd_write(ends[1], text);
	require(fd_polls(ends[0], POLLIN));
	return ends[0];
}

static bool reads_at_once(int fd, const char *text)
{
	char found[64] = "";

	fcntl(fd, F_SETFL, O_NONBLOCK);
	return read(fd, found, sizeof(found) - 1) > 0 && !strcmp(found, text);
}

TEST_F(demand, a_receiver_that_never_reads_takes_nothing)
{
	for (enum kind kind = 0; kind < KINDS; kind++) {
		int fd = with_input(kind, "one\n");
		struct actor far = give(self->holder, fd);
		int back = holder_give(self->holder, far.fd);

		if (kind != PIPE) {
			holder_write(self->holder, far.fd, "output");
			EXPECT_EQ(POLLOUT, job_run(far, JOB_POLL, 0, POLLOUT));
		}
		close(back);
		let_go(far);
		EXPECT_TRUE(reads_at_once(fd, "one\n"));
	}
}

TEST_F(demand, the_first_look_finds_all_that_was_there)
{
	for (enum kind kind = 0; kind < KINDS; kind++) {
		int held = holder_hold(self->holder, with_input(kind, "one\n"));
		int fd = holder_swap(self->holder, with_input(kind, "two\n"));
		int size = 0;

		EXPECT_TRUE(holder_reads(self->holder, held, "one\n"));
		EXPECT_TRUE(reads_at_once(fd, "two\n"));
		fd = holder_swap(self->holder, with_input(kind, "three\n"));
		ASSERT_EQ(0, ioctl(fd, FIONREAD, &size));
		EXPECT_EQ(6, size);
	}
}

TEST_F(demand, and_does_not_wait_if_nothing_was)
{
	for (enum kind kind = 0; kind < KINDS; kind++) {
		int ends[2];

		make_ends(kind, ends);
		ends[0] = holder_swap(self->holder, ends[0]);
		EXPECT_FALSE(reads_at_once(ends[0], ""));
		EXPECT_EQ(EAGAIN, errno);
		fd_write(ends[1], "later\n");
		EXPECT_TRUE(fd_reads(ends[0], "later\n"));
	}
}

TEST_F(demand, the_stand_in_is_a_pipe_from_the_start)
{
	int fd, through[2];
	char path[32];

	ASSERT_EQ(0, pipe(through));
	fd = holder_swap(self->holder, with_input(PIPE, "one"));
	EXPECT_EQ(3, splice(fd, NULL, through[1], NULL, 9, 0));
	fd = holder_swap(self->holder, with_input(PIPE, "two"));
	EXPECT_EQ(3, tee(fd, through[1], 9, 0));
	fd = holder_swap(self->holder, with_input(STREAM, "six"));
	EXPECT_EQ(3, splice(fd, NULL, through[1], NULL, 9, 0));
	EXPECT_TRUE(fd_reads(through[0], "onetwosix"));

	fd = holder_swap(self->holder, with_input(PIPE, "ten"));
	EXPECT_EQ(fcntl(through[0], F_GETPIPE_SZ), fcntl(fd, F_GETPIPE_SZ));
	EXPECT_TRUE(fd_reads(fd, "ten"));

	fd = holder_swap(self->holder, with_input(PIPE, "again"));
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	EXPECT_TRUE(reads_at_once(open(path, O_RDONLY), "again"));
}

TEST_F(demand, a_signal_for_input_is_one)
{
	struct timespec patience = { DEADLINE_SECONDS, 0 };
	sigset_t io;

	sigemptyset(&io);
	sigaddset(&io, SIGIO);
	sigprocmask(SIG_BLOCK, &io, NULL);
	for (enum kind kind = PIPE; kind <= STREAM; kind++) {
		int ends[2];

		make_ends(kind, ends);
		ends[0] = holder_swap(self->holder, ends[0]);
		ASSERT_EQ(0, fcntl(ends[0], F_SETOWN, getpid()));
		ASSERT_EQ(0, fcntl(ends[0], F_SETFL, O_ASYNC));
		fd_write(ends[1], "x");
		EXPECT_EQ(SIGIO, sigtimedwait(&io, NULL, &patience));
	}
}

TEST_HARNESS_MAIN
