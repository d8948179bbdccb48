// SPDX-License-Identifier: Apache-2.0
/* A full receiver refuses oneway calls, loses none, and holds up nothing else.
 */
#include "lib/flood.h"
#include "lib/semantics.h"

#define MAX_GROWTH_KIB 3072

/* Fill all the room that there is, behind a call of @first that stays. */
static void check_fills(struct __test_metadata *_metadata, struct flood *flood,
			enum puppet_op first, char guest)
{
	const uint32_t room = FLOOD_CALLS + flood_room_before(guest);

	ASSERT_EQ(CALL_OK,
		  binder_call(flood->puppet, first, TF_ONE_WAY, NULL, NULL));
	ASSERT_EVENTUALLY(flood_fill(flood, room) == room);
	ASSERT_EQ(CALL_OK, binder_ping(flood->puppet));
	EXPECT_EQ(CALL_FAILED, flood_send(flood));
	EXPECT_EQ(-ENOSPC, binder_last_error());
}

TEST_F(binder, slow_receiver_gets_every_accepted_call)
{
	const uint32_t total = 8 * FLOOD_CALLS;
	struct flood flood = { .puppet = self->puppet };

	check_fills(_metadata, &flood, OP_BLOCK, variant->guest);
	puppet_order(self->puppet, OP_OPEN, 0);
	ASSERT_EVENTUALLY(flood_fill(&flood, total) == total);
	EXPECT_TRUE(flood_arrives(&flood));
}

TEST_F(binder, receiver_that_never_frees_holds_up_nothing_else)
{
	struct flood flood = { .puppet = self->puppet };
	struct flood sibling = { .puppet = puppet_fetch(self->puppet, OP_NEW,
							1) };
	struct flood other = { .puppet = server_start(variant->guest).handle };
	long near = self->split ? bridge_memory('a') : 0;
	long far = self->split ? bridge_memory('b') : 0;

	check_fills(_metadata, &flood, OP_KEEP, variant->guest);
	for (size_t sent = 0; sent < 8 * MIB; sent += FLOOD_CALL_SIZE)
		ASSERT_EQ(CALL_FAILED, flood_send(&flood));
	if (self->split) {
		EXPECT_GT(near + (STOCK('a') ? 2L : 1L) * MAX_GROWTH_KIB,
			  bridge_memory('a'));
		EXPECT_GT(far + MAX_GROWTH_KIB, bridge_memory('b'));
	}

	/* The room is the process's, but a stock driver does not tell whose. */
	EXPECT_EQ(STOCK('b') ? CALL_OK : CALL_FAILED, flood_send(&sibling));
	EXPECT_TRUE(puppet_echoes(self->puppet, OP_ECHO, 100 * KIB, 1));
	EXPECT_EQ(FLOOD_CALLS, flood_fill(&other, FLOOD_CALLS));
	EXPECT_TRUE(flood_arrives(&other));

	server_kill(self->server);
	ASSERT_EVENTUALLY(flood_send(&flood) == CALL_DEAD);
}

/* The sending kernel cannot know that the receiver's neighbour has filled it.
 */
TEST_F(binder, receiver_is_filled_by_another_sender)
{
	struct server neighbour = server_start(variant->guest);
	const uint32_t room = flood_room_before(variant->guest);
	struct flood flood = { .puppet = self->puppet };
	PARCEL(request);
	PARCEL(reply);

	puppet_hold(neighbour.handle, 0, HANDLE(self->puppet));
	puppet_put_call(&request, 0, OP_BLOCK, TF_ONE_WAY);
	parcel_extend(&request, BINDER_MAP_SIZE / 2);
	ASSERT_EQ(CALL_OK,
		  binder_call(neighbour.handle, OP_CALL, 0, &request, &reply));
	ASSERT_EQ(CALL_OK, parcel_get_u32(&reply));

	ASSERT_EVENTUALLY(flood_fill(&flood, room) == room);
	EXPECT_EQ(CALL_FAILED, flood_send(&flood));
	puppet_order(self->puppet, OP_OPEN, 0);
	EXPECT_TRUE(flood_arrives(&flood));
}

TEST_F(binder, spam_is_reported_on_one_machine)
{
	struct flood flood = { .puppet = self->puppet };
	uint32_t enable = 1, reports = 0;

	ASSERT_EQ(0,
		  binder_ioctl(BINDER_ENABLE_ONEWAY_SPAM_DETECTION, &enable));
	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, OP_KEEP, TF_ONE_WAY, NULL, NULL));
	while (flood_send(&flood) == CALL_OK)
		reports += binder_last_completion() == BR_ONEWAY_SPAM_SUSPECT;
	/*
	 * The Rust driver reports each call, and not only the first. A stock
	 * bridge's mapping may empty and fill again.
	 */
	if (reports > 1 && (guest_has_rust_binder('a') || STOCK('a')))
		reports = 1;
	EXPECT_EQ(self->split && !STOCK('a') ? 0U : 1U, reports);
}

TEST_HARNESS_MAIN
