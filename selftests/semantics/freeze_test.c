// SPDX-License-Identifier: Apache-2.0
/*
 * A frozen process refuses synchronous calls and keeps its oneway calls. A
 * stock driver can be made to say only that such a call has failed.
 */
#include "lib/flood.h"
#include "lib/semantics.h"

#define NOTED_CODE 1
#define UPDATE (TF_ONE_WAY | TF_UPDATE_TXN)

TEST_F(binder, oneway_calls_wait_for_the_thaw)
{
	const uint32_t room = FLOOD_CALLS + flood_room_before(variant->guest);
	const enum outcome frozen = STOCK('a') ? CALL_FAILED : CALL_FROZEN;
	struct flood flood = { .puppet = self->puppet };

	server_freeze(self->server, true);
	EXPECT_EQ(frozen, binder_ping(self->puppet));
	ASSERT_EQ(CALL_OK, flood_send(&flood));
	ASSERT_EVENTUALLY(flood_fill(&flood, room) == room);
	EXPECT_EQ(CALL_FAILED, flood_send(&flood));
	EXPECT_EQ(frozen, binder_ping(self->puppet));

	server_freeze(self->server, false);
	EXPECT_TRUE(flood_arrives(&flood));
}

TEST_F(binder, callback_finds_its_target_frozen)
{
	struct server target = server_start('a');

	puppet_hold(self->puppet, 0, HANDLE(target.handle));
	server_freeze(target, true);
	EXPECT_EQ(STOCK('b') ? CALL_FAILED : CALL_FROZEN,
		  puppet_call(self->puppet, 0, PING_TRANSACTION));
	server_freeze(target, false);
	EXPECT_EQ(CALL_OK, puppet_call(self->puppet, 0, PING_TRANSACTION));
}

/* Each carries an object, which a replaced call must let go of. */
static void send_update(uint32_t puppet, size_t size)
{
	PARCEL(request);

	parcel_put_ref(&request, OBJECT(puppet_new()));
	parcel_extend(&request, size - request.size);
	require(binder_call(puppet, NOTED_CODE, UPDATE, &request, NULL) ==
		CALL_OK);
}

TEST_F(binder, update_replaces_its_senders_last_call)
{
	/* It does not tell who has sent a oneway call either, so all arrive. */
	const bool replaces = !STOCK('a') && !STOCK('b');
	struct server other = server_start('a');
	struct report report;
	PARCEL(request);
	PARCEL(reply);

	binder_start_pool(0);
	puppet_hold(other.handle, 0, HANDLE(self->puppet));
	server_freeze(self->server, true);
	/* A node's first call is handed over at once, and cannot be replaced.
	 */
	ASSERT_EQ(CALL_OK, puppet_sequence(self->puppet, 0, 0));
	puppet_put_call(&request, 0, NOTED_CODE, UPDATE);
	ASSERT_EQ(CALL_OK,
		  binder_call(other.handle, OP_CALL, 0, &request, &reply));
	ASSERT_EQ(CALL_OK, parcel_get_u32(&reply));
	for (size_t size = 100; size <= 300; size += 100)
		send_update(self->puppet, size);
	ASSERT_EQ(CALL_OK, puppet_sequence(self->puppet, 0, 1));
	ASSERT_EVENTUALLY(own_report().weak == (replaces ? 1 : 3));
	ASSERT_EQ(STOCK('a') ? CALL_FAILED : CALL_FROZEN,
		  binder_ping(self->puppet));

	server_freeze(self->server, false);
	ASSERT_EVENTUALLY((report = puppet_report(self->puppet)).sequenced ==
			  2);
	EXPECT_EQ(replaces ? 2U : 4U, report.noted);
	EXPECT_EQ(300U, report.size);
	EXPECT_EQ((uint32_t)(replaces ? UPDATE : TF_ONE_WAY), report.flags);
}

static uint32_t completion(uint32_t puppet)
{
	require(binder_call(puppet, NOTED_CODE, TF_ONE_WAY, NULL, NULL) ==
		CALL_OK);
	return binder_last_completion();
}

/* Whoever is told of nothing sees a process that is never frozen. */
TEST_F(binder, holders_are_told)
{
	const bool asks = guest_tells_of_freezing('a');
	const bool told = asks && guest_tells_of_freezing(variant->guest) &&
			  !STOCK('a') && !STOCK('b');
	uint32_t second = puppet_fetch(self->puppet, OP_NEW, 1);
	static struct freeze_watch early, late;

	binder_start_pool(0);
	ASSERT_EQ(asks, binder_watch_frozen(&early, self->puppet));
	ASSERT_EVENTUALLY(early.notices == asks);
	EXPECT_FALSE((bool)early.frozen);

	for (int round = 0; round < 3; round++) {
		server_freeze(self->server, true);
		ASSERT_EVENTUALLY(early.frozen == told);
		EXPECT_EQ(told ? BR_PENDING_FROZEN : BR_TRANSACTION_COMPLETE,
			  completion(self->puppet));
		if (round == 0 && told) {
			ASSERT_EVENTUALLY(completion(second) ==
					  BR_PENDING_FROZEN);
			ASSERT_TRUE(binder_watch_frozen(&late, second));
			ASSERT_EVENTUALLY(late.notices == 1);
			EXPECT_TRUE((bool)late.frozen);
		}
		server_freeze(self->server, false);
		ASSERT_EVENTUALLY(!early.frozen && !late.frozen);
		EXPECT_EQ(BR_TRANSACTION_COMPLETE, completion(self->puppet));
		ASSERT_EQ(CALL_OK, binder_ping(self->puppet));
	}
	EXPECT_EQ(asks + 6 * told, (int)early.notices);
}

TEST_HARNESS_MAIN
