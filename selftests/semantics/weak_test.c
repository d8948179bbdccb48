// SPDX-License-Identifier: Apache-2.0
/* A weak handle names an object, and neither keeps it alive nor calls it. */
#include "lib/semantics.h"

/* The id of the first puppet that a server makes on request. */
#define SECOND 1U

/* Beyond the server's first puppet. */
static bool server_counts(uint32_t puppet, uint32_t strong, uint32_t weak)
{
	struct report report = puppet_report(puppet);

	return report.strong == strong + 1 && report.weak == weak + 1;
}

/* Returns a weak handle to a new object that nobody holds strongly. */
static uint32_t fetch_weak(uint32_t puppet)
{
	uint32_t object = puppet_fetch_acquired(puppet);

	binder_count(BC_RELEASE, object);
	require(eventually(server_counts(puppet, 0, 1)));
	return object;
}

TEST_F(binder, does_not_keep_the_object_alive)
{
	uint32_t object = fetch_weak(self->puppet);

	EXPECT_EQ(1U, puppet_report(self->puppet).releases);
	EXPECT_EQ(CALL_FAILED, binder_ping(object));
	binder_count(BC_ACQUIRE, object);
	EXPECT_EQ(CALL_FAILED, binder_ping(object));

	binder_count(BC_DECREFS, object);
	ASSERT_EVENTUALLY(server_counts(self->puppet, 0, 0));
}

TEST_F(binder, is_promoted_at_home)
{
	uint32_t object = fetch_weak(self->puppet);
	struct sighting seen =
		puppet_hold(self->puppet, 0, WEAK_HANDLE(object));

	EXPECT_TRUE(seen.is_own && seen.is_weak);
	ASSERT_EQ(SECOND, seen.number);
	for (uint32_t life = 2; life <= 3; life++) {
		ASSERT_EQ(object,
			  puppet_fetch(self->puppet, OP_GET, seen.number));
		ASSERT_EVENTUALLY(puppet_report(object).acquired);
		EXPECT_EQ(SECOND, puppet_report(object).id);
		binder_release(object);
		ASSERT_EVENTUALLY(server_counts(self->puppet, 0, 1));
		EXPECT_EQ(life, puppet_report(self->puppet).releases);
	}
}

TEST_F(binder, object_is_first_sent_weakly)
{
	struct object *object = puppet_new();
	struct sighting seen;
	struct ref back;
	PARCEL(request);
	PARCEL(reply);

	binder_start_pool(0);
	seen = puppet_hold(self->puppet, 0, WEAK_OBJECT(object));
	EXPECT_TRUE(!seen.is_own && seen.is_weak);
	EXPECT_EQ(1, (int)object->weak);
	EXPECT_EQ(0, (int)object->strong);
	EXPECT_EQ(CALL_FAILED, puppet_call(self->puppet, 0, PING_TRANSACTION));

	parcel_put_u32(&request, 0);
	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, OP_GIVE, 0, &request, &reply));
	back = parcel_get_ref(&reply);
	EXPECT_TRUE(back.object == object && back.weak);
	parcel_free(&reply);

	EXPECT_EQ(seen.number,
		  puppet_hold(self->puppet, 1, OBJECT(object)).number);
	EXPECT_EQ(CALL_OK, puppet_call(self->puppet, 1, PING_TRANSACTION));
	puppet_order(self->puppet, OP_DROP, 1);
	ASSERT_EVENTUALLY(object->releases == 1);
	EXPECT_EQ(1, (int)object->weak);
	puppet_order(self->puppet, OP_DROP, 0);
	ASSERT_EVENTUALLY(!object->weak);
}

TEST_F(binder, is_handed_on_and_mourns)
{
	struct server holder = server_start('a');
	uint32_t object = fetch_weak(self->puppet);

	EXPECT_TRUE(puppet_hold(holder.handle, 0, WEAK_HANDLE(object)).is_weak);
	binder_count(BC_DECREFS, object);
	puppet_order(holder.handle, OP_WATCH, 0);
	EXPECT_TRUE(server_counts(self->puppet, 0, 1));
	server_kill(self->server);
	ASSERT_EVENTUALLY(puppet_report(holder.handle).obituaries == 1);
}

TEST_HARNESS_MAIN
