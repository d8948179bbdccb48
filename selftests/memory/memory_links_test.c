// SPDX-License-Identifier: Apache-2.0
/* Shared state among three machines, on links that stall or are lost, and by
 * policy. */
#include <linux/userfaultfd.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "lib/memory_fixture.h"

#define SIZE (2 * UNIT)
#define HUGE_SETTING "/sys/kernel/mm/transparent_hugepage/shmem_enabled"

FIXTURE(links)
{
	struct actor a, b;
};

FIXTURE_VARIANT(links)
{
	bool ashmem;
};

FIXTURE_VARIANT_ADD(links, memfd){ false };
FIXTURE_VARIANT_ADD(links, ashmem){ true };

static void share(FIXTURE_DATA(links) * self, bool ashmem)
{
	self->a = HERE(region_new(ashmem, SIZE));
	job_memory(self->a.fd);
	self->b = give(holder_get('b'), self->a.fd);
}

static bool restored(void)
{
	guest_run('b', "killall -q -CONT netbinderd; :");
	holders_stop("abc");
	guests_restore("abc");
	return eventually(nothing_is_forwarded('a') &&
			  nothing_is_forwarded('b') &&
			  nothing_is_forwarded('c'));
}

FIXTURE_SETUP(links)
{
	case_begin();
	share(self, variant->ashmem);
}

FIXTURE_TEARDOWN_PARENT(links)
{
	EXPECT_TRUE(restored());
}

TEST_F(links, onwards_and_round_a_triangle)
{
	struct actor c = pass_on(self->b, 'c');
	struct actor round = HERE(holder_give(c.holder, c.fd));
	struct actor direct = give(c.holder, self->a.fd);

	job_start(c, JOB_COUNT, 500);
	job_run(self->a, JOB_COUNT, 500);
	job_finish(c);
	EXPECT_EQ(1000, job_run(round, JOB_LOAD, 0));
	job_run(round, JOB_FILL, 0, SIZE, 1);
	EXPECT_TRUE(job_run(direct, JOB_MATCHES, 0, SIZE, 1));

	memset(job_memory(self->a.fd), 0, FRAME_SIZE);
	job_start(direct, JOB_CONSUME, 4, 20);
	job_run(round, JOB_PRODUCE, 4, 20);
	EXPECT_EQ(20, job_finish(direct));
}

TEST_F(links, stores_before_a_reply_survive_the_link)
{
	struct actor c = pass_on(give(self->b.holder, self->a.fd), 'c');
	struct log_mark mark = log_mark('a');

	/* c's are fetched by b's read, and then pushed by b's reply. */
	job_run(c, JOB_FILL, 0, UNIT, 1);
	job_run(self->b, JOB_LOAD, 0);
	job_run(self->b, JOB_FILL, UNIT, UNIT, 2);
	bridge_kill('b');
	EXPECT_TRUE(job_run(self->a, JOB_MATCHES, 0, UNIT, 1));
	EXPECT_TRUE(job_run(self->a, JOB_MATCHES, UNIT, UNIT, 2));
	ASSERT_EVENTUALLY(
		log_has(mark, ".region. of test.holder.b is cut off"));
}

TEST_F(links, a_waiter_can_be_killed_and_goes_on_when_the_link_ends)
{
	pid_t waiter;
	int status;

	job_run(self->b, JOB_STORE, 0, 7);
	guest_run('b', "kill -STOP %d", bridge_pid('b'));
	job_start(self->a, JOB_LOAD, 0);
	waiter = fork();
	if (!waiter)
		_exit(pread(self->a.fd, &status, 1, 0) != 1);
	ASSERT_EVENTUALLY(
		guest_holds('a', "grep -q ' D ' /proc/%d/stat", waiter));
	kill(waiter, SIGKILL);
	ASSERT_EQ(waiter, waitpid(waiter, &status, 0));
	EXPECT_TRUE(WIFSIGNALED(status));
	EXPECT_FALSE(job_is_done(self->a));

	bridge_kill('a');
	EXPECT_EQ(7, job_finish(self->a));
}

TEST_F(links, a_fault_that_waits_too_long_kills_the_holders_objects)
{
	struct server other;
	struct log_mark mark;

	config_set('a', "peer b", "memory-timeout", "2");
	config_set('a', "peer b", "timeout", "600");
	config_set('b', "peer a", "timeout", "600");
	ASSERT_TRUE(bridge_reload('b'));
	bridge_restart('a');
	spawners_meet('a', 'b');
	other = server_start_detached('b');
	share(self, variant->ashmem);
	mark = log_mark('a');

	job_run(self->b, JOB_STORE, 0, 7);
	guest_run('b', "kill -STOP %d", bridge_pid('b'));
	EXPECT_EQ(7, job_run(self->a, JOB_LOAD, 0));
	ASSERT_EVENTUALLY(
		log_has(mark, "of test.holder.b ends: .*memory-timeout"));
	EXPECT_EQ(CALL_DEAD, binder_ping(self->b.holder));

	guest_run('b', "kill -CONT %d", bridge_pid('b'));
	EXPECT_EQ(CALL_OK, binder_ping(other.handle));
	server_kill(other);
	self->b = give(holder_wait('b'), self->a.fd);
	job_run(self->b, JOB_STORE, 0, 8);
	EXPECT_EQ(8, job_run(self->a, JOB_LOAD, 0));
}

TEST_F(links, a_peer_that_takes_snapshots_gets_the_newest_bytes)
{
	struct log_mark mark;
	struct actor c;

	config_set('c', "peer a", "writable-memfd", "snapshot");
	bridge_restart('c');
	mark = log_mark('a');
	job_run(self->b, JOB_FILL, 0, SIZE, 1);
	c = give(holder_get('c'), self->a.fd);
	job_run(self->b, JOB_FILL, 0, SIZE, 2);
	EXPECT_TRUE(job_run(c, JOB_MATCHES, 0, SIZE, 1));
	EXPECT_TRUE(log_has(mark, "peer c: .* of test.holder.c .* snapshot"));
	guest_run('a', "netbinder status | grep -q "
		       "'snapshot: .* of test.holder.c .*writable-memfd'");
	guest_run('c', "netbinder status --json | grep -qF "
		       "'\"snapshots\":[\"test.holder.c\"]'");
}

FIXTURE(machines)
{
	uint32_t b;
};

FIXTURE_SETUP(machines)
{
	case_begin();
	self->b = holder_get('b');
}

FIXTURE_TEARDOWN_PARENT(machines)
{
	guest_run('b', "for name in ashmem netbinder-memory; do "
		       "if [ -e /dev/hidden-$name ]; then "
		       "mv /dev/hidden-$name /dev/$name && lab-bridge stop; "
		       "fi; done");
	guest_run('a',
		  "[ ! -e " HUGE_SETTING " ] || echo never >" HUGE_SETTING);
	EXPECT_TRUE(restored());
}

TEST_F(machines, without_the_module_all_is_as_it_was)
{
	struct actor a = HERE(region_new(false, SIZE)), b;
	struct actor c = give(holder_get('c'), eventfd(0, 0));
	struct log_mark mark = log_mark('a');
	struct actor relayed = HERE(holder_give(c.holder, c.fd));

	guest_run('b', "mv /dev/netbinder-memory /dev/hidden-netbinder-memory");
	bridge_restart('b');
	b = give(holder_wait('b'), a.fd);
	job_run(a, JOB_STORE, 0, 1);
	EXPECT_EQ(0, job_run(b, JOB_LOAD, 0));
	EXPECT_TRUE(log_has(mark, "of test.holder.b .* snapshot.* lacks"));
	guest_run('b', "netbinder status | grep -q "
		       "'snapshot: .* of test.holder.b .* lacks the module'");

	b = give(b.holder, relayed.fd);
	ASSERT_EQ(0, job_run(b, JOB_ADD, 3, 1));
	for (int64_t sum = 0; sum < 3;)
		ASSERT_GE(3, sum += job_run(c, JOB_TAKE, 1));
}

static int unread_stand_in(uint32_t holder, bool is_pipe, const char *input)
{
	int ends[2];

	require(is_pipe ? !pipe(ends) :
			  !socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	if (input)
		fd_write(ends[1], input);
	return holder_swap(holder, ends[0]);
}

TEST_F(machines, input_that_a_lost_link_leaves_behind_is_no_end_of_file)
{
	int fds[] = { unread_stand_in(self->b, true, "left"),
		      unread_stand_in(self->b, false, "left") };
	int empty = unread_stand_in(self->b, true, NULL);
	int passed_on = unread_stand_in(self->b, true, "left");
	uint32_t c = holder_get('c');
	int beyond = holder_swap(c, passed_on);
	char byte;

	bridge_kill('b');
	ASSERT_EVENTUALLY(binder_ping(self->b) == CALL_DEAD);
	EXPECT_EQ(0, read(empty, &byte, 1));
	EXPECT_EQ(CALL_FAILED, holder_offer(c, fds[0], 0));
	for (size_t i = 0; i < ARRAY_SIZE(fds); i++) {
		EXPECT_EQ(-1, read(fds[i], &byte, 1));
		EXPECT_EQ(ECONNRESET, errno);
		EXPECT_EQ(0, read(fds[i], &byte, 1));
	}
	EXPECT_EQ(-1, read(beyond, &byte, 1));
	EXPECT_EQ(ECONNRESET, errno);
}

TEST_F(machines, a_first_poll_keeps_its_timeout_while_the_peer_stalls)
{
	struct pollfd input = { .fd = unread_stand_in(self->b, true, "late"),
				.events = POLLIN };

	guest_run('b', "kill -STOP %d", bridge_pid('b'));
	EXPECT_EQ(0, poll(&input, 1, 10));
	EXPECT_EQ(0, poll(&input, 1, 0));
	guest_run('b', "kill -CONT %d", bridge_pid('b'));
	EXPECT_TRUE(fd_reads(input.fd, "late"));
}

TEST_F(machines, ashmem_arrives_as_a_memfd_where_there_is_none)
{
	struct actor a = HERE(region_new(true, SIZE)), b;

	guest_run('b', "mv /dev/ashmem /dev/hidden-ashmem");
	b = give(self->b, a.fd);
	EXPECT_EQ(F_SEAL_GROW | F_SEAL_SHRINK,
		  job_run(b, JOB_FCNTL, F_GET_SEALS));
	job_run(b, JOB_STORE, 0, 1);
	a = HERE(holder_give(b.holder, b.fd));
	EXPECT_EQ((int)SIZE, ioctl(a.fd, ASHMEM_GET_SIZE));
	EXPECT_EQ(1, job_run(a, JOB_LOAD, 0));
}

TEST_F(machines, ashmem_that_is_open_for_reading_arrives_so)
{
	int fd = open("/dev/ashmem", O_RDONLY);

	ASSERT_EQ(0, ioctl(fd, ASHMEM_SET_SIZE, SIZE));
	EXPECT_EQ(-EACCES,
		  job_run(give(self->b, fd), JOB_MAP, PROT_READ | PROT_WRITE));
}

static int reopen(int fd, int flags)
{
	char path[32];

	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	return open(path, flags);
}

TEST_F(machines, a_memfd_that_is_opened_twice)
{
	struct actor a = HERE(region_new(false, SIZE)), b;
	struct log_mark mark = log_mark('a');
	int reader = reopen(a.fd, O_RDONLY);

	EXPECT_EQ(CALL_FAILED, holder_offer(self->b, reader, 0));
	EXPECT_TRUE(log_has(mark, "of test.holder.b ends: .* opened twice"));

	job_memory(a.fd);
	b = give(self->b, reader);
	job_run(a, JOB_PWRITE, 0, 9, 1);
	EXPECT_TRUE(job_run(b, JOB_MATCHES, 0, 9, 1));
	EXPECT_EQ(-EACCES, job_run(b, JOB_MAP, PROT_READ | PROT_WRITE));
	EXPECT_EQ(-EACCES, job_run(b, JOB_REOPEN, O_RDWR));
	EXPECT_EQ(-EACCES, job_run(a, JOB_REOPEN, O_RDWR));
	ASSERT_EVENTUALLY(log_has(mark, "cannot open it again"));
	EXPECT_EQ(-1,
		  fallocate(a.fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0,
			    UNIT));
}

TEST_F(machines, a_lease_fails_the_call_and_stops_nothing)
{
	int first = region_new(false, SIZE), leased = reopen(first, O_RDWR);
	struct log_mark mark = log_mark('a');

	close(first);
	signal(SIGIO, SIG_IGN);
	ASSERT_EQ(0, fcntl(leased, F_SETLEASE, F_WRLCK));
	EXPECT_EQ(CALL_FAILED, holder_offer(self->b, leased, 0));
	EXPECT_TRUE(log_has(mark, "has a lease on it"));
}

/* The write waits for its own buffer, which is on b, while the seal is added.
 */
TEST_F(machines, a_write_that_waits_cannot_pass_a_seal)
{
	struct actor buffer = HERE(region_new(false, SIZE));
	struct actor target = HERE(region_new(false, SIZE));
	void *bytes = job_memory(buffer.fd);
	pid_t writer;
	int status;

	give(holder_get('c'), target.fd);
	job_run(give(self->b, buffer.fd), JOB_STORE, 0, 1);
	guest_run('b', "kill -STOP %d", bridge_pid('b'));
	writer = fork();
	if (!writer)
		_exit(pwrite(target.fd, bytes, 4, 0) < 0 ? errno : 0);
	ASSERT_EVENTUALLY(
		guest_holds('a', "grep -q ' D ' /proc/%d/stat", writer));
	ASSERT_EQ(0, region_protect(target, false));
	guest_run('b', "kill -CONT %d", bridge_pid('b'));
	ASSERT_EQ(writer, waitpid(writer, &status, 0));
	EXPECT_EQ(EPERM, WEXITSTATUS(status));
	EXPECT_EQ(0, job_run(target, JOB_LOAD, 0));
}

/* It would map pages that this machine does not own. */
TEST_F(machines, userfaultfd_is_refused)
{
	struct actor a = HERE(region_new(false, SIZE));
	struct uffdio_register range = {
		.range = { (uintptr_t)job_memory(a.fd), SIZE },
		.mode = UFFDIO_REGISTER_MODE_MISSING,
	};
	struct uffdio_api api = { .api = UFFD_API };
	int fd = (int)syscall(SYS_userfaultfd, O_CLOEXEC);

	ASSERT_EQ(0, ioctl(fd, UFFDIO_API, &api));
	ASSERT_EQ(0, ioctl(fd, UFFDIO_REGISTER, &range));
	ASSERT_EQ(0, ioctl(fd, UFFDIO_UNREGISTER, &range.range));
	give(self->b, a.fd);
	EXPECT_EQ(-1, ioctl(fd, UFFDIO_REGISTER, &range));
}

TEST_F(machines, huge_pages_fail_the_call)
{
	struct log_mark mark = log_mark('a');
	struct actor a;

	guest_run('a', "echo always >" HUGE_SETTING);
	a = HERE(region_new(false, 4 * MIB));
	job_run(a, JOB_STORE, 0, 1);
	EXPECT_EQ(CALL_FAILED, holder_offer(self->b, a.fd, 0));
	/* They are found later if a lock was busy at first. */
	EXPECT_TRUE(log_has(
		mark,
		"huge pages .service test.holder.b|of test.holder.b ends: .* huge pages"));
}

TEST_F(machines, an_eventfd_goes_onwards_and_fails_when_its_link_is_lost)
{
	struct actor a = HERE(eventfd(0, 0));
	struct actor c = pass_on(give(self->b, a.fd), 'c');

	job_start(c, JOB_TAKE, 1);
	job_run(a, JOB_ADD, 1, 4);
	EXPECT_EQ(4, job_finish(c));

	job_start(c, JOB_TAKE, 1);
	ASSERT_EVENTUALLY(job_sleeps_in(c, "read"));
	bridge_kill('b');
	EXPECT_EQ(-EPIPE, job_finish(c));
	EXPECT_EQ(POLLERR | POLLHUP, job_run(c, JOB_POLL, 0, POLLIN));
	job_run(a, JOB_ADD, 1, 5);
	EXPECT_EQ(5, job_run(a, JOB_TAKE, 1));
}

/* LEDGER_SEED and LEDGER_FAULTS give other and longer runs. */
TEST_F(machines, the_ledger_holds_while_a_third_is_killed_and_cut_off)
{
	unsigned int seed = strtol(getenv("LEDGER_SEED") ?: "1", NULL, 0);
	long faults = strtol(getenv("LEDGER_FAULTS") ?: "4", NULL, 0);
	struct actor a = HERE(region_new(false, sizeof(struct ledger_book)));
	struct ledger_book *book = job_memory(a.fd);
	struct actor b, c;
	int64_t rounds;

	turns_init(&book->turns);
	b = give(self->b, a.fd);
	job_start(a, JOB_LEDGER, 0, rand_r(&seed));
	job_start(b, JOB_LEDGER, 1, rand_r(&seed));
	for (long fault = 0; fault < faults; fault++) {
		uint32_t turns = book->turns.count + 2 + rand_r(&seed) % 8;
		uint32_t intrusions = book->intrusions;

		alarm(CASE_SECONDS);
		c = rand_r(&seed) % 2 ? give(holder_get('c'), a.fd) :
					pass_on(give(self->b, a.fd), 'c');
		job_start(c, JOB_LEDGER, 2, rand_r(&seed));
		ASSERT_EVENTUALLY(book->intrusions > intrusions &&
				  book->turns.count > turns);
		if (fault % 2)
			bridge_kill('c');
		holders_stop("c");
		guests_restore("c");
	}
	book->stops = 1;
	rounds = job_finish(a);
	EXPECT_EQ(rounds, job_finish(b));
	EXPECT_EQ(2 * rounds, book->turns.count);
	for (int i = 0; i < LEDGER_CELLS; i++)
		EXPECT_EQ(book->tallies[0][i] | (uint64_t)book->tallies[1][i]
							<< 32,
			  (uint64_t)book->cells[i].halves);
}

TEST_HARNESS_MAIN
