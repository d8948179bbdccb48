// SPDX-License-Identifier: Apache-2.0
/* A frozen process refuses synchronous calls and keeps its oneway calls. */
#include <sys/utsname.h>

#include "lib/flood.h"
#include "lib/semantics.h"

#define NOTED_CODE 1
#define UPDATE (TF_ONE_WAY | TF_UPDATE_TXN)

/* Linux 6.1 has neither BR_TRANSACTION_PENDING_FROZEN nor notifications. */
static bool kernel_tells_of_freezing(void)
{
	struct utsname system;

	require(!uname(&system));
	return strverscmp(system.release, "6.12") >= 0;
}

TEST_F(binder, oneway_calls_wait_for_the_thaw)
{
	const uint32_t room = (self->split ? 2 : 1) * FLOOD_CALLS;
	struct flood flood = { .puppet = self->puppet };
	bool told = !self->split && kernel_tells_of_freezing();

	server_freeze(self->server, true);
	EXPECT_EQ(CALL_FROZEN, binder_ping(self->puppet));
	ASSERT_EQ(CALL_OK, flood_send(&flood));
	EXPECT_EQ(told ? BR_PENDING_FROZEN : BR_TRANSACTION_COMPLETE,
		  binder_last_completion());
	ASSERT_EVENTUALLY(flood_fill(&flood, room) == room);
	EXPECT_EQ(CALL_FAILED, flood_send(&flood));
	EXPECT_EQ(CALL_FROZEN, binder_ping(self->puppet));

	server_freeze(self->server, false);
	EXPECT_TRUE(flood_arrives(&flood));
}

TEST_F(binder, callback_finds_its_target_frozen)
{
	struct server target = server_start('a');

	puppet_hold(self->puppet, 0, HANDLE(target.handle));
	server_freeze(target, true);
	EXPECT_EQ(CALL_FROZEN, puppet_call(self->puppet, 0, PING_TRANSACTION));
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
	ASSERT_EVENTUALLY(own_report().weak == 1);
	ASSERT_EQ(CALL_FROZEN, binder_ping(self->puppet));

	server_freeze(self->server, false);
	ASSERT_EVENTUALLY((report = puppet_report(self->puppet)).sequenced ==
			  2);
	EXPECT_EQ(2U, report.noted);
	EXPECT_EQ(300U, report.size);
	EXPECT_EQ((uint32_t)UPDATE, report.flags);
}

TEST_F(binder, notifications_stay_on_one_machine)
{
	static struct freeze_watch watch;
	static struct watch death;

	binder_start_pool(0);
	ASSERT_EQ(kernel_tells_of_freezing(),
		  binder_watch_frozen(&watch, self->puppet));
	if (!kernel_tells_of_freezing())
		return;
	ASSERT_EVENTUALLY(watch.notices == 1);
	EXPECT_FALSE((bool)watch.frozen);

	/* A notice would reach our one looper before the obituary. */
	binder_watch(&death, self->puppet);
	server_freeze(self->server, true);
	server_signal(self->server, SIGKILL);
	ASSERT_EVENTUALLY(death.obituaries);
	EXPECT_EQ(self->split ? 1 : 2, (int)watch.notices);
	EXPECT_EQ(!self->split, (bool)watch.frozen);
}

TEST_HARNESS_MAIN
