// SPDX-License-Identifier: Apache-2.0
/* Synchronous calls through the rings, and the end of an attachment. */
#include <fcntl.h>
#include <sched.h>
#include <sys/resource.h>

#include "lib/ring_fixture.h"

TEST_F(ring, call_comes_in)
{
	struct netbinder_send send = TO_HOST(CONTEXT, HOST_ECHO);
	struct netbinder_delivery reply;
	static char data[70001];

	fill_pattern(data, sizeof(data), 1);
	send.uid = 1234;
	ASSERT_EQ(0, ring_call(&self->link, NEW,
			       with_data(send, data, sizeof(data))));
	reply = ring_expect(&self->link, NETBINDER_EV_REPLY).delivery;
	EXPECT_EQ(CONTEXT, reply.context);
	ASSERT_EQ(sizeof(data), reply.data_size);
	EXPECT_EQ(0, memcmp(data, delivered_data(reply), sizeof(data)));
	EXPECT_EQ(1234, (uid_t)self->host->sender_euid);
	EXPECT_EQ(0, (pid_t)self->host->sender_pid);
	EXPECT_EQ(0, ring_free(&self->link, reply));
	EXPECT_EQ(0, rings_count("call "));
}

TEST_F(ring, call_goes_out)
{
	struct job *job =
		host_call(self->host, JOB(.size = 333, .flags = TF_ACCEPT_FDS));
	struct netbinder_delivery call =
		ring_expect(&self->link, NETBINDER_EV_CALL).delivery;
	char expected[333];

	fill_pattern(expected, sizeof(expected), 0);
	EXPECT_EQ(1, call.context % 2);
	EXPECT_EQ(NODE, call.node);
	EXPECT_EQ(OWNER, call.owner);
	EXPECT_EQ(HOST_ECHO, call.code);
	EXPECT_EQ(TF_ACCEPT_FDS, call.flags);
	ASSERT_EQ(sizeof(expected), call.data_size);
	EXPECT_EQ(0, memcmp(expected, delivered_data(call), sizeof(expected)));
	EXPECT_EQ(1, rings_count("call "));

	EXPECT_EQ(0, ring_reply(&self->link,
				with_data(SEND(.context = call.context),
					  delivered_data(call), 100)));
	EXPECT_EQ(CALL_OK, job_wait(job));
	EXPECT_EQ(checksum(expected, 100), job->reply_checksum);
}

TEST_F(ring, features_are_agreed_before_attaching)
{
	uint64_t features = UINT64_MAX;
	struct ring ring;

	ring_prepare(&ring, DEVICE, 0);
	EXPECT_EQ(-EFAULT, ring_ioctl(ring.fd, NETBINDER_FEATURES, NULL));
	EXPECT_EQ(0, ring_ioctl(ring.fd, NETBINDER_FEATURES, &features));
	EXPECT_TRUE(features & NETBINDER_F_SENDER_PID);
	EXPECT_EQ(0, features >> 63);
	features = 0;
	EXPECT_EQ(0, ring_ioctl(ring.fd, NETBINDER_FEATURES, &features));
	EXPECT_EQ(0, features);
	ASSERT_EQ(0, ring_attach(&ring));
	EXPECT_EQ(-EISCONN, ring_ioctl(ring.fd, NETBINDER_FEATURES, &features));
}

TEST_F(ring, only_a_bridge_that_asks_gets_the_senders_pid)
{
	struct netbinder_send send = TO_HOST(CONTEXT, HOST_ECHO);
	uint64_t features = NETBINDER_F_SENDER_PID;
	struct netbinder_event reply;
	struct netbinder_handle host;
	struct ring ring;

	ASSERT_EQ(0, ring_call(&self->link, NEW, send));
	reply = ring_expect(&self->link, NETBINDER_EV_REPLY);
	EXPECT_EQ(0, reply.delivery.reserved);
	EXPECT_EQ(0, reply.process);

	ring_prepare(&ring, DEVICE, 0);
	ASSERT_EQ(0, ring_ioctl(ring.fd, NETBINDER_FEATURES, &features));
	ASSERT_EQ(0, ring_attach(&ring));
	ring_map(&ring);
	ASSERT_EQ(0, ring_copy(&ring, &self->link, 0, self->handle, &host));
	send.handle = host.handle;
	ASSERT_EQ(0, ring_call(&ring, NEW, send));
	reply = ring_expect(&ring, NETBINDER_EV_REPLY);
	EXPECT_EQ(self->host->pid, reply.delivery.pid);
	EXPECT_EQ(host.limits.owner, reply.process);
}

/* Gives the new attachment's handle for the host. */
static uint32_t attach_for_callers(FIXTURE_DATA(ring) * self, struct ring *ring,
				   uint32_t flags)
{
	uint64_t features = NETBINDER_F_CALLERS;
	struct netbinder_handle host;

	ring_prepare(ring, DEVICE, flags);
	require(!ring_ioctl(ring->fd, NETBINDER_FEATURES, &features));
	require(!ring_attach(ring));
	ring_map(ring);
	require(!ring_copy(ring, &self->link, 0, self->handle, &host));
	return host.handle;
}

TEST_F(ring, a_far_pid_is_never_a_local_one)
{
	static const struct netbinder_priority bad[] = {
		{ .nice = -21 },
		{ .nice = 20 },
		{ .realtime = 1 },
		{ .reserved = 1 },
		{ .policy = SCHED_FIFO },
		{ .policy = SCHED_RR, .realtime = 100 },
		{ .policy = SCHED_IDLE },
	};
	const uint16_t flags = NEW | NETBINDER_CMD_CALLER;
	struct netbinder_send send = TO_HOST(CONTEXT, HOST_ECHO);
	struct ring ring;

	EXPECT_EQ(-EINVAL, ring_call(&self->link, flags, send));
	send.handle = attach_for_callers(self, &ring, 0);
	send.pid = NETBINDER_FAR_PID_MIN - 1;
	EXPECT_EQ(-EINVAL, ring_call(&ring, flags, send));
	send.pid = NETBINDER_FAR_PID_MAX + 1;
	EXPECT_EQ(-EINVAL, ring_call(&ring, flags, send));

	send.pid = NETBINDER_FAR_PID_MAX;
	ASSERT_EQ(0, ring_call(&ring, flags, send));
	ring_consume(&ring, NETBINDER_EV_REPLY);
	EXPECT_EQ(NETBINDER_FAR_PID_MAX, (uint32_t)self->host->sender_pid);
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		send.priority = bad[i];
		EXPECT_EQ(-EINVAL, ring_call(&ring, flags, send));
	}
}

TEST_F(ring, the_holders_of_a_node_are_counted)
{
	const uint16_t op = NETBINDER_OP_NODE_HOLDERS;
	uint64_t features = NETBINDER_F_HOLDERS;
	struct netbinder_handle handle;
	struct ring ring;

	EXPECT_EQ(-EOPNOTSUPP, ring_on(&self->link, op, 0, NODE));
	ring_prepare(&ring, DEVICE, 0);
	ASSERT_EQ(0, ring_ioctl(ring.fd, NETBINDER_FEATURES, &features));
	ASSERT_EQ(0, ring_attach(&ring));
	ring_map(&ring);
	EXPECT_EQ(-ENOENT, ring_on(&ring, op, 0, NODE));
	ASSERT_EQ(0, ring_node_get(&ring, STRONG, NODE, LIMITS));
	EXPECT_EQ(0, ring_on(&ring, op, 0, NODE));
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(0, ring_copy(&self->link, &ring, NETBINDER_COPY_NODE,
				       NODE, &handle));
	}
	EXPECT_EQ(1, ring_on(&ring, op, 0, NODE));
	ASSERT_EQ(0, ring_copy(&self->directory, &ring, NETBINDER_COPY_NODE,
			       NODE, &handle));
	EXPECT_EQ(2, ring_on(&ring, op, 0, NODE));
	EXPECT_EQ(-EINVAL, ring_on(&ring, op, STRONG, NODE));
}

TEST_F(ring, a_directory_calls_with_the_bridges_pid)
{
	struct netbinder_send send = TO_HOST(CONTEXT, HOST_ECHO);
	struct ring ring;

	send.handle =
		attach_for_callers(self, &ring, NETBINDER_ATTACH_DIRECTORY);
	ASSERT_EQ(0, ring_call(&ring, NEW, send));
	ring_consume(&ring, NETBINDER_EV_REPLY);
	EXPECT_EQ(getpid(), (pid_t)self->host->sender_pid);
}

TEST_F(ring, failures_are_exact)
{
	static const enum outcome outcomes[] = {
		[NETBINDER_FAILED] = CALL_FAILED,
		[NETBINDER_DEAD] = CALL_DEAD,
		[NETBINDER_FROZEN] = CALL_FROZEN,
	};

	for (uint32_t how = NETBINDER_FAILED; how <= NETBINDER_FROZEN; how++) {
		struct job *job = host_call(self->host, JOB());
		uint64_t id =
			ring_consume(&self->link, NETBINDER_EV_CALL).context;

		EXPECT_EQ(0, ring_fail(&self->link, id, how, 0));
		EXPECT_EQ(outcomes[how], job_wait(job));
	}
}

TEST_F(ring, reply_keeps_the_nice_value)
{
	struct job *job = host_call(self->host, JOB());
	uint64_t id = ring_consume(&self->link, NETBINDER_EV_CALL).context;
	struct rlimit no_lower_than_10 = { 10, 10 };
	int before = getpriority(PRIO_PROCESS, 0);

	ASSERT_EQ(0, setrlimit(RLIMIT_NICE, &no_lower_than_10));
	ASSERT_EQ(0, setuid(1000));
	EXPECT_EQ(0, ring_reply(&self->link, SEND(.context = id)));
	EXPECT_EQ(before, getpriority(PRIO_PROCESS, 0));
	EXPECT_EQ(CALL_OK, job_wait(job));
}

/* The host's looper is free, but the thread that waits must be used. */
TEST_F(ring, calls_nest)
{
	struct job *job = host_call(self->host, JOB());
	uint64_t id = ring_consume(&self->link, NETBINDER_EV_CALL).context;
	struct netbinder_send send = TO_HOST(id, HOST_CALL_BACK);
	const int depth = 20, looper = self->host->thread;

	for (int i = 0; i < depth; i++) {
		struct netbinder_delivery call;

		send.chain = 100 + i;
		ASSERT_EQ(0, ring_call(&self->link, 0, send));
		call = ring_consume(&self->link, NETBINDER_EV_CALL);
		EXPECT_EQ(id, call.context);
		EXPECT_EQ(send.chain, call.chain);
		EXPECT_NE(looper, (int)self->host->thread);
	}
	for (int i = 0; i < depth; i++) {
		ASSERT_EQ(0, ring_reply(&self->link, SEND(.context = id)));
		EXPECT_EQ(
			id,
			ring_consume(&self->link, NETBINDER_EV_REPLY).context);
	}
	EXPECT_EQ(0, ring_reply(&self->link, SEND(.context = id)));
	EXPECT_EQ(CALL_OK, job_wait(job));
	EXPECT_EQ(0, rings_count("call "));
}

TEST_F(ring, needs_looper)
{
	uint16_t flags = NEW | NETBINDER_CMD_NEEDS_LOOPER;

	ASSERT_EQ(0, ring_call(&self->link, flags, TO_HOST(2, HOST_CALL_BACK)));
	ring_consume(&self->link, NETBINDER_EV_CALL);
	EXPECT_EQ(-EDEADLK,
		  ring_call(&self->link, flags, TO_HOST(4, HOST_ECHO)));
	EXPECT_EQ(0, ring_reply(&self->link, SEND(.context = 2)));
	ring_consume(&self->link, NETBINDER_EV_REPLY);
	EXPECT_EQ(0, ring_call(&self->link, flags, TO_HOST(4, HOST_ECHO)));
}

static void bury_host(FIXTURE_DATA(ring) * self)
{
	require(!ring_watch(&self->directory, self->listed.handle, 1));
	host_kill(self->host);
	ring_expect(&self->directory, NETBINDER_EV_DEATH);
}

TEST_F(ring, death_in_the_middle_of_a_chain)
{
	struct netbinder_fail fail;

	ASSERT_EQ(0, ring_call(&self->link, NEW, TO_HOST(2, HOST_CALL_BACK)));
	ring_consume(&self->link, NETBINDER_EV_CALL);
	bury_host(self);
	EXPECT_TRUE(ring_is_quiet(&self->link));

	EXPECT_EQ(-ESRCH, ring_reply(&self->link, SEND(.context = 2)));
	fail = ring_expect(&self->link, NETBINDER_EV_FAIL).fail;
	EXPECT_EQ(2, fail.context);
	EXPECT_EQ(NETBINDER_DEAD, fail.failure);
	EXPECT_EQ(0, rings_count("call "));
	EXPECT_EQ(-ESRCH, ring_call(&self->link, NEW, TO_HOST(2, HOST_ECHO)));
}

TEST_F(ring, failure_has_no_other_calls_errno)
{
	ASSERT_EQ(0, ring_call(&self->link, NEW, TO_HOST(2, HOST_CALL_BACK)));
	ring_consume(&self->link, NETBINDER_EV_CALL);
	EXPECT_EQ(-EINVAL, ring_call(&self->link, 0,
				     SEND(.context = 2, .handle = NO_HANDLE)));
	bury_host(self);
	EXPECT_EQ(0, ring_fail(&self->link, 2, NETBINDER_FAILED, 0));
	EXPECT_EQ(0, ring_expect(&self->link, NETBINDER_EV_FAIL).fail.error);
}

TEST_F(ring, relay_between_links)
{
	struct netbinder_send send = SEND(.context = CONTEXT, .chain = 55);
	struct netbinder_delivery call;
	struct netbinder_handle far;
	struct netbinder_fail fail;
	struct ring other;

	ring_open(&other, DEVICE, 0);
	ASSERT_EQ(0, ring_copy(&other, &self->link, NETBINDER_COPY_NODE, NODE,
			       &far));
	EXPECT_EQ(BUDGET, far.limits.oneway_limit);
	send.handle = far.handle;
	send.uid = 77;

	ASSERT_EQ(0, ring_call(&other, NEW, send));
	call = ring_consume(&self->link, NETBINDER_EV_CALL);
	EXPECT_EQ(NODE, call.node);
	EXPECT_EQ(55, call.chain);
	EXPECT_EQ(77, call.uid);
	EXPECT_EQ(0,
		  ring_fail(&self->link, call.context, NETBINDER_FROZEN, -EIO));
	fail = ring_expect(&other, NETBINDER_EV_FAIL).fail;
	EXPECT_EQ(NETBINDER_FROZEN, fail.failure);
	EXPECT_EQ(-EIO, fail.error);

	ASSERT_EQ(0, ring_call(&other, NEW, send));
	call = ring_consume(&self->link, NETBINDER_EV_CALL);
	ring_close(&other);
	EXPECT_EQ(-ESRCH,
		  ring_reply(&self->link, SEND(.context = call.context)));
}

TEST_F(ring, full_event_ring_loses_nothing)
{
	struct job *jobs[3 * RING_SLOTS];

	for (size_t i = 0; i < ARRAY_SIZE(jobs); i++)
		jobs[i] = host_call(self->host, JOB());
	ASSERT_EVENTUALLY(ring_fill(&self->link) == RING_SLOTS);
	for (size_t i = 0; i < ARRAY_SIZE(jobs); i++) {
		uint64_t id =
			ring_consume(&self->link, NETBINDER_EV_CALL).context;

		EXPECT_EQ(0, ring_reply(&self->link, SEND(.context = id)));
	}
	for (size_t i = 0; i < ARRAY_SIZE(jobs); i++)
		EXPECT_EQ(CALL_OK, job_wait(jobs[i]));
	EXPECT_TRUE(ring_is_quiet(&self->link));
}

TEST_F(ring, read_waits_for_an_event)
{
	ASSERT_EQ(0, fcntl(self->link.fd, F_SETFL, 0));
	host_call(self->host, JOB());
	EXPECT_EQ(1, ring_fill(&self->link));
}

TEST_F(ring, detach_ends_calls_while_binder_is_mapped)
{
	struct job *served, *nested, *queued, *judged;
	uint64_t id;

	host_watch(self->host);
	served = host_call(self->host, JOB());
	ring_expect(&self->link, NETBINDER_EV_CALL);
	nested = host_call(self->host, JOB());
	id = ring_expect(&self->link, NETBINDER_EV_CALL).delivery.context;
	ASSERT_EQ(0, ring_call(&self->link, 0, TO_HOST(id, HOST_CALL_BACK)));
	ring_expect(&self->link, NETBINDER_EV_CALL);
	judged = host_call(self->host,
			   JOB(.flags = TF_ONE_WAY, .with_fd = true));
	ring_expect(&self->link, NETBINDER_EV_CALL);
	queued = host_call(self->host, JOB(.with_fd = true));
	ASSERT_EQ(0, ring_call(&self->link, NEW, TO_HOST(2, HOST_CALL_BACK)));
	ASSERT_EVENTUALLY(
		strstr(binder_census().text, "transaction: active 7;"));

	ring_detach(&self->link);
	EXPECT_EQ(CALL_DEAD, job_wait(served));
	EXPECT_EQ(CALL_DEAD, job_wait(nested));
	EXPECT_EQ(CALL_DEAD, job_wait(judged));
	EXPECT_EQ(CALL_DEAD, job_wait(queued));
	EXPECT_EQ(CALL_DEAD, job_wait(host_call(self->host, JOB())));
	ASSERT_EVENTUALLY(self->host->watch.obituaries == 1);
}

TEST_HARNESS_MAIN
