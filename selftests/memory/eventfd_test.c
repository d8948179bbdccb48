// SPDX-License-Identifier: Apache-2.0
/*
 * An eventfd of the client, on a, and a holder's descriptor of it. "back" has
 * been to the holder and has come home, so that the case itself has a stand-in.
 */
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/wait.h>

#include "lib/memory_fixture.h"

#define FULL (UINT64_MAX - 1)

FIXTURE(event)
{
	uint32_t holder;
	struct actor near, far;
};

FIXTURE_VARIANT(event)
{
	char guest;
};

FIXTURE_VARIANT_ADD(event, local){ 'a' };
FIXTURE_VARIANT_ADD(event, split){ 'b' };

FIXTURE_SETUP(event)
{
	case_begin();
	self->holder = holder_get(variant->guest);
}

FIXTURE_TEARDOWN_PARENT(event)
{
	bool released;

	holders_stop(variant->guest == 'a' ? "a" : "b");
	released = eventually(nothing_is_forwarded('a'));
	EXPECT_TRUE(released);
}

static void share(FIXTURE_DATA(event) * self, unsigned int count, int flags)
{
	self->near = HERE(eventfd(count, flags));
	self->far = give(self->holder, self->near.fd);
}

TEST_F(event, has_one_count)
{
	share(self, 5, 0);
	ASSERT_EQ(0, job_run(self->far, JOB_ADD, 1, 7));
	ASSERT_EQ(0, job_run(self->near, JOB_ADD, 1, 1ULL << 40));
	EXPECT_EQ(12 + (1LL << 40), job_run(self->far, JOB_TAKE, 1));
	EXPECT_EQ(0, job_run(self->near, JOB_POLL, 0, POLLIN));
	ASSERT_EQ(0, job_run(self->far, JOB_ADD, 2, 3));
	EXPECT_EQ(6, job_run(self->near, JOB_TAKE, 1));
	EXPECT_EQ(-EINVAL, job_run(self->far, JOB_ADD, 1, UINT64_MAX));
}

TEST_F(event, wakes_a_reader_on_either_side)
{
	share(self, 0, 0);
	job_start(self->far, JOB_TAKE, 1);
	ASSERT_EVENTUALLY(job_sleeps_in(self->far, "read"));
	job_run(self->near, JOB_ADD, 1, 2);
	EXPECT_EQ(2, job_finish(self->far));

	job_start(self->near, JOB_TAKE, 1);
	ASSERT_EVENTUALLY(job_sleeps_in(self->near, "read"));
	job_run(self->far, JOB_ADD, 1, 3);
	EXPECT_EQ(3, job_finish(self->near));
}

TEST_F(event, polls_and_does_not_block)
{
	const int both = POLLIN | POLLOUT;

	share(self, 0, EFD_NONBLOCK);
	EXPECT_EQ(POLLOUT, job_run(self->far, JOB_POLL, 0, both));
	EXPECT_EQ(-EAGAIN, job_run(self->far, JOB_TAKE, 1));
	job_run(self->near, JOB_ADD, 1, 1);
	EXPECT_EQ(both, job_run(self->far, JOB_POLL, 0, both));
	EXPECT_EQ(-EAGAIN, job_run(self->far, JOB_ADD, 1, FULL));
	EXPECT_EQ(0, job_run(self->far, JOB_ADD, 1, FULL - 1));
	EXPECT_EQ(POLLIN, job_run(self->far, JOB_POLL, 0, both));
	job_run(self->near, JOB_TAKE, 1);
	EXPECT_EQ(POLLOUT, job_run(self->far, JOB_POLL, 0, both));
}

TEST_F(event, a_write_that_does_not_fit_waits)
{
	share(self, 2, 0);
	job_start(self->far, JOB_ADD, 1, FULL - 1);
	job_run(self->far, JOB_POLL, 0, POLLIN);
	EXPECT_FALSE(job_is_done(self->far));
	EXPECT_EQ(2, job_run(self->near, JOB_TAKE, 1));
	EXPECT_EQ(0, job_finish(self->far));
	EXPECT_EQ((int64_t)(FULL - 1), job_run(self->near, JOB_TAKE, 1));
}

TEST_F(event, as_a_semaphore_for_both_sides)
{
	share(self, 0, EFD_SEMAPHORE);
	job_start(self->far, JOB_TAKE, 30);
	job_start(self->near, JOB_TAKE, 30);
	for (int i = 0; i < 10; i++) {
		job_run(self->near, JOB_ADD, 1, 4);
		job_run(self->far, JOB_ADD, 2, 1);
	}
	EXPECT_EQ(30, job_finish(self->far));
	EXPECT_EQ(30, job_finish(self->near));
	EXPECT_EQ(0, job_run(self->near, JOB_POLL, 0, POLLIN));
}

TEST_F(event, epoll_sees_each_edge)
{
	struct epoll_event event = { .events = EPOLLIN | EPOLLET };
	int set = epoll_create1(0), back;

	share(self, 0, 0);
	back = holder_give(self->holder, self->far.fd);
	ASSERT_EQ(0, epoll_ctl(set, EPOLL_CTL_ADD, back, &event));
	for (int i = 0; i < 3; i++) {
		EXPECT_EQ(0, epoll_wait(set, &event, 1, 0));
		job_run(i % 2 ? self->far : self->near, JOB_ADD, 1, 1);
		EXPECT_EQ(1,
			  epoll_wait(set, &event, 1, DEADLINE_SECONDS * 1000));
	}
	EXPECT_EQ(3, job_run(HERE(back), JOB_TAKE, 1));
	EXPECT_EQ(0, job_run(HERE(back), JOB_POLL, 0, POLLIN));
}

/* The far bridge is stopped, so that the read is under way when its reader
 * dies. */
TEST_F(event, a_killed_reader_takes_nothing)
{
	bool split = variant->guest != 'a';
	int back, status;
	pid_t reader;

	share(self, split ? 9 : 0, 0);
	back = holder_give(self->holder, self->far.fd);
	if (split)
		guest_run('b', "kill -STOP %d", bridge_pid('b'));
	reader = fork();
	if (!reader)
		_exit((int)job_run(HERE(back), JOB_TAKE, 1));
	ASSERT_EVENTUALLY(
		guest_holds('a', "grep -q ' [DS] ' /proc/%d/stat", reader));
	link_status('a', 'b');
	kill(reader, SIGKILL);
	ASSERT_EQ(reader, waitpid(reader, &status, 0));
	EXPECT_TRUE(WIFSIGNALED(status));
	if (split)
		guest_run('b', "kill -CONT %d", bridge_pid('b'));
	else
		job_run(self->near, JOB_ADD, 1, 9);
	job_run(HERE(back), JOB_ADD, 1, 1);
	EXPECT_EQ(10, job_run(self->near, JOB_TAKE, 1));
}

TEST_HARNESS_MAIN
