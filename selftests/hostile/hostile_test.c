// SPDX-License-Identifier: Apache-2.0
/*
 * An unprivileged process does its worst, and an innocent one beside it must
 * not notice. The case's own process is the innocent one. Their servers are on
 * a in the variant "local", and on b in the variant "split".
 */
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <pty.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include "lib/descriptor.h"
#include "lib/guest.h"
#include "lib/harness.h"
#include "lib/objects.h"
#include "lib/stalling.h"

#define HOSTILE_UID 2000
#define CGROUP "/sys/fs/cgroup/bridge"
#define STALLED_READS 12
/* Of calls, objects and descriptors, and many more than that. */
#define LIMIT "64"
#define GREED 100

static char far;
static struct stalling *stalling;
static void (*before_deed)(void);

FIXTURE(hostile)
{
	struct log_mark mark;
	uint32_t holder;
	uint32_t puppet;
};

FIXTURE_VARIANT(hostile)
{
	char guest;
};

FIXTURE_VARIANT_ADD(hostile, local){ .guest = 'a' };
FIXTURE_VARIANT_ADD(hostile, split){ .guest = 'b' };

FIXTURE_SETUP(hostile)
{
	far = variant->guest;
	stalling = stalling_mount();
}

FIXTURE_TEARDOWN_PARENT(hostile)
{
	stalling_unmount();
	guest_run('a', "killall -q -CONT netbinderd || :");
	guest_run('b', "kill -CONT %d", bridge_pid('b'));
	guest_run(variant->guest, "killall -q " HOLDER_PROGRAM " || :");
	guest_run('b',
		  "[ ! -d " CGROUP " ] || echo max >" CGROUP "/memory.max");
	guests_restore("ab");
}

static void set_limit(const char *key, const char *value)
{
	config_set('b', "peer a", key, value);
	bridge_restart('b');
	links_wait("ab");
}

/* Returns when @deed has. Its process then stays, with all that it holds. */
static void beside(FIXTURE_DATA(hostile) * self,
		   void (*deed)(uint32_t holder, uint32_t puppet))
{
	int go[2], done[2];
	pid_t pid;

	require(!pipe(go) && !pipe(done));
	pid = fork();
	require(pid >= 0);
	if (!pid) {
		uint32_t holder, puppet;

		require(fd_reads(go[0], "+"));
		binder_open(CASE_DEVICE);
		holder = holder_wait(far);
		puppet = server_start(far).handle;
		if (before_deed)
			before_deed();
		require(!setuid(HOSTILE_UID));
		require(!prctl(PR_SET_PDEATHSIG, SIGKILL));
		deed(holder, puppet);
		fd_write(done[1], "+");
		for (;;)
			pause();
	}
	close(done[1]);

	case_begin();
	spawners_meet('a', 'b');
	self->holder = holder_get(far);
	self->puppet = server_start(far).handle;
	self->mark = log_mark('a');
	fd_write(go[1], "+");
	require(fd_reads(done[0], "+"));
}

/* Calls, an object, a pipe and a file all work, on the link that was there. */
static void expect_no_harm(struct __test_metadata *_metadata,
			   FIXTURE_DATA(hostile) * self)
{
	int file = open("/tmp", O_TMPFILE | O_RDWR, 0600), ends[2];
	char text[8] = "";

	EXPECT_TRUE(puppet_echoes(self->puppet, OP_ECHO, 100 * KIB, 1));
	EXPECT_FALSE(puppet_hold(self->puppet, 0, OBJECT(puppet_new())).is_own);
	ASSERT_EQ(0, pipe(ends));
	fd_write(holder_swap(self->holder, ends[1]), "pipe");
	EXPECT_TRUE(fd_reads(ends[0], "pipe"));
	fd_write(file, "file");
	EXPECT_EQ(4, pread(holder_echo(self->holder, file), text, 7, 0));
	EXPECT_STREQ("file", text);
	EXPECT_FALSE(log_has(self->mark, "link down"));
}

static int open_stalling(int number)
{
	char path[64];
	int fd;

	snprintf(path, sizeof(path), STALLING_PATH "/%d", number);
	fd = open(path, O_RDONLY);
	require(fd >= 0);
	return fd;
}

/* The holder keeps them all. @second may be -1. */
static enum outcome hand_over(uint32_t holder, int first, int second)
{
	PARCEL(request);

	parcel_put_fd(&request, first);
	if (second >= 0)
		parcel_put_fd(&request, second);
	return binder_call(holder, HOLDER_HOLD, 0, &request, NULL);
}

/* Alone, twice in one parcel, and in a parcel that cannot cross. */
static void send_stalled_file(uint32_t holder, uint32_t puppet)
{
	int file = open_stalling(0), folder = open("/", O_RDONLY);

	(void)puppet;
	/* A local holder would wait itself, when it closes the parcel's copy.
	 */
	stalling->all = far != 'a';
	require(hand_over(holder, file, -1) == CALL_OK);
	require(hand_over(holder, file, file) == CALL_OK);
	require(hand_over(holder, file, folder) ==
		(far == 'a' ? CALL_OK : CALL_FAILED));
	stalling->all = true;
}

TEST_F(hostile, sends_a_file_of_a_stalled_filesystem)
{
	beside(self, send_stalled_file);
	expect_no_harm(_metadata, self);
}

static void *read_some(void *fd)
{
	char byte;

	(void)!read(*(int *)fd, &byte, 1);
	return NULL;
}

/* The files go there and back, so that across a link the bridge reads them. */
static void stall_reads(uint32_t holder, uint32_t puppet)
{
	static int fds[STALLED_READS];
	pthread_t thread;

	(void)puppet;
	stalling->reads = true;
	for (int i = 0; i < STALLED_READS; i++) {
		fds[i] = holder_echo(holder, open_stalling(i));
		require(!pthread_create(&thread, NULL, read_some, &fds[i]));
	}
	require(eventually(stalling->unanswered == STALLED_READS));
}

TEST_F(hostile, stalls_reads)
{
	beside(self, stall_reads);
	expect_no_harm(_metadata, self);
}

/* Callers and the peer hear of it at once, and a new bridge can start. */
static void
expect_links_to_end_with_the_bridge(struct __test_metadata *_metadata,
				    FIXTURE_DATA(hostile) * self)
{
	struct log_mark there = log_mark('b');
	struct callers *callers;

	callers = callers_start(self->puppet, 3, 100);
	ASSERT_EVENTUALLY(puppet_report(self->puppet).blocked == 3);
	bridge_kill('a');
	if (far == 'a')
		binder_call(self->puppet, OP_OPEN, 0, NULL, NULL);
	EXPECT_EQ(3, callers_finish(callers, far == 'a' ? CALL_OK : CALL_DEAD));
	ASSERT_EVENTUALLY(log_has(there, "link down: (closed|Conn)"));

	guest_run('a', "rm /run/netbinderd.pid; lab-bridge start");
	spawners_meet('a', 'b');
	self->mark = log_mark('a');
	self->holder = holder_wait(far);
	self->puppet = server_start(far).handle;
	expect_no_harm(_metadata, self);
}

TEST_F(hostile, stalls_reads_and_the_bridge_is_killed)
{
	beside(self, stall_reads);
	expect_links_to_end_with_the_bridge(_metadata, self);
}

static atomic_int splicer;

static void *splice_into_full_socket(void *pipe)
{
	int ends[2];

	/* Linux 6.1 would add the page to what a full stream has queued. */
	require(!socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends));
	while (send(ends[0], ends, sizeof(ends), MSG_DONTWAIT) > 0)
		;
	splicer = gettid();
	splice(*(int *)pipe, NULL, ends[0], NULL, 1, 0);
	return NULL;
}

static void read_proc(pid_t thread, const char *name, char *text, size_t size)
{
	char path[64];
	int fd;

	snprintf(path, sizeof(path), "/proc/%d/%s", thread, name);
	fd = open(path, O_RDONLY);
	memset(text, 0, size);
	(void)!read(fd, text, size - 1);
	close(fd);
}

/* @states are as in ps: S, or D for a wait that no handled signal ends. */
static bool waits_in(pid_t thread, long call, const char *states)
{
	char text[128];
	const char *end;

	read_proc(thread, "syscall", text, sizeof(text));
	if (strtol(text, NULL, 10) != call)
		return false;
	read_proc(thread, "stat", text, sizeof(text));
	end = strrchr(text, ')');
	return end && end[2] && strchr(states, end[2]);
}

/* The pipe must have data. */
static void keep_lock_of(int *reading_end)
{
	pthread_t thread;

	require(!prctl(PR_SET_DUMPABLE, 1));
	require(!pthread_create(&thread, NULL, splice_into_full_socket,
				reading_end));
	require(eventually(waits_in(splicer, SYS_splice, "S")));
}

/* The splice keeps the pipe's lock. Across a link, the bridge then writes. */
static void lock_a_pipe(uint32_t holder, uint32_t puppet)
{
	static int stand_in;
	int ends[2], held;

	(void)puppet;
	require(!pipe(ends));
	stand_in = holder_echo(holder, ends[0]);
	held = holder_hold(holder, ends[1]);
	holder_write(holder, held, "1");
	require(fd_polls(stand_in, POLLIN));
	keep_lock_of(&stand_in);
	if (far != 'a')
		holder_write(holder, held, "2");
	require(hand_over(holder, stand_in, -1) == CALL_OK);
}

TEST_F(hostile, keeps_the_lock_of_a_pipe)
{
	beside(self, lock_a_pipe);
	expect_no_harm(_metadata, self);
}

TEST_F(hostile, keeps_the_lock_of_a_pipe_and_the_bridge_is_killed)
{
	beside(self, lock_a_pipe);
	expect_links_to_end_with_the_bridge(_metadata, self);
}

/* A call on a thread of its own, which may never return. */
struct slow_call {
	uint32_t target;
	uint32_t code;
	struct parcel request;
	int cue; /* if not 0, the call waits for a byte on this descriptor */
	atomic_int thread;
	atomic_bool has_ended;
};

static void *make_slow_call(void *data)
{
	struct slow_call *call = data;
	char byte;

	call->thread = gettid();
	require(!call->cue || read(call->cue, &byte, 1) == 1);
	binder_call(call->target, call->code, 0, &call->request, NULL);
	call->has_ended = true;
	return NULL;
}

static void slow_call_start(struct slow_call *call)
{
	pthread_t thread;

	require(!prctl(PR_SET_DUMPABLE, 1));
	require(!pthread_create(&thread, NULL, make_slow_call, call));
	require(eventually(call->thread));
}

static void stop_near_bridge(void)
{
	guest_run('a', "kill -STOP %d", bridge_pid('a'));
}

/* The parcel is left with the last reference, whose release takes the lock. */
static void send_end_of_locked_pipe(uint32_t holder, uint32_t puppet)
{
	static struct slow_call call;
	static int ends[2];

	(void)puppet;
	require(!pipe(ends));
	fd_write(ends[1], "1");
	keep_lock_of(&ends[0]);
	call = (struct slow_call){ .target = holder, .code = HOLDER_HOLD };
	parcel_put_fd(&call.request, ends[1]);
	slow_call_start(&call);
	require(eventually(
		call.has_ended ||
		(far != 'a' && waits_in(call.thread, SYS_ioctl, "S"))));
	close(ends[1]);
}

TEST_F(hostile, sends_a_locked_pipe_that_the_bridge_cannot_open)
{
	pid_t bridge = bridge_pid('a');
	long limit;

	before_deed = stop_near_bridge;
	beside(self, send_end_of_locked_pipe);
	limit = guest_number('a', "limit-descriptors %d 3", bridge);
	guest_run('a', "kill -CONT %d", bridge);
	ASSERT_EVENTUALLY(far == 'a' ||
			  log_has(self->mark, "cannot open more descriptors"));
	guest_number('a', "limit-descriptors %d %ld", bridge, limit);
	expect_no_harm(_metadata, self);
}

static void *map_stalled_file(void)
{
	void *map = mmap(NULL, STALLING_SIZE, PROT_READ | PROT_WRITE,
			 MAP_PRIVATE, open_stalling(0), 0);

	require(map != MAP_FAILED);
	stalling->reads = true;
	return map;
}

/* Unlike a page fault, this keeps mmap_lock while it waits for the file. */
static void *read_own_memory(void *address)
{
	char byte;

	(void)!pread(open("/proc/self/mem", O_RDONLY), &byte, 1,
		     (off_t)(uintptr_t)address);
	return NULL;
}

static struct slow_call *cued_call;

/* The reply needs pages that the process has not had before. */
static void keep_own_mmap_lock(uint32_t holder, uint32_t puppet)
{
	pthread_t thread;

	(void)holder;
	cued_call->target = puppet;
	cued_call->code = OP_PATTERN;
	parcel_put_u32(&cued_call->request, 200 * KIB);
	slow_call_start(cued_call);
	require(!pthread_create(&thread, NULL, read_own_memory,
				map_stalled_file()));
	require(eventually(stalling->unanswered));
}

TEST_F(hostile, keeps_its_own_mmap_lock)
{
	int cue[2];

	cued_call = mmap(NULL, sizeof(*cued_call), PROT_READ | PROT_WRITE,
			 MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	ASSERT_NE(MAP_FAILED, cued_call);
	ASSERT_EQ(0, pipe(cue));
	cued_call->cue = cue[0];
	beside(self, keep_own_mmap_lock);
	fd_write(cue[1], "+");
	ASSERT_EVENTUALLY(waits_in(cued_call->thread, SYS_ioctl, "D"));
	expect_no_harm(_metadata, self);
	EXPECT_FALSE((bool)cued_call->has_ended);
}

static struct termios raw_mode;
static int locked_terminal;
static atomic_int terminal_setter;

/* The terminal keeps its locks between the pieces of one read. */
static void *read_terminal(void *stalled)
{
	(void)!read(locked_terminal, stalled, KIB);
	return NULL;
}

static void *set_terminal(void *unused)
{
	terminal_setter = gettid();
	tcsetattr(locked_terminal, TCSANOW, &raw_mode);
	return unused;
}

/* A poll that finds too little input waits for the input that is held up. */
static void lock_a_terminal(uint32_t holder, uint32_t puppet)
{
	char name[64], input[71] = "";
	pthread_t thread;
	int master, held;

	(void)puppet;
	require(!prctl(PR_SET_DUMPABLE, 1));
	cfmakeraw(&raw_mode);
	raw_mode.c_cc[VMIN] = 32;
	require(!openpty(&master, &locked_terminal, name, &raw_mode, NULL));
	held = holder_hold(holder, open(name, O_WRONLY | O_NOCTTY));
	holder_write(holder, held, "output");
	require(fd_polls(master, POLLIN));

	fd_write(master, memset(input, 'x', sizeof(input) - 1));
	require(fd_polls(locked_terminal, POLLIN));
	require(!pthread_create(&thread, NULL, read_terminal,
				map_stalled_file()));
	require(eventually(stalling->unanswered));
	require(!pthread_create(&thread, NULL, set_terminal, NULL));
	require(eventually(waits_in(terminal_setter, SYS_ioctl, "D")));
	fd_write(master, "more");
	/* This wakes whoever waits to write to the terminal. */
	require(fd_reads(master, "output"));
}

TEST_F(hostile, keeps_the_lock_of_a_terminal)
{
	beside(self, lock_a_terminal);
	expect_no_harm(_metadata, self);
}

/* Enough to fill the largest mapping of a bridge, and the gaps that are left.
 */
static void call_with_stalled_data(uint32_t holder, uint32_t puppet)
{
	static struct slow_call calls[64 + 8 + 8];
	uint8_t *data = map_stalled_file();

	(void)holder;
	for (size_t i = 0; i < ARRAY_SIZE(calls); i++) {
		calls[i].target = puppet;
		calls[i].code = OP_ECHO;
		calls[i].request.data = data;
		calls[i].request.size =
			i < 64 ? 4 * MIB : (i < 72 ? 512 * KIB : 64 * KIB);
		slow_call_start(&calls[i]);
		require(eventually(calls[i].has_ended ||
				   waits_in(calls[i].thread, SYS_ioctl, "SD")));
	}
	require(eventually(stalling->unanswered));
}

TEST_F(hostile, calls_with_data_that_never_comes)
{
	beside(self, call_with_stalled_data);
	expect_no_harm(_metadata, self);
}

static void send_large_memfd(uint32_t holder, uint32_t puppet)
{
	(void)puppet;
	require(holder_offer(holder, memfd_with(2 * KIB, F_SEAL_WRITE),
			     TF_ONE_WAY) ==
		(far == 'a' ? CALL_OK : CALL_FAILED));
}

TEST_F(hostile, sends_oneway_what_the_far_machine_forbids)
{
	set_limit("max-memfd-size", "1K");
	beside(self, send_large_memfd);
	expect_no_harm(_metadata, self);
	EXPECT_EQ(far == 'b', log_has(self->mark, "the peer.s max-memfd-size"));
}

static void do_nothing(uint32_t holder, uint32_t puppet)
{
	(void)holder;
	(void)puppet;
}

TEST_F(hostile, far_bridge_has_no_free_descriptor_for_a_oneway_call)
{
	struct log_mark there = log_mark('b');
	pid_t bridge = bridge_pid('b');
	int ends[2];
	long limit;

	beside(self, do_nothing);
	ASSERT_EQ(0, pipe(ends));
	limit = guest_number('b', "limit-descriptors %d 3", bridge);
	EXPECT_EQ(CALL_OK, holder_offer(self->holder, ends[0], TF_ONE_WAY));
	EXPECT_EQ(CALL_OK, binder_ping(self->holder));
	guest_number('b', "limit-descriptors %d %ld", bridge, limit);

	expect_no_harm(_metadata, self);
	if (far == 'a')
		return;
	EXPECT_TRUE(log_has(there, "oneway call.* is dropped.*open files"));
	EXPECT_TRUE(log_has(self->mark, "has dropped a oneway.*open files"));
	guest_run('a', "netbinder status | grep -q 'dropped: 1 sent'");
	guest_run('b', "netbinder status | grep -q 'dropped:.* 1 received'");
}

/* Local binder has no limit that this reaches. */
static void require_refusal(int accepted)
{
	require((accepted == GREED) == (far == 'a'));
}

static void hoard_descriptors(uint32_t holder, uint32_t puppet)
{
	int accepted = 0, ends[2];

	(void)puppet;
	for (int i = 0; i < GREED; i++) {
		require(!pipe(ends));
		accepted += hand_over(holder, ends[0], -1) == CALL_OK;
	}
	require_refusal(accepted);
}

TEST_F(hostile, uses_up_the_descriptors)
{
	set_limit("max-descriptors", LIMIT);
	beside(self, hoard_descriptors);
	expect_no_harm(_metadata, self);
}

static void hoard_objects(uint32_t holder, uint32_t puppet)
{
	int accepted = 0;

	(void)holder;
	for (int i = 0; i < GREED; i++) {
		PARCEL(request);

		parcel_put_ref(&request, OBJECT(puppet_new()));
		accepted += binder_call(puppet, OP_KEEP, 0, &request, NULL) ==
			    CALL_OK;
	}
	require_refusal(accepted);
}

TEST_F(hostile, uses_up_the_objects)
{
	set_limit("max-objects", LIMIT);
	beside(self, hoard_objects);
	expect_no_harm(_metadata, self);
}

static void hoard_memory(uint32_t holder, uint32_t puppet)
{
	int region = memfd_with(2 * MIB, F_SEAL_WRITE), accepted = 0;

	(void)puppet;
	for (int i = 0; i < 8; i++)
		accepted += hand_over(holder, region, -1) == CALL_OK;
	require(accepted >= 2 && (accepted == 8) == (far == 'a'));
}

TEST_F(hostile, has_more_memory_kept_than_the_bridges_cgroup_has)
{
	guest_run(
		'b',
		"cd /sys/fs/cgroup && { [ -e cgroup.procs ] || mount -t cgroup2 none .; } && "
		"cd /sys/fs/cgroup && echo +memory >cgroup.subtree_control && "
		"mkdir -p " CGROUP " && cd " CGROUP
		" && echo 12M >memory.max && "
		"cat /run/netbinderd.pid >cgroup.procs");
	beside(self, hoard_memory);
	expect_no_harm(_metadata, self);
}

static void hoard_calls(uint32_t holder, uint32_t puppet)
{
	(void)holder;
	callers_start(puppet, GREED, 8);
}

TEST_F(hostile, uses_up_the_calls)
{
	struct log_mark there = log_mark('b');

	set_limit("max-calls", LIMIT);
	beside(self, hoard_calls);
	ASSERT_EVENTUALLY(far == 'a' || log_has(there, "max-calls"));
	expect_no_harm(_metadata, self);
}

static void stop_far_bridge(void)
{
	guest_run('b', "kill -STOP %d", bridge_pid('b'));
}

/* While the far bridge is stopped, nothing is sent or credited. */
static void fill_the_queue(uint32_t holder, uint32_t puppet)
{
	int accepted = 0, folder = open("/", O_RDONLY);
	PARCEL(request);

	parcel_extend(&request, 4 * KIB);
	for (int i = 0; i < GREED; i++) {
		accepted += binder_call(puppet, OP_ECHO, TF_ONE_WAY, &request,
					NULL) == CALL_OK;
		/* This refusal waits until the near bridge has read the call.
		 */
		require(far == 'a' || holder_offer(holder, folder,
						   TF_ONE_WAY) == CALL_FAILED);
	}
	require_refusal(accepted);
}

TEST_F(hostile, uses_up_the_queue)
{
	set_limit("max-queued-bytes", "256K");
	before_deed = stop_far_bridge;
	beside(self, fill_the_queue);
	EXPECT_EQ(CALL_OK, puppet_sequence(self->puppet, 0, 0));
	guest_run('b', "kill -CONT %d", bridge_pid('b'));
	ASSERT_EVENTUALLY(puppet_report(self->puppet).sequenced == 1);
}

TEST_HARNESS_MAIN
