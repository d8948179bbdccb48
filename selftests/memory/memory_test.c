// SPDX-License-Identifier: Apache-2.0
/*
 * A memfd or an ashmem region that the client, on a, shares with a holder on a
 * or on b. The client has mapped it and stored to it before it sends it.
 */
#include <linux/futex.h>
#include <linux/io_uring.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include "lib/memory_fixture.h"

#define SIZE (3 * UNIT + 100)
#define LAST_WORD (SIZE - 4)

FIXTURE(memory)
{
	uint32_t holder;
	struct actor near, far;
	uint8_t *bytes;
	bool split;
};

FIXTURE_VARIANT(memory)
{
	char guest;
	bool ashmem;
};

FIXTURE_VARIANT_ADD(memory, local){ 'a', false };
FIXTURE_VARIANT_ADD(memory, split){ 'b', false };
FIXTURE_VARIANT_ADD(memory, local_ashmem){ 'a', true };
FIXTURE_VARIANT_ADD(memory, split_ashmem){ 'b', true };

FIXTURE_SETUP(memory)
{
	case_begin();
	self->split = variant->guest != 'a';
	self->holder = holder_get(variant->guest);
	self->near = HERE(region_new(variant->ashmem, SIZE));
	self->bytes = job_memory(self->near.fd);
	job_run(self->near, JOB_STORE, LAST_WORD, 1);
	self->far = give(self->holder, self->near.fd);
}

FIXTURE_TEARDOWN_PARENT(memory)
{
	bool released;

	holders_stop(self->split ? "b" : "a");
	released = !self->split || eventually(nothing_is_forwarded('a'));
	EXPECT_TRUE(released);
}

TEST_F(memory, stores_cross_in_both_directions)
{
	const struct actor sides[] = { self->near, self->far };

	EXPECT_EQ(1, job_run(self->far, JOB_LOAD, LAST_WORD));
	for (uint64_t turn = 0; turn < 4; turn++) {
		uint64_t offset = turn < 2 ? 0 : UNIT - 5000;
		uint64_t size = turn < 2 ? SIZE : 10001;

		job_run(sides[turn % 2], JOB_FILL, offset, size, turn);
		EXPECT_TRUE(job_run(sides[(turn + 1) % 2], JOB_MATCHES, offset,
				    size, turn));
	}
}

TEST_F(memory, reads_and_writes)
{
	const uint64_t offset = UNIT - 5000, size = 10001;
	int copy = memfd_create("copy", MFD_CLOEXEC);
	off_t from = 0;

	job_run(self->far, JOB_FILL, offset, size, 1);
	EXPECT_TRUE(job_run(self->near, JOB_PREAD_MATCHES, offset, size, 1));
	job_run(self->near, JOB_FILL, offset, size, 2);
	EXPECT_TRUE(job_run(self->far, JOB_PREAD_MATCHES, offset, size, 2));
	if (variant->ashmem) {
		EXPECT_EQ(-EINVAL, job_run(self->far, JOB_PWRITE, 0, 1, 0));
		return;
	}
	EXPECT_EQ(10001, job_run(self->far, JOB_PWRITE, offset, size, 3));
	EXPECT_TRUE(job_run(self->near, JOB_MATCHES, offset, size, 3));
	EXPECT_EQ(10001, job_run(self->near, JOB_PWRITE, 0, size, 4));
	EXPECT_TRUE(job_run(self->far, JOB_PREAD_MATCHES, 0, size, 4));

	job_run(self->far, JOB_FILL, 0, size, 5);
	EXPECT_EQ(10001, sendfile(copy, self->near.fd, &from, size));
	EXPECT_TRUE(job_run(HERE(copy), JOB_PREAD_MATCHES, 0, size, 5));
}

TEST_F(memory, stores_cross_without_a_call)
{
	job_start(self->far, JOB_ECHO, 1, 10);
	job_run(self->near, JOB_ECHO, 0, 10);
	job_finish(self->far);
	EXPECT_EQ(20, job_run(self->near, JOB_LOAD, 0));
}

TEST_F(memory, atomic_adds_are_exact)
{
	job_start(self->far, JOB_COUNT, 2000);
	job_run(self->near, JOB_COUNT, 2000);
	job_finish(self->far);
	EXPECT_EQ(4000, job_run(self->near, JOB_LOAD, 0));
}

/* The word does not change, so only the wake itself can end the wait. */
TEST_F(memory, futex_wakes)
{
	const struct actor sides[] = { self->near, self->far };

	for (int i = 0; i < 2; i++) {
		job_start(sides[i], JOB_WAIT, LAST_WORD, 1, 2);
		ASSERT_EVENTUALLY(job_sleeps_in(sides[i], "futex"));
		job_run(sides[!i], JOB_WAKE, LAST_WORD, 1);
		job_run(sides[!i], JOB_WAKE, 0, 2);
		job_run(self->far, JOB_LOAD, 0);
		EXPECT_FALSE(job_is_done(sides[i]));
		/* It may have been asleep in its fault. */
		ASSERT_EVENTUALLY((job_run(sides[!i], JOB_WAKE, LAST_WORD, 2),
				   job_is_done(sides[i])));
		EXPECT_EQ(0, job_finish(sides[i]));
	}
}

TEST_F(memory, futex_requeue_and_wake_op)
{
	const int set_to_1 = FUTEX_OP(FUTEX_OP_SET, 1, FUTEX_OP_CMP_EQ, 0);
	uint32_t *words = (uint32_t *)self->bytes;

	job_start(self->far, JOB_WAIT, 4, 0, ANY_BITS);
	ASSERT_EVENTUALLY(job_sleeps_in(self->far, "futex"));
	ASSERT_LE(0, syscall(SYS_futex, words, FUTEX_WAKE_OP, 1, 1L, words + 1,
			     set_to_1));
	job_finish(self->far);
	EXPECT_EQ(1, job_run(self->far, JOB_LOAD, 4));

	job_start(self->far, JOB_WAIT, 0, 0, ANY_BITS);
	ASSERT_EVENTUALLY(job_sleeps_in(self->far, "futex"));
	words[0] = 1;
	ASSERT_LE(0, syscall(SYS_futex, words, FUTEX_CMP_REQUEUE, 0, 1L,
			     words + 2, 1));
	job_run(self->near, JOB_WAKE, 8, ANY_BITS);
	job_finish(self->far);
}

TEST_F(memory, queues_with_an_event_flag)
{
	job_start(self->far, JOB_CONSUME, 16, 200);
	job_run(self->near, JOB_PRODUCE, 16, 200);
	EXPECT_EQ(200, job_finish(self->far));

	memset(self->bytes, 0, FRAME_SIZE);
	job_start(self->far, JOB_PRODUCE, 1, 30);
	EXPECT_EQ(30, job_run(self->near, JOB_CONSUME, 1, 30));
}

TEST_F(memory, mutex_and_condition)
{
	struct turns *turns = (void *)self->bytes;

	turns_init(turns);
	job_start(self->far, JOB_TAKE_TURNS, 1, 20);
	job_run(self->near, JOB_TAKE_TURNS, 0, 20);
	job_finish(self->far);
	EXPECT_EQ(40U, turns->count);
}

TEST_F(memory, mappings_that_fork_move_and_change)
{
	volatile uint32_t *word, *private;
	int status;

	private = mmap(NULL, UNIT, PROT_READ | PROT_WRITE, MAP_PRIVATE,
		       self->near.fd, 0);
	word = mmap(NULL, 2 * SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1,
		    0);
	word = mremap(self->bytes, SIZE, SIZE, MREMAP_MAYMOVE | MREMAP_FIXED,
		      word);
	ASSERT_TRUE(word != MAP_FAILED && private != MAP_FAILED);

	if (!fork())
		_exit(!(*word = 1));
	ASSERT_LT(0, wait(&status));
	EXPECT_EQ(1, job_run(self->far, JOB_LOAD, 0));

	ASSERT_EQ(0, mprotect((void *)word, UNIT, PROT_READ));
	job_run(self->far, JOB_STORE, 0, 2);
	EXPECT_EQ(2U, *word);
	ASSERT_EQ(0, mprotect((void *)word, UNIT, PROT_READ | PROT_WRITE));
	*word = 3;
	EXPECT_EQ(3, job_run(self->far, JOB_LOAD, 0));

	/* A private mapping of ashmem is memory of its own. */
	job_run(self->far, JOB_STORE, 0, 4);
	EXPECT_EQ(variant->ashmem ? 0U : 4U, *private);
	*private = 5;
	EXPECT_EQ(4, job_run(self->far, JOB_LOAD, 0));
}

/* One page, at two addresses: both show a store at once. */
static bool is_same_memory(int one, int other)
{
	volatile uint32_t *first = job_memory(one), *second = job_memory(other);
	unsigned long pages[2];
	int pagemap = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);

	*first += 1;
	if (*second != *first)
		return false;
	for (int i = 0; i < 2; i++)
		require(pread(pagemap, &pages[i], sizeof(*pages),
			      (off_t)((uintptr_t)(i ? second : first) /
				      getpagesize() * sizeof(*pages))) > 0);
	close(pagemap);
	return pages[0] << 9 && pages[0] << 9 == pages[1] << 9;
}

TEST_F(memory, has_one_identity)
{
	struct actor again = give(self->holder, self->near.fd);
	int home = holder_give(self->holder, self->far.fd);

	job_run(again, JOB_STORE, 0, 7);
	EXPECT_EQ(7, job_run(self->far, JOB_LOAD, 0));
	EXPECT_EQ(job_run(self->far, JOB_INODE), job_run(again, JOB_INODE));
	EXPECT_EQ(job_run(self->near, JOB_INODE),
		  job_run(HERE(home), JOB_INODE));
	EXPECT_TRUE(is_same_memory(self->near.fd, home));
	if (self->split)
		ASSERT_EVENTUALLY(link_status('a', 'b').descriptors == 1);
}

TEST_F(memory, lasts_while_either_side_has_it)
{
	struct actor back;

	job_run(self->far, JOB_FILL, 0, SIZE, 1);
	let_go(self->far);
	if (self->split)
		ASSERT_EVENTUALLY(nothing_is_forwarded('a'));
	EXPECT_TRUE(job_run(self->near, JOB_MATCHES, 0, SIZE, 1));

	self->far = give(self->holder, self->near.fd);
	job_run(self->near, JOB_FILL, 0, SIZE, 2);
	let_go(self->near);
	if (self->split)
		ASSERT_EVENTUALLY(nothing_is_forwarded('b'));
	EXPECT_TRUE(job_run(self->far, JOB_MATCHES, 0, SIZE, 2));

	/* A mapping alone keeps it too. */
	back = HERE(holder_give(self->holder, self->far.fd));
	job_memory(back.fd);
	close(back.fd);
	job_run(self->far, JOB_STORE, 0, 3);
	EXPECT_EQ(3, job_run(back, JOB_LOAD, 0));
}

TEST_F(memory, protection_holds_and_crosses)
{
	const int rw = PROT_READ | PROT_WRITE;
	struct actor other = HERE(region_new(variant->ashmem, UNIT));
	struct actor reader;

	job_run(other, JOB_STORE, 0, 1);
	ASSERT_EQ(0, region_protect(other, variant->ashmem));
	reader = give(self->holder, other.fd);
	EXPECT_EQ(-EPERM, job_run(reader, JOB_MAP, rw));
	EXPECT_GT(0, job_run(reader, JOB_PWRITE, 0, 1, 0));
	job_run(other, JOB_STORE, 0, 2);
	EXPECT_EQ(2, job_run(reader, JOB_LOAD, 0));
	EXPECT_EQ(-EPERM, job_run(HERE(holder_give(reader.holder, reader.fd)),
				  JOB_MAP, rw));

	job_run(self->far, JOB_STORE, 0, 3);
	ASSERT_EQ(0, region_protect(self->far, variant->ashmem));
	EXPECT_EQ(-EPERM, job_run(self->near, JOB_MAP, rw));
	job_run(self->far, JOB_STORE, 0, 4);
	EXPECT_EQ(4, job_run(self->near, JOB_LOAD, 0));
	if (variant->ashmem)
		EXPECT_FALSE(
			job_run(self->near, JOB_IOCTL, ASHMEM_GET_PROT_MASK) &
			PROT_WRITE);
}

TEST_F(memory, size_and_seals)
{
	const int refused = self->split ? -EPERM : 0;
	struct log_mark mark = log_mark(variant->guest);

	EXPECT_EQ((int64_t)SIZE, job_run(self->far, JOB_SIZE));
	if (variant->ashmem) {
		EXPECT_EQ(-EINVAL,
			  job_run(self->far, JOB_IOCTL, ASHMEM_SET_SIZE, UNIT));
		return;
	}
	EXPECT_EQ(refused, job_run(self->far, JOB_RESIZE, SIZE + 1));
	EXPECT_EQ(refused, job_run(self->near, JOB_RESIZE, SIZE + 2));
	EXPECT_EQ(refused ?: 9, job_run(self->far, JOB_PWRITE, SIZE - 1, 9, 0));
	EXPECT_EQ(job_run(self->near, JOB_SIZE), job_run(self->far, JOB_SIZE));
	if (self->split)
		ASSERT_EVENTUALLY(log_has(
			mark, ".region. of test.holder.b .* change its size"));

	EXPECT_EQ(-EBUSY,
		  job_run(self->far, JOB_FCNTL, F_ADD_SEALS, F_SEAL_WRITE));
	EXPECT_EQ(0, job_run(self->near, JOB_FCNTL, F_ADD_SEALS, F_SEAL_GROW));
	EXPECT_EQ(F_SEAL_GROW, job_run(self->far, JOB_FCNTL, F_GET_SEALS));
	EXPECT_EQ(0, job_run(self->far, JOB_FCNTL, F_ADD_SEALS, F_SEAL_SEAL));
	EXPECT_EQ(F_SEAL_GROW | F_SEAL_SEAL, fcntl(self->near.fd, F_GET_SEALS));

	/* All is as before once the other machine has let go. */
	let_go(self->far);
	ASSERT_EVENTUALLY(!job_run(self->near, JOB_RESIZE, UNIT));
	EXPECT_EQ(0, job_run(self->near, JOB_REOPEN, O_RDWR));
}

/*
 * Gives a descriptor that pins the page for as long as it is open. Before Linux
 * 6.5, io_uring refuses a live region, and a pipe's hold counts as a pin.
 */
static int pin(void *page)
{
	struct iovec buffer = { page, 1 };
	struct io_uring_params params = { 0 };
	int ring = (int)syscall(SYS_io_uring_setup, 1, &params);
	int ends[2];

	if (!syscall(SYS_io_uring_register, ring, IORING_REGISTER_BUFFERS,
		     &buffer, 1))
		return ring;
	require(errno == EOPNOTSUPP && !pipe(ends));
	require(vmsplice(ends[1], &buffer, 1, 0) == 1);
	close(ends[1]);
	return ends[0];
}

TEST_F(memory, pinned_pages_fail_the_call)
{
	int other = region_new(variant->ashmem, UNIT);
	struct log_mark mark = log_mark('a');
	int ring = pin(job_memory(other));

	EXPECT_EQ(self->split ? CALL_FAILED : CALL_OK,
		  holder_offer(self->holder, other, 0));
	if (self->split)
		EXPECT_TRUE(log_has(mark, "of test.holder.b ends: .* pinned"));
	close(ring);
	ASSERT_EVENTUALLY(holder_offer(self->holder, other, 0) == CALL_OK);
}

TEST_F(memory, a_later_pin_ends_it)
{
	struct log_mark mark = log_mark('a');

	/* From Linux 6.5 on, only a page that is written can be pinned. */
	self->bytes[0] = 0;
	pin(self->bytes);
	job_run(self->far, JOB_STORE, 0, 1);
	if (!self->split) {
		EXPECT_EQ(1, job_run(self->near, JOB_LOAD, 0));
		return;
	}
	EXPECT_TRUE(log_has(mark, "of test.holder.b ends: .* pinned"));
	/* The service is not at fault. */
	EXPECT_EQ(CALL_OK, binder_ping(self->holder));
}

TEST_F(memory, priority_inheritance_ends_it)
{
	struct log_mark mark = log_mark('a');
	void *reader = mmap(NULL, 1, PROT_READ, MAP_SHARED, self->near.fd, 0);

	/* One who can only read cannot. */
	ASSERT_EQ(-1, syscall(SYS_futex, reader, FUTEX_LOCK_PI, 0, NULL));
	job_run(self->far, JOB_STORE, 4, 1);
	EXPECT_EQ(1, job_run(self->near, JOB_LOAD, 4));

	ASSERT_EQ(0, syscall(SYS_futex, self->bytes, FUTEX_LOCK_PI, 0, NULL));
	if (!self->split) {
		EXPECT_EQ(gettid(), job_run(self->far, JOB_LOAD, 0));
		return;
	}
	ASSERT_EVENTUALLY(
		log_has(mark, "of test.holder.b ends: .* inheritance"));
}

TEST_HARNESS_MAIN
