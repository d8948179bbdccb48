// SPDX-License-Identifier: Apache-2.0
/* What a service on a sees of its callers' pids and priorities. */
#include <linux/netbinder.h>
#include <sched.h>
#include <sys/resource.h>

#include "lib/harness.h"

/* Only Android's kernels know it. */
#define INHERITS_REALTIME 0x800
#define ANY_NICE 19

struct priority {
	int policy, realtime, nice;
};

static struct seen {
	pid_t own_pid, pid, earlier_pid;
	struct priority priority;
} seen;

static char name[32];

static void note_caller(struct call *call)
{
	struct sched_param realtime;

	require(!sched_getparam(0, &realtime));
	seen.own_pid = (pid_t)parcel_get_u32(&call->data);
	seen.earlier_pid = seen.pid;
	seen.pid = call->sender_pid;
	seen.priority =
		(struct priority){ sched_getscheduler(0) & ~SCHED_RESET_ON_FORK,
				   realtime.sched_priority,
				   getpriority(PRIO_PROCESS, 0) };
}

static struct seen called_from(char guest, struct priority priority)
{
	guest_run(guest, "call-as %s %d %d %d", name, priority.policy,
		  priority.realtime, priority.nice);
	return seen;
}

static bool is_seen_as(struct priority far, struct priority near)
{
	struct priority expected = called_from('a', near).priority;
	struct priority got = called_from('b', far).priority;

	printf("# policy %d, realtime %d, nice %d is seen as %d, %d, %d\n",
	       far.policy, far.realtime, far.nice, got.policy, got.realtime,
	       got.nice);
	return !memcmp(&expected, &got, sizeof(got));
}

static void set_ceiling(const char *ceiling)
{
	config_set('a', "peer b", "max-priority", ceiling);
	require(bridge_reload('a'));
}

/* Linux's Rust driver passes no priority on, between local processes either. */
static bool inherits(void)
{
	return !guest_has_rust_binder('a') && !guest_has_rust_binder('b');
}

#define NICE(value) ((struct priority){ SCHED_OTHER, 0, (value) })
#define FIFO(value, nice) ((struct priority){ SCHED_FIFO, (value), (nice) })

FIXTURE(identity){};

FIXTURE_SETUP(identity)
{
	static struct object service = {
		.serve = note_caller,
		.flags = INHERITS_REALTIME | ANY_NICE,
	};

	case_begin();
	binder_start_pool(0);
	snprintf(name, sizeof(name), "test.identity.%d", getpid());
	sm_add(name, OBJECT(&service));
}

FIXTURE_TEARDOWN_PARENT(identity)
{
	guests_restore("ab");
}

TEST_F(identity, each_far_process_has_one_pid_of_its_own)
{
	struct seen first = called_from('b', NICE(0));
	struct seen second = called_from('b', NICE(0));
	struct seen later;

	if (bridge_is_stock('a')) {
		EXPECT_EQ(bridge_pid('a'), first.pid);
		EXPECT_EQ(bridge_pid('a'), second.pid);
		return;
	}
	EXPECT_EQ(first.earlier_pid, first.pid);
	EXPECT_NE(first.pid, second.pid);
	EXPECT_LE(NETBINDER_FAR_PID_MIN, (uint32_t)first.pid);
	EXPECT_GE(NETBINDER_FAR_PID_MAX, (uint32_t)first.pid);
	EXPECT_EQ(first.own_pid, first.pid % (pid_t)NETBINDER_FAR_PID_MIN);

	bridge_restart('a');
	links_wait("ab");
	later = called_from('b', NICE(0));
	EXPECT_EQ(first.pid - first.own_pid, later.pid - later.own_pid);
}

TEST_F(identity, priority_is_inherited_as_on_one_machine)
{
	const struct priority priorities[] = {
		NICE(7),
		NICE(-9),
		FIFO(50, -2),
		{ SCHED_RR, 3, 0 },
		{ SCHED_BATCH, 0, 4 },
		NICE(0),
	};
	const bool passes = inherits();

	set_ceiling("realtime 99");
	EXPECT_EQ(passes ? -9 : 0, called_from('b', NICE(-9)).priority.nice);
	for (size_t i = 0; i < ARRAY_SIZE(priorities); i++)
		EXPECT_TRUE(is_seen_as(priorities[i],
				       passes ? priorities[i] : NICE(0)));
}

TEST_F(identity, the_receiver_sets_a_ceiling)
{
	const bool passes = inherits();

	EXPECT_EQ(passes ? 7 : 0, called_from('b', NICE(7)).priority.nice);
	EXPECT_TRUE(is_seen_as(NICE(-9), NICE(0)));
	EXPECT_TRUE(is_seen_as(FIFO(50, -9), NICE(0)));
	set_ceiling("nice -3");
	EXPECT_TRUE(is_seen_as(NICE(-9), NICE(passes ? -3 : 0)));
	set_ceiling("realtime 10");
	EXPECT_TRUE(is_seen_as(FIFO(50, -9), passes ? FIFO(10, -9) : NICE(0)));
}

TEST_HARNESS_MAIN
