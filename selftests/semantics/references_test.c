// SPDX-License-Identifier: Apache-2.0
/* An object lives for exactly as long as somebody holds it. */
#include "lib/semantics.h"

#define OBJECTS 50U
#define ROUNDS 100
#define THREADS 3

/* A server's first puppet stays, and counts as one. */
static bool server_keeps(uint32_t puppet, uint32_t others)
{
	struct report report = puppet_report(puppet);

	return report.strong == others + 1 && report.weak == others + 1;
}

static bool client_keeps(uint32_t objects)
{
	struct report report = own_report();

	return report.strong == objects && report.weak == objects;
}

/*
 * Whether both bridges hold @ours of a's objects and @theirs of b's, beyond
 * the server's first puppet and the object by which it follows the client.
 */
static bool tables_hold(const FIXTURE_DATA(binder) * self, long ours,
			long theirs)
{
	struct link_status near, far;

	if (!self->split)
		return true;
	near = link_status('a', 'b');
	far = link_status('b', 'a');
	return near.exports == self->near.exports + 1 + ours &&
	       far.imports == self->far.imports + 1 + ours &&
	       near.imports == self->near.imports + 1 + theirs &&
	       far.exports == self->far.exports + 1 + theirs;
}

TEST_F(binder, servers_objects_are_destroyed)
{
	PARCEL(request);
	PARCEL(reply);

	parcel_put_u32(&request, OBJECTS);
	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, OP_NEW, 0, &request, &reply));
	ASSERT_EVENTUALLY(server_keeps(self->puppet, OBJECTS));
	ASSERT_EVENTUALLY(tables_hold(self, 0, OBJECTS));
	EXPECT_EQ(0U, puppet_report(self->puppet).releases);

	/* The tables first: no call may be needed to carry the releases. */
	parcel_free(&reply);
	ASSERT_EVENTUALLY(tables_hold(self, 0, 0));
	ASSERT_EVENTUALLY(server_keeps(self->puppet, 0));
	EXPECT_EQ(OBJECTS, puppet_report(self->puppet).releases);
}

TEST_F(binder, clients_object_is_destroyed)
{
	binder_start_pool(0);
	puppet_hold(self->puppet, 0, OBJECT(puppet_new()));
	ASSERT_EVENTUALLY(tables_hold(self, 1, 0));
	EXPECT_TRUE(client_keeps(1));

	puppet_order(self->puppet, OP_DROP, 0);
	ASSERT_EVENTUALLY(client_keeps(0));
	ASSERT_EVENTUALLY(tables_hold(self, 0, 0));
	EXPECT_EQ(1U, own_report().releases);
}

TEST_F(binder, last_holder_counts)
{
	struct server holder = server_start('a');
	uint32_t object = puppet_fetch_acquired(self->puppet);
	uint32_t marker = puppet_fetch_acquired(self->puppet);

	puppet_hold(holder.handle, 0, HANDLE(object));
	binder_release(object);
	binder_release(marker);
	ASSERT_EVENTUALLY(server_keeps(self->puppet, 1));
	EXPECT_EQ(CALL_OK, puppet_call(holder.handle, 0, PING_TRANSACTION));
	EXPECT_EQ(1U, puppet_report(self->puppet).releases);

	server_kill(holder);
	ASSERT_EVENTUALLY(server_keeps(self->puppet, 0));
	ASSERT_EVENTUALLY(tables_hold(self, 0, 0));
}

TEST_F(binder, holders_death_releases)
{
	binder_start_pool(0);
	puppet_hold(self->puppet, 0, OBJECT(puppet_new()));
	server_kill(self->server);
	ASSERT_EVENTUALLY(client_keeps(0));
	EXPECT_EQ(1U, own_report().releases);
}

TEST_F(binder, undelivered_call_releases)
{
	PARCEL(request);

	binder_start_pool(0);
	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, OP_BLOCK, TF_ONE_WAY, NULL, NULL));
	parcel_put_ref(&request, OBJECT(puppet_new()));
	ASSERT_EQ(CALL_OK, binder_call(self->puppet, OP_ECHO, TF_ONE_WAY,
				       &request, NULL));
	ASSERT_EVENTUALLY(tables_hold(self, 1, 0));
	EXPECT_TRUE(client_keeps(1));

	server_kill(self->server);
	ASSERT_EVENTUALLY(client_keeps(0));
}

/* Each thread drops the one object while the others' replies bring it back. */
static void *fetch_and_drop(void *puppet)
{
	for (int i = 0; i < ROUNDS; i++) {
		uint32_t object = puppet_fetch(*(uint32_t *)puppet, OP_GET, 1);

		if (i % 4 == 0)
			require(puppet_report(object).id == 1);
		binder_release(object);
	}
	return NULL;
}

TEST_F(binder, replies_cross_releases)
{
	pthread_t threads[THREADS];

	binder_release(puppet_fetch(self->puppet, OP_NEW, 1));
	for (int i = 0; i < THREADS; i++)
		threads[i] = binder_thread(fetch_and_drop, &self->puppet);
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	ASSERT_EVENTUALLY(server_keeps(self->puppet, 0));
	ASSERT_EVENTUALLY(tables_hold(self, 0, 0));
}

/* The server drops the object with each call, while more are on their way. */
TEST_F(binder, calls_cross_releases)
{
	struct ref object = OBJECT(puppet_new());
	PARCEL(request);

	binder_start_pool(0);
	parcel_put_ref(&request, object);
	for (int i = 0; i < 3 * ROUNDS; i++) {
		ASSERT_EQ(CALL_OK,
			  binder_call(self->puppet, 1, i % 5 ? TF_ONE_WAY : 0,
				      &request, NULL));
	}
	puppet_hold(self->puppet, 0, object);
	ASSERT_EVENTUALLY(puppet_report(self->puppet).noted == 3 * ROUNDS);
	ASSERT_EVENTUALLY(tables_hold(self, 1, 0));
	ASSERT_EVENTUALLY(client_keeps(1));
	EXPECT_EQ(CALL_OK, puppet_call(self->puppet, 0, PING_TRANSACTION));

	puppet_order(self->puppet, OP_DROP, 0);
	ASSERT_EVENTUALLY(client_keeps(0));
	ASSERT_EVENTUALLY(tables_hold(self, 0, 0));
}

/* The last reference goes right behind the call that takes the object home. */
TEST_F(binder, release_follows_object_home)
{
	for (uint32_t i = 1; i <= OBJECTS; i++) {
		uint32_t object = puppet_fetch_acquired(self->puppet);
		PARCEL(request);

		parcel_put_ref(&request, HANDLE(object));
		binder_release(object);
		ASSERT_EQ(CALL_OK, binder_call(self->puppet, 1, TF_ONE_WAY,
					       &request, NULL));
	}
	ASSERT_EVENTUALLY(puppet_report(self->puppet).noted == OBJECTS);
	ASSERT_EVENTUALLY(server_keeps(self->puppet, 0));
	EXPECT_EQ(OBJECTS, puppet_report(self->puppet).releases);
}

TEST_HARNESS_MAIN
