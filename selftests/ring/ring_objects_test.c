// SPDX-License-Identifier: Apache-2.0
/* Remote nodes, handles and the directory, through the rings. */
#include "lib/ring_fixture.h"

#define OTHER 8

TEST_F(ring, handle_comes_with_its_limits)
{
	struct netbinder_delivery call;
	struct netbinder_handle spare, object;

	EXPECT_EQ(BINDER_MAP_SIZE / 2, self->listed.limits.oneway_limit);
	EXPECT_EQ(NETBINDER_NODE_ACCEPTS_FDS, self->listed.limits.flags);
	ASSERT_EQ(0, ring_copy(&self->link, &self->directory, 0,
			       self->listed.handle, &object));
	EXPECT_EQ(self->handle, object.handle);

	host_call(self->host, JOB(.with_object = true));
	call = ring_expect(&self->link, NETBINDER_EV_CALL).delivery;
	delivered_object(call, 0, &spare, sizeof(spare));
	EXPECT_EQ(BINDER_TYPE_HANDLE, spare.type);
	EXPECT_EQ(BINDER_MAP_SIZE / 2, spare.limits.oneway_limit);
	EXPECT_EQ(object.limits.owner, spare.limits.owner);
	EXPECT_EQ(0, spare.limits.flags);
}

TEST_F(ring, handle_keeps_its_object)
{
	struct job *job = host_call(self->host, JOB(.with_object = true));
	struct netbinder_delivery call =
		ring_expect(&self->link, NETBINDER_EV_CALL).delivery;
	struct ring *link = &self->link;
	struct netbinder_handle spare;

	delivered_object(call, 0, &spare, sizeof(spare));
	EXPECT_EQ(0, ring_on(link, NETBINDER_OP_REF_GET, STRONG, spare.handle));
	EXPECT_EQ(0, ring_on(link, NETBINDER_OP_REF_GET, 0, spare.handle));
	EXPECT_EQ(0, ring_free(link, call));
	EXPECT_EQ(0, ring_reply(link, SEND(.context = call.context)));
	EXPECT_EQ(CALL_OK, job_wait(job));
	EXPECT_TRUE(host_answers(self));
	EXPECT_EQ(1, (int)self->host->spare.strong);

	EXPECT_EQ(0, ring_on(link, NETBINDER_OP_REF_PUT, STRONG, spare.handle));
	ASSERT_EVENTUALLY(self->host->spare.strong == 0);
	EXPECT_EQ(-ERANGE,
		  ring_on(link, NETBINDER_OP_REF_GET, STRONG, spare.handle));
	EXPECT_EQ(1, (int)self->host->spare.weak);
	EXPECT_EQ(0, ring_on(link, NETBINDER_OP_REF_PUT, 0, spare.handle));
	ASSERT_EVENTUALLY(self->host->spare.weak == 0);
}

TEST_F(ring, node_comes_home)
{
	struct flat_binder_object object = node_object(NODE), back;

	ASSERT_EQ(0,
		  ring_call(&self->link, NEW,
			    with_objects(TO_HOST(2, HOST_ECHO), &object, 1)));
	delivered_object(ring_expect(&self->link, NETBINDER_EV_REPLY).delivery,
			 0, &back, sizeof(back));
	EXPECT_EQ(BINDER_TYPE_BINDER, back.hdr.type);
	EXPECT_EQ(NODE, back.binder);
}

TEST_F(ring, release_counts_the_gets)
{
	struct netbinder_release sum = { 0 };

	for (int i = 0; i < 3; i++) {
		ASSERT_EQ(0, ring_node_get(&self->link, STRONG, OTHER, LIMITS));
		host_keep(self, OTHER);
		ASSERT_EQ(0, ring_on(&self->link, NETBINDER_OP_NODE_PUT, STRONG,
				     OTHER));
		ring_consume(&self->link, NETBINDER_EV_REPLY);
	}
	EXPECT_TRUE(ring_is_quiet(&self->link));

	ASSERT_EQ(0, ring_call(&self->link, 0, ONEWAY(HOST_KEEP)));
	while (!sum.weak) {
		struct netbinder_release release =
			ring_expect(&self->link, NETBINDER_EV_RELEASE).release;

		EXPECT_EQ(OTHER, release.id);
		sum.strong += release.strong;
		sum.weak += release.weak;
	}
	EXPECT_EQ(3, sum.strong);
	EXPECT_EQ(3, sum.weak);
	EXPECT_EQ(1, rings_count("node "));
}

TEST_F(ring, weak_pin_outlasts_the_strong)
{
	struct ring *link = &self->link;
	struct netbinder_release release;

	ASSERT_EQ(0, ring_node_get(link, STRONG, OTHER, LIMITS));
	ASSERT_EQ(0, ring_node_get(link, 0, OTHER, LIMITS));
	ASSERT_EQ(0, ring_on(link, NETBINDER_OP_NODE_PUT, STRONG, OTHER));
	release = ring_expect(link, NETBINDER_EV_RELEASE).release;
	EXPECT_EQ(1, release.strong);
	EXPECT_EQ(0, release.weak);

	ASSERT_EQ(0, ring_on(link, NETBINDER_OP_NODE_PUT, 0, OTHER));
	release = ring_expect(link, NETBINDER_EV_RELEASE).release;
	EXPECT_EQ(0, release.strong);
	EXPECT_EQ(2, release.weak);
}

TEST_F(ring, get_crosses_a_release)
{
	struct ring *link = &self->link;

	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(0, ring_node_get(link, STRONG, OTHER, LIMITS));
		ASSERT_EQ(0,
			  ring_on(link, NETBINDER_OP_NODE_PUT, STRONG, OTHER));
		ASSERT_EQ(i + 1, ring_fill(link));
	}
	EXPECT_EQ(1, ring_expect(link, NETBINDER_EV_RELEASE).release.weak);
	EXPECT_EQ(1, ring_expect(link, NETBINDER_EV_RELEASE).release.weak);
}

TEST_F(ring, kill_gives_one_obituary)
{
	struct ring *link = &self->link;
	struct job *job;
	uint64_t id;

	host_watch(self->host);
	job = host_call(self->host, JOB());
	id = ring_consume(link, NETBINDER_EV_CALL).context;
	EXPECT_EQ(0, ring_on(link, NETBINDER_OP_NODE_KILL, 0, NODE));
	EXPECT_EQ(0, ring_on(link, NETBINDER_OP_NODE_KILL, 0, NODE));
	ASSERT_EVENTUALLY(self->host->watch.obituaries == 1);
	EXPECT_EQ(CALL_DEAD, job_wait(host_call(self->host, JOB())));
	EXPECT_EQ(0, ring_reply(link, SEND(.context = id)));
	EXPECT_EQ(CALL_OK, job_wait(job));

	ring_close(link);
	ASSERT_EVENTUALLY(strstr(binder_census().text, "proc: active 3;"));
	ASSERT_EQ(0, ring_call(&self->directory, NEW,
			       SEND(.context = 2, .code = HOST_ECHO,
				    .handle = self->listed.handle)));
	ring_consume(&self->directory, NETBINDER_EV_REPLY);
	EXPECT_EQ(1, (int)self->host->watch.obituaries);
}

TEST_F(ring, node_born_dead)
{
	struct netbinder_limits dead = { .flags = NETBINDER_NODE_DEAD };

	ASSERT_EQ(0, ring_node_get(&self->link, STRONG, OTHER, dead));
	host_keep(self, OTHER);
	ring_consume(&self->link, NETBINDER_EV_REPLY);
	host_watch(self->host);
	ASSERT_EVENTUALLY(self->host->watch.obituaries == 1);
	EXPECT_EQ(CALL_DEAD, job_wait(host_call(self->host, JOB())));
}

TEST_F(ring, watch_before_and_after_death)
{
	struct netbinder_handle copied;

	ASSERT_EQ(0, ring_watch(&self->link, self->handle, 1));
	ASSERT_EQ(0, ring_watch(&self->link, self->handle, 2));
	host_kill(self->host);
	EXPECT_EQ(2, ring_expect(&self->link, NETBINDER_EV_DEATH).cookie);
	ASSERT_EQ(0, ring_watch(&self->link, self->handle, 3));
	EXPECT_EQ(3, ring_expect(&self->link, NETBINDER_EV_DEATH).cookie);

	ASSERT_EQ(0, ring_copy(&self->link, &self->directory, 0,
			       self->listed.handle, &copied));
	EXPECT_TRUE(copied.limits.flags & NETBINDER_NODE_DEAD);
}

TEST_F(ring, watch_ends_with_its_handle)
{
	struct netbinder_handle far;

	ASSERT_EQ(0, ring_copy(&self->directory, &self->link,
			       NETBINDER_COPY_NODE, NODE, &far));
	ASSERT_EQ(0, ring_watch(&self->directory, far.handle, 1));
	ASSERT_EQ(0, ring_on(&self->link, NETBINDER_OP_NODE_KILL, 0, NODE));
	ASSERT_EQ(0, ring_on(&self->directory, NETBINDER_OP_REF_PUT, STRONG,
			     far.handle));
	EXPECT_TRUE(ring_is_quiet(&self->directory));
}

TEST_F(ring, directory_hears_of_new_names)
{
	EXPECT_TRUE(ring_is_quiet(&self->directory));
	host_start(DEVICE, "ring.second");
	ring_expect(&self->directory, NETBINDER_EV_REGISTRY);
	EXPECT_NE(self->listed.handle,
		  ring_look_up(&self->directory, "ring.second").handle);
	EXPECT_TRUE(ring_is_quiet(&self->link));
}

TEST_F(ring, directory_as_context_manager)
{
	struct host *client = host_start(EMPTY_DEVICE, NULL);
	struct netbinder_delivery call;
	struct ring first, second;
	struct job *job;

	ring_open(&first, EMPTY_DEVICE, NETBINDER_ATTACH_DIRECTORY);
	ASSERT_EQ(0, ring_ioctl(first.fd, NETBINDER_BE_MANAGER, NULL));
	ring_expect(&first, NETBINDER_EV_REGISTRY);
	job = host_call(client, JOB(.to_manager = true));
	call = ring_consume(&first, NETBINDER_EV_CALL);
	EXPECT_EQ(0, call.node);
	EXPECT_EQ(0, ring_reply(&first, SEND(.context = call.context)));
	EXPECT_EQ(CALL_OK, job_wait(job));

	ring_open(&second, EMPTY_DEVICE, NETBINDER_ATTACH_DIRECTORY);
	EXPECT_EQ(-EBUSY, ring_ioctl(second.fd, NETBINDER_BE_MANAGER, NULL));
	ring_detach(&first);
	EXPECT_EQ(0, ring_ioctl(second.fd, NETBINDER_BE_MANAGER, NULL));
}

TEST_HARNESS_MAIN
