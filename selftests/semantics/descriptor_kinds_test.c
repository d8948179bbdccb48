// SPDX-License-Identifier: Apache-2.0
/* The descriptors that are no streams, flags, and what is refused. */
#include <linux/io_uring.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "lib/descriptor_fixture.h"

#define ALL_SEALS (F_SEAL_SEAL | F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_WRITE)

TEST_F(fd, null_device_and_flags)
{
	const int mask = O_ACCMODE | O_NONBLOCK;
	int null = holder_swap(self->holder, open("/dev/null", O_RDWR));
	int fds[6];

	fd_write(null, "gone");
	EXPECT_TRUE(fd_reads_end(null));

	for (int flag = 0; flag <= O_NONBLOCK; flag += O_NONBLOCK) {
		ASSERT_EQ(0, pipe2(fds, flag));
		ASSERT_EQ(0,
			  socketpair(AF_UNIX, SOCK_DGRAM | flag, 0, fds + 2));
		fds[4] = open("/dev/null", O_WRONLY | flag);
		fds[5] = eventfd(0, flag);
		for (size_t i = 0; i < ARRAY_SIZE(fds); i++) {
			int flags = fcntl(fds[i], F_GETFL);
			int far = holder_echo(self->holder, fds[i]);

			EXPECT_EQ(flags & mask, fcntl(far, F_GETFL) & mask);
			EXPECT_EQ(flags, fcntl(fds[i], F_GETFL));
			close(far);
		}
	}
}

TEST_F(fd, memfd)
{
	const size_t sizes[] = { 0, 1, 20000, 2048 * KIB + 3 };
	const int seals[] = { 0, F_SEAL_GROW, F_SEAL_FUTURE_WRITE, ALL_SEALS };

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		int near = memfd_with(sizes[i], seals[i]), far;

		ASSERT_EQ((off_t)i, lseek(near, (off_t)i, SEEK_SET));
		far = holder_swap(self->holder, near);
		EXPECT_TRUE(memfd_has_pattern(far, sizes[i]));
		EXPECT_EQ(seals[i], fcntl(far, F_GET_SEALS));
		EXPECT_EQ((off_t)i, lseek(far, 0, SEEK_CUR));
	}
}

static int last_held(uint32_t holder)
{
	PARCEL(reply);

	require(binder_call(holder, HOLDER_LAST, 0, NULL, &reply) == CALL_OK);
	return (int)parcel_get_u32(&reply);
}

TEST_F(fd, oneway_calls)
{
	int fds[] = { memfd_with(1024 * KIB, ALL_SEALS), -1 }, ends[2], held;
	const enum holder_op ops[] = { HOLDER_READ, HOLDER_HOLD };

	ASSERT_EQ(0, pipe2(ends, O_CLOEXEC));
	fd_write(ends[1], "oneway");
	fds[1] = ends[0];
	for (int i = 0; i < 2; i++) {
		PARCEL(request);

		parcel_put_fd(&request, fds[i]);
		ASSERT_EQ(CALL_OK, binder_call(self->holder, ops[i], TF_ONE_WAY,
					       &request, NULL));
		close(fds[i]);
	}
	require(eventually((held = last_held(self->holder))));
	EXPECT_TRUE(holder_reads(self->holder, held, "oneway"));
	holder_close(self->holder, held);
}

TEST_F(fd, eventfd)
{
	int near = eventfd(5, EFD_CLOEXEC);
	int far = holder_echo(self->holder, near);
	eventfd_t value;

	ASSERT_EQ(0, eventfd_write(far, 7));
	ASSERT_EQ(0, eventfd_write(far, 1ULL << 40));
	ASSERT_EQ(CALL_OK, binder_ping(self->holder));
	ASSERT_EQ(0, eventfd_read(near, &value));
	/* b adds them to a stand-in that takes a round trip for each. */
	while (self->split && value < 1ULL << 40 && bridge_is_stock('a')) {
		eventfd_t more;

		ASSERT_EQ(0, eventfd_read(near, &more));
		value += more;
	}
	EXPECT_EQ(12 + (1ULL << 40), value);
}

TEST_F(fd, accept_flags)
{
	struct log_mark mark = log_mark('a');
	int ends[2], held;
	uint32_t picky;
	PARCEL(request);
	PARCEL(reply);

	ASSERT_EQ(0, pipe2(ends, O_CLOEXEC));
	ASSERT_EQ(CALL_OK,
		  binder_call(self->holder, HOLDER_PICKY, 0, NULL, &reply));
	picky = parcel_take_handle(&reply);
	EXPECT_EQ(CALL_FAILED, holder_offer(picky, ends[1], 0));
	EXPECT_TRUE(oneway_is_refused(holder_offer(picky, ends[1], TF_ONE_WAY),
				      self->split && bridge_is_stock('b'),
				      mark));
	EXPECT_EQ(CALL_OK, binder_ping(picky));

	held = holder_hold(self->holder, ends[1]);
	parcel_put_u32(&request, held);
	EXPECT_EQ(CALL_FAILED,
		  binder_call(self->holder, HOLDER_GIVE, 0, &request, NULL));
	holder_close(self->holder, held);
	close(ends[1]);
	EXPECT_TRUE(fd_reads_end(ends[0]));
}

TEST_F(fd, parcel_that_is_too_large_closes_its_descriptors)
{
	int ends[2];
	PARCEL(request);

	ASSERT_EQ(0, pipe2(ends, O_CLOEXEC));
	parcel_put_fd(&request, ends[1]);
	parcel_extend(&request, BINDER_MAP_SIZE);
	EXPECT_EQ(CALL_FAILED,
		  binder_call(self->holder, HOLDER_HOLD, 0, &request, NULL));
	close(ends[1]);
	EXPECT_TRUE(fd_reads_end(ends[0]));
}

static bool only_stays_local(const FIXTURE_DATA(fd) * self, int fd)
{
	struct log_mark mark;

	if (!self->split)
		return holder_offer(self->holder, fd, 0) == CALL_OK &&
		       holder_offer(self->holder, fd, TF_ONE_WAY) == CALL_OK;
	mark = log_mark('a');
	return holder_offer(self->holder, fd, 0) == CALL_FAILED &&
	       oneway_is_refused(holder_offer(self->holder, fd, TF_ONE_WAY),
				 bridge_is_stock('a'), mark);
}

TEST_F(fd, io_uring_is_refused)
{
	struct io_uring_params params = { 0 };
	int ring = (int)syscall(SYS_io_uring_setup, 1, &params);

	ASSERT_LE(0, ring);
	EXPECT_TRUE(only_stays_local(self, ring));
	if (self->split && !bridge_is_stock('a'))
		guest_run('a', "dmesg | grep -q 'an io_uring cannot leave'");
}

TEST_F(fd, other_kinds_are_refused)
{
	const struct {
		int fd;
		const char *name;
	} kinds[] = {
		{ open("/", O_RDONLY), "a directory" },
		{ open("/dev/zero", O_RDONLY), "character device ./dev/zero" },
		{ epoll_create1(0), "eventpoll" },
		{ socket(AF_UNIX, SOCK_STREAM, 0), "not connected" },
	};
	enum outcome expected = self->split ? CALL_FAILED : CALL_OK;
	struct log_mark mark = { 0 };
	int held = holder_open(self->holder, "/");
	PARCEL(request);

	if (self->split)
		mark = log_mark('a');
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		EXPECT_TRUE(only_stays_local(self, kinds[i].fd));
		if (self->split)
			ASSERT_EVENTUALLY(log_has(mark, kinds[i].name));
	}
	parcel_put_u32(&request, held);
	EXPECT_EQ(expected, binder_call(self->holder, HOLDER_GIVE,
					TF_ACCEPT_FDS, &request, NULL));
	holder_close(self->holder, held);
}

TEST_HARNESS_MAIN
