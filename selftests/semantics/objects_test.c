// SPDX-License-Identifier: Apache-2.0
/* Objects in calls and replies, and their identity. */
#include "lib/semantics.h"

TEST_F(binder, object_in_reply)
{
	uint32_t first = puppet_fetch(self->puppet, OP_NEW, 1);
	uint32_t second = puppet_fetch(self->puppet, OP_NEW, 1);

	EXPECT_NE(first, second);
	EXPECT_EQ(1U, puppet_report(first).id);
	EXPECT_EQ(2U, puppet_report(second).id);
}

TEST_F(binder, object_in_call)
{
	EXPECT_FALSE(puppet_hold(self->puppet, 0, OBJECT(puppet_new())).is_own);
	EXPECT_EQ(CALL_OK, puppet_call(self->puppet, 0, 77));
	EXPECT_EQ(1U, own_report().noted);
	EXPECT_EQ(77U, own_report().code);
}

/* The server calls another that is on a, and gets an object in the reply. */
TEST_F(binder, object_in_reply_to_the_server)
{
	struct server near = server_start('a');
	PARCEL(request);
	PARCEL(reply);
	uint32_t object;

	puppet_hold(self->puppet, 0, HANDLE(near.handle));
	parcel_put_u32(&request, 0);
	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, OP_ADOPT, 0, &request, &reply));
	object = parcel_take_handle(&reply);
	EXPECT_EQ((uint32_t)near.pid, puppet_report(object).pid);
	EXPECT_EQ(object, puppet_fetch(near.handle, OP_GET, 1));
}

TEST_F(binder, one_handle_in_the_client)
{
	uint32_t object = puppet_fetch(self->puppet, OP_NEW, 1);

	EXPECT_EQ(object, puppet_fetch(self->puppet, OP_GET, 1));
	EXPECT_EQ(self->puppet, puppet_fetch(object, OP_GET, 0));
}

TEST_F(binder, one_handle_in_the_server)
{
	struct ref one = OBJECT(puppet_new()), other = OBJECT(puppet_new());
	uint32_t handle = puppet_hold(self->puppet, 0, one).number;

	EXPECT_NE(handle, puppet_hold(self->puppet, 1, other).number);
	EXPECT_EQ(handle, puppet_hold(self->puppet, 2, one).number);
}

TEST_F(binder, one_handle_by_any_route)
{
	struct server near = server_start('a');
	struct server far = server_start(variant->guest);

	puppet_hold(near.handle, 0, HANDLE(self->puppet));
	puppet_hold(far.handle, 0, HANDLE(self->puppet));
	EXPECT_EQ(self->puppet, puppet_fetch(near.handle, OP_GIVE, 0));
	EXPECT_EQ(self->puppet, puppet_fetch(far.handle, OP_GIVE, 0));
}

TEST_F(binder, object_goes_home_in_a_call)
{
	uint32_t object = puppet_fetch(self->puppet, OP_NEW, 1);
	struct sighting seen = puppet_hold(self->puppet, 0, HANDLE(object));

	EXPECT_TRUE(seen.is_own);
	EXPECT_EQ(1U, seen.number);
}

TEST_F(binder, object_goes_home_in_a_reply)
{
	struct object *object = puppet_new();
	PARCEL(request);
	PARCEL(reply);

	puppet_hold(self->puppet, 0, OBJECT(object));
	parcel_put_u32(&request, 0);
	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, OP_GIVE, 0, &request, &reply));
	EXPECT_EQ(object, parcel_get_ref(&reply).object);
}

/* Back on its own machine, an object is called without the bridge. */
TEST_F(binder, object_goes_home_to_a_neighbour)
{
	struct server neighbour = server_start(variant->guest);

	puppet_hold(neighbour.handle, 0, HANDLE(self->puppet));
	ASSERT_EQ(CALL_OK, puppet_call(neighbour.handle, 0, 1));
	EXPECT_EQ((uint32_t)neighbour.pid,
		  puppet_report(self->puppet).sender_pid);
}

/* Ours, theirs and repeats, at both alignments, between data. */
TEST_F(binder, many_objects_among_data)
{
	struct ref refs[96];
	uint8_t tail[3];
	PARCEL(request);
	PARCEL(reply);

	for (size_t i = 0; i < ARRAY_SIZE(refs); i += 3) {
		refs[i] = OBJECT(puppet_new());
		refs[i + 1] = HANDLE(puppet_fetch(self->puppet, OP_NEW, 1));
		refs[i + 2] = refs[i / 2];
	}
	for (size_t i = 0; i < ARRAY_SIZE(refs); i++) {
		parcel_put_ref(&request, refs[i]);
		parcel_put_u32(&request, ~i);
	}
	parcel_put(&request, "end", sizeof(tail));

	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, OP_ECHO, 0, &request, &reply));
	ASSERT_EQ(request.size, reply.size);
	ASSERT_EQ(request.nr_objects, reply.nr_objects);
	for (size_t i = 0; i < ARRAY_SIZE(refs); i++) {
		struct ref ref = parcel_get_ref(&reply);

		EXPECT_EQ(refs[i].object, ref.object);
		EXPECT_EQ(refs[i].handle, ref.handle);
		EXPECT_EQ((uint32_t)~i, parcel_get_u32(&reply));
	}
	parcel_get(&reply, tail, sizeof(tail));
	EXPECT_EQ(0, memcmp(tail, "end", sizeof(tail)));
}

/* Without an offset it is data, as libbinder's null binder is. */
TEST_F(binder, unlisted_object_is_data)
{
	struct flat_binder_object flat = {
		.hdr.type = BINDER_TYPE_HANDLE,
		.binder = self->puppet,
		.cookie = 0x1122334455667788,
	};
	PARCEL(request);
	PARCEL(reply);

	parcel_put(&request, &flat, sizeof(flat));
	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, OP_ECHO, 0, &request, &reply));
	EXPECT_EQ(0U, reply.nr_objects);
	ASSERT_EQ(sizeof(flat), reply.size);
	EXPECT_EQ(0, memcmp(request.data, reply.data, sizeof(flat)));
}

TEST_HARNESS_MAIN
