// SPDX-License-Identifier: Apache-2.0
/*
 * Three machines, each linked to both others. The client is on a. Its two
 * servers are on a in the variant "local", and on b and c in "split".
 */
#include <linux/netbinder.h>
#include <pthread.h>

#include "lib/flood.h"
#include "lib/harness.h"

#define FINISH 1
#define CARGO 0xca490U

static const char links[][2] = { "ab", "ac", "bc", "cb" };

FIXTURE(three)
{
	struct server b, c;
	bool split;
	struct link_status before[ARRAY_SIZE(links)];
};

FIXTURE_VARIANT(three)
{
	char b, c;
};

FIXTURE_VARIANT_ADD(three, local){ .b = 'a', .c = 'a' };
FIXTURE_VARIANT_ADD(three, split){ .b = 'b', .c = 'c' };

FIXTURE_SETUP(three)
{
	case_begin();
	self->split = variant->b != 'a';
	if (self->split) {
		spawners_meet('a', 'b');
		spawners_meet('a', 'c');
		spawners_meet('b', 'c');
		for (size_t i = 0; i < ARRAY_SIZE(links); i++)
			self->before[i] = link_status(links[i][0], links[i][1]);
	}
	self->b = server_start(variant->b);
	self->c = server_start(variant->c);
}

FIXTURE_TEARDOWN_PARENT(three)
{
	if (!self->split || !__test_passed(_metadata))
		return;
	for (size_t i = 0; i < ARRAY_SIZE(links); i++)
		EXPECT_TRUE(link_returns_to(links[i][0], links[i][1],
					    &self->before[i]));
}

/* Whether the case is split, and one of @guests has a stock driver. */
static bool has_stock(const FIXTURE_DATA(three) * self, const char *guests)
{
	for (; self->split && *guests; guests++) {
		if (bridge_is_stock(*guests))
			return true;
	}
	return false;
}

/* Returns our handle to c's server as b has it: the route is a, b, c. */
static uint32_t c_through_b(const FIXTURE_DATA(three) * self)
{
	char name[32];

	snprintf(name, sizeof(name), "test.relay.%d", getpid());
	puppet_publish(self->c.handle, name);
	return puppet_look_up(self->b.handle, name);
}

TEST_F(three, pids_and_freezing_cross_a_relay)
{
	const bool asks = guest_tells_of_freezing('a');
	const bool told = asks && !has_stock(self, "abc");
	uint32_t routes[] = { self->c.handle, c_through_b(self) }, pids[2];
	static struct freeze_watch watch;

	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(CALL_OK, binder_call(routes[i], 1, 0, NULL, NULL));
		pids[i] = puppet_report(routes[i]).sender_pid;
		EXPECT_EQ((uint32_t)getpid(), pids[i] % NETBINDER_FAR_PID_MIN);
	}
	/* A process of b with our number must not be taken for us. */
	puppet_hold(self->b.handle, 0, HANDLE(routes[1]));
	ASSERT_EQ(CALL_OK, puppet_call(self->b.handle, 0, 1));
	EXPECT_EQ(self->split,
		  puppet_report(routes[0]).sender_pid / NETBINDER_FAR_PID_MIN !=
			  pids[1] / NETBINDER_FAR_PID_MIN);

	binder_start_pool(0);
	ASSERT_EQ(asks, binder_watch_frozen(&watch, routes[1]));
	server_freeze(self->c, true);
	ASSERT_EVENTUALLY(watch.frozen == told);
	server_freeze(self->c, false);
	ASSERT_EVENTUALLY(!watch.frozen);
}

TEST_F(three, handed_on_object_is_called_counted_and_mourned)
{
	uint32_t b = self->b.handle, c = self->c.handle;
	uint32_t kept = puppet_fetch_acquired(b);
	uint32_t dropped = puppet_fetch_acquired(b);
	uint32_t handle = puppet_hold(c, 0, HANDLE(kept)).number;

	EXPECT_EQ(handle, puppet_hold(c, 1, HANDLE(kept)).number);
	EXPECT_EQ(kept, puppet_fetch(c, OP_GIVE, 0));
	puppet_hold(c, 2, HANDLE(dropped));
	binder_release(dropped);
	EXPECT_EQ(CALL_OK, puppet_call(c, 2, 77));
	EXPECT_EQ(77U, puppet_report(b).code);
	EXPECT_EQ(0U, puppet_report(b).releases);
	puppet_order(c, OP_DROP, 2);
	ASSERT_EVENTUALLY(puppet_report(b).weak == 2);
	EXPECT_EQ(1U, puppet_report(b).releases);

	server_freeze(self->b, true);
	EXPECT_EQ(has_stock(self, "ac") ? CALL_FAILED : CALL_FROZEN,
		  puppet_call(c, 0, PING_TRANSACTION));
	server_freeze(self->b, false);

	puppet_order(c, OP_WATCH, 0);
	server_signal(self->b, SIGKILL);
	ASSERT_EVENTUALLY(puppet_report(c).obituaries == 1);
	EXPECT_EQ(CALL_DEAD, puppet_call(c, 0, PING_TRANSACTION));
}

/* We have no pool, so each callback must find the thread that waits. */
TEST_F(three, callbacks_nest_along_a_chain)
{
	struct ref b = HANDLE(self->b.handle), c = HANDLE(c_through_b(self));
	struct ref a = OBJECT(puppet_new());
	/* The second time, c's callback passes b's bridge without a stop. */
	struct ref ring[] = { b, c, b, a, b, c, a };

	ASSERT_EQ(21U,
		  puppet_chain(ring, ARRAY_SIZE(ring), 21, PING_TRANSACTION));
	EXPECT_EQ(6U, own_report().links);
	EXPECT_EQ(9U, puppet_report(b.handle).links);
	EXPECT_EQ(0U, puppet_report(b.handle).thread_changes);
	EXPECT_EQ(6U, puppet_report(c.handle).links);
	EXPECT_EQ(0U, puppet_report(c.handle).thread_changes);

	EXPECT_EQ(1U, puppet_chain(ring, ARRAY_SIZE(ring), 6, OP_DIE));
	EXPECT_EQ(CALL_OK, binder_ping(b.handle));
}

TEST_F(three, relayed_flood_loses_nothing)
{
	const uint32_t room =
		FLOOD_CALLS + (self->split ? flood_room_on_link('a') +
						     flood_room_on_link('b') :
					     0);
	struct flood flood = { .puppet = c_through_b(self) };

	ASSERT_EQ(CALL_OK,
		  binder_call(flood.puppet, OP_BLOCK, TF_ONE_WAY, NULL, NULL));
	ASSERT_EVENTUALLY(flood_fill(&flood, room) == room);
	ASSERT_EQ(CALL_OK, binder_ping(flood.puppet));
	EXPECT_EQ(CALL_FAILED, flood_send(&flood));
	puppet_order(flood.puppet, OP_OPEN, 0);
	EXPECT_TRUE(flood_arrives(&flood));
}

TEST_F(three, each_route_has_its_own_handle)
{
	static struct watch watches[2];
	uint32_t direct = self->c.handle, relayed = c_through_b(self);

	EXPECT_EQ(self->split, direct != relayed);
	EXPECT_EQ(self->c.pid, (pid_t)puppet_report(relayed).pid);
	/* It is at home only if it goes back the way that it came. */
	EXPECT_TRUE(puppet_hold(relayed, 0, HANDLE(relayed)).is_own);
	EXPECT_EQ(!self->split, puppet_hold(direct, 1, HANDLE(relayed)).is_own);

	binder_start_pool(0);
	binder_watch(&watches[0], relayed);
	if (self->split)
		binder_watch(&watches[1], direct);
	server_signal(self->c, SIGKILL);
	ASSERT_EVENTUALLY(watches[0].obituaries == 1 &&
			  watches[1].obituaries == self->split);
}

static struct {
	struct object start, finish;
	uint32_t b;
	atomic_int finish_tid;
	atomic_int finished;
	atomic_int outcome; /* of start's round, or -1 */
} triangle;

/* a calls b, b calls c, and c calls a. Returns the outcome of c's call. */
static enum outcome go_round(void)
{
	PARCEL(request);
	PARCEL(reply);

	puppet_put_call(&request, 0, OP_CALL, 0);
	puppet_put_call(&request, 0, FINISH, 0);
	parcel_put_u32(&request, CARGO);
	require(binder_call(triangle.b, OP_CALL, 0, &request, &reply) ==
		CALL_OK);
	require(parcel_get_u32(&reply) == CALL_OK);
	return parcel_get_u32(&reply);
}

static void serve_triangle(struct call *call)
{
	if (call->object == &triangle.start)
		triangle.outcome = go_round();
	if (call->code == FINISH && parcel_get_u32(&call->data) == CARGO) {
		triangle.finish_tid = gettid();
		triangle.finished++;
	}
}

static void *start_pool_when_warned(void *mark)
{
	require(eventually(
		log_has(*(struct log_mark *)mark,
			"code [0-9]+ to a peer has waited.*free thread")));
	binder_start_pool(0);
	return NULL;
}

TEST_F(three, call_round_a_triangle_needs_a_free_looper)
{
	const int without_looper = self->split ? CALL_FAILED : CALL_OK;
	struct log_mark mark = { 0 };

	triangle.start.serve = triangle.finish.serve = serve_triangle;
	triangle.b = self->b.handle;
	puppet_hold(self->b.handle, 0, HANDLE(c_through_b(self)));
	puppet_hold(self->c.handle, 0, OBJECT(&triangle.finish));

	/* A stock driver does not show b's bridge that its call is nested. */
	if (has_stock(self, "b")) {
		pthread_t thread;

		mark = log_mark('b');
		require(!pthread_create(&thread, NULL, start_pool_when_warned,
					&mark));
		EXPECT_EQ(CALL_OK, go_round());
		require(!pthread_join(thread, NULL));
		EXPECT_EQ(1, (int)triangle.finished);
		return;
	}

	if (self->split)
		mark = log_mark('a');
	EXPECT_EQ(without_looper, (int)go_round());
	if (self->split)
		ASSERT_EVENTUALLY(
			log_has(mark, has_stock(self, "a") ?
					      "come back over another link" :
					      "peer c: .* over another link"));

	/* Our only looper is the one that waits. */
	binder_start_pool(0);
	triangle.outcome = -1;
	puppet_hold(self->b.handle, 1, OBJECT(&triangle.start));
	puppet_call_oneway(self->b.handle, 1, PING_TRANSACTION);
	ASSERT_EVENTUALLY(triangle.outcome >= 0);
	EXPECT_EQ(without_looper, (int)triangle.outcome);

	EXPECT_EQ(CALL_OK, go_round());
	EXPECT_EQ(!self->split, triangle.finish_tid == gettid());
	/* A call that has failed is not made later. */
	EXPECT_EQ(self->split ? 1 : 3, (int)triangle.finished);
}

TEST_HARNESS_MAIN
