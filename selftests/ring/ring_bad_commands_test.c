// SPDX-License-Identifier: Apache-2.0
/* A broken bridge: what it puts in its commands. */
#include "lib/ring_fixture.h"

#define LAST_OP NETBINDER_OP_SCREEN

TEST_F(ring, unknown_commands_and_flags)
{
	static const uint16_t unknown[] = { 0, LAST_OP + 1, UINT16_MAX };
	struct ring *link = &self->link;

	for (size_t i = 0; i < ARRAY_SIZE(unknown); i++)
		EXPECT_EQ(-EOPNOTSUPP, ring_on(link, unknown[i], 0, 0));
	for (int op = 1; op <= LAST_OP; op++) {
		struct netbinder_command command = { .op = op };

		EXPECT_EQ(-EINVAL, ring_on(link, op, 1U << 4, 0));
		EXPECT_EQ(-EINVAL,
			  ring_on(link, op,
				  op == NETBINDER_OP_CALL ? STRONG : NEW, 0));
		command.raw[sizeof(command.raw) - 1] = 1;
		EXPECT_EQ(-EINVAL, ring_run(link, &command));
	}
	EXPECT_TRUE(host_answers(self));
}

TEST_F(ring, bad_fields)
{
	struct netbinder_limits huge = { NETBINDER_MAX_PARCEL / 2 + 1, 0, 0 };
	struct netbinder_command get = { .op = NETBINDER_OP_NODE_GET };
	struct netbinder_command watch = { .op = NETBINDER_OP_WATCH };
	struct netbinder_limits strange = { .flags = 4 };
	struct netbinder_send send = TO_HOST(2, HOST_ECHO);
	struct ring *link = &self->link;

	EXPECT_EQ(-EINVAL, ring_node_get(link, 0, 1, huge));
	EXPECT_EQ(-EINVAL, ring_node_get(link, 0, 1, strange));
	get.node.reserved = watch.ref.reserved = 1;
	EXPECT_EQ(-EINVAL, ring_run(link, &get));
	EXPECT_EQ(-EINVAL, ring_run(link, &watch));

	EXPECT_EQ(-EINVAL, ring_call(link, NEW | RESUME, send));
	EXPECT_EQ(-EINVAL, ring_call(link, NEW, TO_HOST(0, HOST_ECHO)));
	EXPECT_EQ(-EINVAL, ring_call(link, NEW, TO_HOST(3, HOST_ECHO)));
	EXPECT_EQ(-EINVAL, ring_call(link, NEW, ONEWAY(HOST_ECHO)));
	send.flags = TF_ONE_WAY;
	EXPECT_EQ(-EINVAL, ring_call(link, 0, send));
	send.flags = 0;
	send.uid = UINT32_MAX;
	EXPECT_EQ(-EINVAL, ring_call(link, NEW, send));
	send.uid = 0;
	send.reserved = 1;
	EXPECT_EQ(-EINVAL, ring_call(link, NEW, send));

	EXPECT_EQ(-EINVAL, ring_fail(link, 2, 0, 0));
	EXPECT_EQ(-EINVAL, ring_fail(link, 2, NETBINDER_FROZEN + 1, 0));
	EXPECT_EQ(-EINVAL, ring_fail(link, 2, NETBINDER_DEAD, 1));
	EXPECT_EQ(-EINVAL, ring_fail(link, 2, NETBINDER_DEAD, -4096));
	EXPECT_TRUE(host_answers(self));
}

TEST_F(ring, stale_nodes_and_handles)
{
	struct ring *link = &self->link;
	uint32_t handle = self->handle;

	ASSERT_EQ(0, ring_node_get(link, 0, 1, LIMITS));
	EXPECT_EQ(-ERANGE, ring_on(link, NETBINDER_OP_NODE_PUT, STRONG, 1));
	EXPECT_EQ(0, ring_on(link, NETBINDER_OP_NODE_PUT, 0, 1));
	EXPECT_EQ(-ERANGE, ring_on(link, NETBINDER_OP_NODE_PUT, 0, 1));
	ring_expect(link, NETBINDER_EV_RELEASE);
	EXPECT_EQ(-ENOENT, ring_on(link, NETBINDER_OP_NODE_PUT, 0, 1));
	EXPECT_EQ(-ENOENT, ring_on(link, NETBINDER_OP_NODE_KILL, 0, 1));
	EXPECT_EQ(-ERANGE, ring_credit(link, OWNER, 1));
	EXPECT_EQ(-ERANGE, ring_credit(link, OWNER + 1, 0));

	EXPECT_EQ(-ERANGE, ring_on(link, NETBINDER_OP_REF_PUT, 0, handle));
	EXPECT_EQ(0, ring_on(link, NETBINDER_OP_REF_PUT, STRONG, handle));
	EXPECT_EQ(-ENOENT, ring_on(link, NETBINDER_OP_REF_PUT, STRONG, handle));
	EXPECT_EQ(-ENOENT, ring_on(link, NETBINDER_OP_REF_GET, STRONG, handle));
	EXPECT_EQ(-ENOENT, ring_watch(link, handle, 1));
	EXPECT_EQ(-EINVAL, ring_call(link, NEW, TO_HOST(2, HOST_ECHO)));
	EXPECT_EQ(-EINVAL, ring_call(link, 0, ONEWAY(HOST_ECHO)));
	EXPECT_TRUE(ring_is_quiet(link));
}

TEST_F(ring, stale_buffers)
{
	uint64_t first = (uintptr_t)self->link.parcels;
	struct ring *link = &self->link;

	/* It is at the start of the mapping, but has not been handed over. */
	job_wait(host_call(self->host, JOB(.flags = TF_ONE_WAY, .size = 64)));
	EXPECT_EQ(-ENOENT, ring_on(link, NETBINDER_OP_FREE, 0, first));
	ASSERT_EQ(first, ring_expect(link, NETBINDER_EV_CALL).delivery.buffer);

	EXPECT_EQ(-ENOENT, ring_on(link, NETBINDER_OP_FREE, 0, 0));
	EXPECT_EQ(-ENOENT, ring_on(link, NETBINDER_OP_FREE, 0, first + 8));
	EXPECT_EQ(-ENOENT, ring_on(link, NETBINDER_OP_FREE, 0, UINT64_MAX));
	EXPECT_EQ(-ENOENT,
		  ring_on(&self->directory, NETBINDER_OP_FREE, 0, first));
	EXPECT_EQ(-ENOENT, ring_on(link, NETBINDER_OP_ACCEPT, 0, first));
	EXPECT_EQ(0, ring_on(link, NETBINDER_OP_FREE, 0, first));
	EXPECT_EQ(-ENOENT, ring_on(link, NETBINDER_OP_FREE, 0, first));
}

TEST_F(ring, two_replies_to_one_call)
{
	struct job *job = host_call(self->host, JOB());
	struct ring *link = &self->link;
	uint64_t id = ring_consume(link, NETBINDER_EV_CALL).context;

	EXPECT_EQ(-ENOENT, ring_reply(link, SEND(.context = 0)));
	EXPECT_EQ(-ENOENT, ring_reply(&self->directory, SEND(.context = id)));
	EXPECT_EQ(0, ring_reply(link, SEND(.context = id)));
	EXPECT_EQ(-ENOENT, ring_reply(link, SEND(.context = id)));
	EXPECT_EQ(-ENOENT, ring_fail(link, id, NETBINDER_DEAD, 0));
	EXPECT_EQ(-ENOENT, ring_call(link, 0, TO_HOST(id, HOST_ECHO)));
	EXPECT_EQ(CALL_OK, job_wait(job));
}

/* Whether or not the host has answered yet, the context may not act. */
TEST_F(ring, context_acts_out_of_turn)
{
	struct job *job = host_call(self->host, JOB());
	struct ring *link = &self->link;
	uint64_t id = ring_consume(link, NETBINDER_EV_CALL).context;

	for (uint32_t code = HOST_ECHO; code <= HOST_CALL_BACK; code += 2) {
		ASSERT_EQ(0, ring_call(link, 0, TO_HOST(id, code)));
		EXPECT_EQ(-EBUSY, ring_reply(link, SEND(.context = id)));
		EXPECT_EQ(-EBUSY, ring_fail(link, id, NETBINDER_DEAD, 0));
		EXPECT_EQ(-EBUSY, ring_call(link, 0, TO_HOST(id, HOST_ECHO)));
		EXPECT_EQ(0, ring_free(link, ring_next(link).delivery));
	}
	EXPECT_EQ(0, ring_reply(link, SEND(.context = id)));
	EXPECT_EQ(-EBUSY, ring_reply(link, SEND(.context = id)));
	ring_consume(link, NETBINDER_EV_REPLY);
	EXPECT_EQ(0, ring_reply(link, SEND(.context = id)));
	EXPECT_EQ(CALL_OK, job_wait(job));

	ASSERT_EQ(0, ring_call(link, NEW, TO_HOST(2, HOST_ECHO)));
	EXPECT_EQ(-EEXIST, ring_call(link, NEW, TO_HOST(2, HOST_ECHO)));
}

/* A bad parcel gets @error as a call, as a oneway call and as a reply. */
static bool is_refused(FIXTURE_DATA(ring) * self, struct netbinder_send send,
		       int error)
{
	struct job *job = host_call(self->host, JOB(.flags = TF_ACCEPT_FDS));
	int call, oneway, reply;

	send.context = ring_consume(&self->link, NETBINDER_EV_CALL).context;
	reply = ring_reply(&self->link, send);
	send.context = CONTEXT;
	send.handle = self->handle;
	call = ring_call(&self->link, NEW, send);
	send.context = 0;
	send.flags = TF_ONE_WAY;
	oneway = ring_call(&self->link, 0, send);

	if (call != error || reply != error ||
	    oneway != (error == -ENOSPC ? -EMSGSIZE : error)) {
		printf("# call %d, oneway %d, reply %d\n", call, oneway, reply);
		return false;
	}
	return job_wait(job) == CALL_FAILED;
}

TEST_F(ring, bad_offsets_and_sizes)
{
	static const struct {
		binder_size_t offsets[2];
		int error;
	} layouts[] = {
		{ { 0, 0 }, -EFAULT },
		{ { 0, 8 }, -EFAULT },
		{ { 24, 0 }, -EFAULT },
		{ { 0, 52 }, -EFAULT },
		{ { 0, UINT64_MAX - 7 }, -EFAULT },
		{ { 0, 26 }, -EINVAL },
		{ { 0, 48 }, -EINVAL },
	};
	struct flat_binder_object two[] = { node_object(NODE),
					    node_object(NODE) };
	const struct netbinder_send good = with_objects(SEND(), two, 2);
	struct netbinder_send send = good;

	for (size_t i = 0; i < ARRAY_SIZE(layouts); i++) {
		send.offsets = (uintptr_t)layouts[i].offsets;
		EXPECT_TRUE(is_refused(self, send, layouts[i].error));
	}
	send = good;
	send.data_size = 40;
	EXPECT_TRUE(is_refused(self, send, -EINVAL));
	send.data_size = 48;
	send.offsets_size = 12;
	EXPECT_TRUE(is_refused(self, send, -EINVAL));

	EXPECT_TRUE(is_refused(self, SEND(.buffers_size = 4), -EINVAL));
	EXPECT_TRUE(is_refused(self, SEND(.data_size = 8), -EFAULT));
	EXPECT_TRUE(is_refused(self, SEND(.offsets_size = 8), -EFAULT));
	EXPECT_TRUE(is_refused(self,
			       SEND(.data_size = UINT32_MAX,
				    .offsets_size = UINT32_MAX,
				    .buffers_size = UINT32_MAX),
			       -ENOSPC));
	EXPECT_TRUE(host_answers(self));
}

/* Each follows a good object, whose reference must be given back. */
TEST_F(ring, bad_objects)
{
	static const struct {
		struct flat_binder_object object;
		int error;
	} bad[] = {
		{ { .hdr.type = 1 }, -EINVAL },
		{ { .hdr.type = BINDER_TYPE_BINDER, .binder = 99 }, -ENOENT },
		{ { .hdr.type = BINDER_TYPE_BINDER,
		    .binder = NODE,
		    .cookie = 1 },
		  -EINVAL },
		{ { .hdr.type = BINDER_TYPE_HANDLE, .handle = NO_HANDLE },
		  -EINVAL },
		{ { .hdr.type = BINDER_TYPE_HANDLE, .handle = 0 }, -EINVAL },
		{ { .hdr.type = BINDER_TYPE_FD, .handle = 999 }, -EBADF },
	};

	ASSERT_EQ(0, ring_node_get(&self->link, STRONG, 1, LIMITS));
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		struct flat_binder_object two[] = { node_object(1),
						    bad[i].object };

		EXPECT_TRUE(is_refused(self, with_objects(SEND(), two, 2),
				       bad[i].error));
	}
	ASSERT_EQ(0, ring_on(&self->link, NETBINDER_OP_NODE_PUT, STRONG, 1));
	EXPECT_EQ(1,
		  ring_expect(&self->link, NETBINDER_EV_RELEASE).release.weak);
}

TEST_F(ring, peer_cannot_reach_the_context_manager)
{
	struct ring *link = &self->link;

	EXPECT_EQ(-EPERM, ring_call(link, NEW, SEND(.context = 2)));
	EXPECT_EQ(-EPERM, ring_call(link, 0, SEND(.flags = TF_ONE_WAY)));
	EXPECT_EQ(-EPERM, ring_ioctl(link->fd, NETBINDER_BE_MANAGER, NULL));
	EXPECT_EQ(CALL_FAILED,
		  job_wait(host_call(self->host, JOB(.with_manager = true))));
	EXPECT_EQ(-ENOENT, ring_on(link, NETBINDER_OP_REF_GET, 0, 0));
	EXPECT_EQ(-ENOENT, ring_watch(link, 0, 1));
	EXPECT_TRUE(ring_is_quiet(link));
}

TEST_F(ring, context_manager_cannot_be_copied)
{
	struct netbinder_handle got;
	struct ring directory, peer;

	ring_open(&directory, EMPTY_DEVICE, NETBINDER_ATTACH_DIRECTORY);
	ring_open(&peer, EMPTY_DEVICE, 0);
	ASSERT_EQ(0, ring_ioctl(directory.fd, NETBINDER_BE_MANAGER, NULL));
	EXPECT_EQ(-EPERM,
		  ring_copy(&peer, &directory, NETBINDER_COPY_NODE, 0, &got));
}

TEST_HARNESS_MAIN
