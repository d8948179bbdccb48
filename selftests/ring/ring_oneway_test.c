// SPDX-License-Identifier: Apache-2.0
/* Oneway calls through the rings: budgets, stalls and verdicts. */
#include <fcntl.h>
#include <sys/resource.h>

#include "lib/ring_fixture.h"

#define QUEUE 5
/* The host has room for two of these. */
#define LARGE (200 * KIB)

static enum outcome send_out(struct host *host, size_t size)
{
	return job_wait(
		host_call(host, JOB(.flags = TF_ONE_WAY, .size = size)));
}

TEST_F(ring, budget_is_spent_and_credited)
{
	struct ring *link = &self->link;

	EXPECT_EQ(CALL_FAILED, send_out(self->host, BUDGET + 1));
	EXPECT_EQ(CALL_OK, send_out(self->host, BUDGET - 15));
	EXPECT_EQ(CALL_OK, send_out(self->host, 0));
	EXPECT_EQ(CALL_FAILED, send_out(self->host, 0));

	/* Neither waits for the other to be freed. */
	EXPECT_EQ(2, ring_fill(link));
	EXPECT_EQ(BUDGET - 15, ring_consume(link, NETBINDER_EV_CALL).data_size);
	EXPECT_EQ(0, ring_consume(link, NETBINDER_EV_CALL).context);
	EXPECT_EQ(CALL_FAILED, send_out(self->host, 0));

	EXPECT_EQ(-ERANGE, ring_credit(link, OWNER, BUDGET + 1));
	EXPECT_EQ(0, ring_credit(link, OWNER, BUDGET));
	EXPECT_EQ(CALL_OK, send_out(self->host, BUDGET));
}

TEST_F(ring, budget_belongs_to_the_owner)
{
	struct netbinder_limits stranger = { BUDGET, OWNER + 1, 0 };

	ASSERT_EQ(0, ring_node_get(&self->link, STRONG, 1, LIMITS));
	ASSERT_EQ(0, ring_node_get(&self->link, STRONG, 2, stranger));
	EXPECT_EQ(CALL_OK, send_out(self->host, BUDGET));
	ring_consume(&self->link, NETBINDER_EV_CALL);

	host_keep(self, 1);
	ring_consume(&self->link, NETBINDER_EV_REPLY);
	EXPECT_EQ(CALL_FAILED, send_out(self->host, 8));
	host_keep(self, 2);
	ring_consume(&self->link, NETBINDER_EV_REPLY);
	EXPECT_EQ(CALL_OK, send_out(self->host, 8));
}

static int send_in(struct ring *ring, uint32_t handle, uint16_t flags,
		   uint32_t number, size_t size)
{
	static uint32_t data[LARGE];

	data[0] = number;
	return ring_call(ring, flags,
			 with_data(SEND(.handle = handle, .code = HOST_COUNT,
					.flags = TF_ONE_WAY, .queue = QUEUE),
				   data, size));
}

static void stall_on_host(FIXTURE_DATA(ring) * self)
{
	require(!send_in(&self->link, self->handle, 0, 0, LARGE));
	require(!send_in(&self->link, self->handle, 0, 1, LARGE));
	require(send_in(&self->link, self->handle, 0, 2, LARGE) == -EAGAIN);
	require(rings_count("stall 5:") == 1);
}

TEST_F(ring, stall_keeps_the_order)
{
	struct ring *link = &self->link;

	EXPECT_EQ(-EMSGSIZE,
		  send_in(link, self->handle, 0, 0, BINDER_MAP_SIZE / 2 + 1));
	stall_on_host(self);
	EXPECT_EQ(-EAGAIN, send_in(link, self->handle, 0, 3, 4));
	EXPECT_EQ(0, ring_call(link, 0, ONEWAY(HOST_ECHO)));
	EXPECT_EQ(-EAGAIN, send_in(link, self->handle, RESUME, 2, LARGE));
	EXPECT_TRUE(ring_is_quiet(link));

	self->host->open = true;
	ASSERT_EVENTUALLY(self->host->counted == 2);
	EXPECT_EQ(QUEUE, ring_expect(link, NETBINDER_EV_SPACE).queue);
	EXPECT_EQ(-EAGAIN, send_in(link, self->handle, 0, 3, 4));
	EXPECT_EQ(0, send_in(link, self->handle, RESUME, 2, LARGE));
	EXPECT_EQ(0, send_in(link, self->handle, 0, 3, 4));
	ASSERT_EVENTUALLY(self->host->counted == 4);
	EXPECT_EQ(0, rings_count("stall "));
}

TEST_F(ring, stall_hears_of_death)
{
	stall_on_host(self);
	host_kill(self->host);
	EXPECT_EQ(QUEUE, ring_expect(&self->link, NETBINDER_EV_SPACE).queue);
	EXPECT_EQ(-ESRCH, send_in(&self->link, self->handle, RESUME, 2, LARGE));
	EXPECT_EQ(0, rings_count("stall "));
}

TEST_F(ring, stall_can_be_given_up)
{
	stall_on_host(self);
	EXPECT_EQ(-EINVAL, send_in(&self->link, UINT32_MAX, RESUME, 0, 0));
	EXPECT_EQ(0, rings_count("stall "));
}

TEST_F(ring, stall_ends_with_its_link)
{
	stall_on_host(self);
	ring_close(&self->link);
	self->host->open = true;
	ASSERT_EVENTUALLY(self->host->counted == 2);
}

/* Stalls the directory on the budget of NODE, and returns its handle. */
static uint32_t stall_on_link(FIXTURE_DATA(ring) * self)
{
	struct ring *relay = &self->directory;
	struct netbinder_handle far;

	require(!ring_copy(relay, &self->link, NETBINDER_COPY_NODE, NODE,
			   &far));
	require(!send_in(relay, far.handle, 0, 0, BUDGET));
	ring_consume(&self->link, NETBINDER_EV_CALL);
	require(send_in(relay, far.handle, 0, 1, BUDGET) == -EAGAIN);
	require(ring_is_quiet(relay));
	return far.handle;
}

TEST_F(ring, relay_stalls_until_credit)
{
	uint32_t far = stall_on_link(self);

	EXPECT_EQ(0, ring_credit(&self->link, OWNER, BUDGET));
	ring_expect(&self->directory, NETBINDER_EV_SPACE);
	EXPECT_EQ(0, send_in(&self->directory, far, RESUME, 1, BUDGET));
}

TEST_F(ring, relay_stalls_until_kill)
{
	uint32_t far = stall_on_link(self);

	EXPECT_EQ(0, ring_on(&self->link, NETBINDER_OP_NODE_KILL, 0, NODE));
	ring_expect(&self->directory, NETBINDER_EV_SPACE);
	EXPECT_EQ(-ESRCH, send_in(&self->directory, far, RESUME, 1, BUDGET));
}

TEST_F(ring, relay_stalls_until_detach)
{
	uint32_t far = stall_on_link(self);

	ring_detach(&self->link);
	ring_expect(&self->directory, NETBINDER_EV_SPACE);
	EXPECT_EQ(-ESRCH, send_in(&self->directory, far, RESUME, 1, BUDGET));
}

static struct job *send_descriptor(struct host *host)
{
	return host_call(host, JOB(.flags = TF_ONE_WAY, .with_fd = true));
}

TEST_F(ring, verdict_accepts)
{
	struct job *job = send_descriptor(self->host);
	struct netbinder_event call =
		ring_expect(&self->link, NETBINDER_EV_CALL);
	uint64_t buffer = call.delivery.buffer;
	struct binder_fd_object object;

	EXPECT_EQ(NETBINDER_EV_AWAITS_VERDICT, call.flags);
	delivered_object(call.delivery, 0, &object, sizeof(object));
	EXPECT_TRUE(host_answers(self));
	EXPECT_FALSE((bool)job->done);

	EXPECT_EQ(0, ring_on(&self->link, NETBINDER_OP_ACCEPT, 0, buffer));
	EXPECT_EQ(CALL_OK, job_wait(job));
	EXPECT_EQ(-ENOENT,
		  ring_on(&self->link, NETBINDER_OP_ACCEPT, 0, buffer));
	EXPECT_EQ(0, ring_free(&self->link, call.delivery));
	EXPECT_EQ(FD_CLOEXEC, fcntl((int)object.fd, F_GETFD));
}

TEST_F(ring, verdict_refuses)
{
	struct job *job = send_descriptor(self->host);

	ring_consume(&self->link, NETBINDER_EV_CALL);
	EXPECT_EQ(CALL_FAILED, job_wait(job));
	/* The object and its offset stay charged. */
	EXPECT_EQ(0, ring_credit(&self->link, OWNER, 24 + 8));
	EXPECT_EQ(-ERANGE, ring_credit(&self->link, OWNER, 1));
}

TEST_F(ring, screen_asks_for_a_verdict_on_larger_calls)
{
	struct netbinder_command screen = {
		.op = NETBINDER_OP_SCREEN,
		.screen = { .handle = UINT32_MAX, .size = 64 },
	};
	struct job *job;

	ASSERT_EQ(0, ring_run(&self->link, &screen));
	EXPECT_EQ(CALL_OK, send_out(self->host, 64));
	ring_consume(&self->link, NETBINDER_EV_CALL);

	job = host_call(self->host, JOB(.flags = TF_ONE_WAY, .size = 65));
	ring_consume(&self->link, NETBINDER_EV_CALL);
	EXPECT_EQ(CALL_FAILED, job_wait(job));
}

TEST_F(ring, verdict_for_a_killed_sender)
{
	struct netbinder_delivery call;

	send_descriptor(self->host);
	call = ring_expect(&self->link, NETBINDER_EV_CALL).delivery;
	host_kill(self->host);
	EXPECT_EQ(0, ring_on(&self->link, NETBINDER_OP_ACCEPT, 0, call.buffer));
	EXPECT_EQ(0, ring_free(&self->link, call));
}

TEST_F(ring, descriptors_past_the_limit_are_reported)
{
	struct job *job = send_descriptor(self->host);
	struct rlimit only_stdio = { 3, 3 };
	struct netbinder_event call;

	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &only_stdio));
	call = ring_expect(&self->link, NETBINDER_EV_CALL);
	EXPECT_EQ(NETBINDER_EV_AWAITS_VERDICT | NETBINDER_EV_FDS_LOST,
		  call.flags);
	EXPECT_EQ(0, ring_free(&self->link, call.delivery));
	EXPECT_EQ(CALL_FAILED, job_wait(job));
}

TEST_HARNESS_MAIN
