// SPDX-License-Identifier: Apache-2.0
/* Each limit of a link, set low on b. The call past it fails, and no other. */
#include "lib/flood.h"
#include "lib/harness.h"
#include "lib/objects.h"

#define MAX_OBJECTS 40
#define MAX_CALLS 6
#define MAX_DEPTH 8

FIXTURE(limits)
{
	struct server server;
	struct log_mark near;
	struct log_mark far;
};

FIXTURE_SETUP(limits)
{
	case_begin();
}

FIXTURE_TEARDOWN_PARENT(limits)
{
	guests_restore("ab");
}

static uint32_t start_with(FIXTURE_DATA(limits) * self, const char *key,
			   const char *value)
{
	config_set('b', "peer a", key, value);
	bridge_restart('b');
	spawners_meet('a', 'b');
	self->server = server_start('b');
	self->near = log_mark('a');
	self->far = log_mark('b');
	return self->server.handle;
}

static enum outcome send_new_objects(uint32_t puppet, uint32_t flags,
				     long count)
{
	PARCEL(request);

	while (count--)
		parcel_put_ref(&request, OBJECT(puppet_new()));
	return binder_call(puppet, OP_KEEP, flags, &request, NULL);
}

static enum outcome send_bytes(uint32_t puppet, uint32_t flags, size_t size)
{
	PARCEL(request);

	parcel_extend(&request, size);
	return binder_call(puppet, 1, flags, &request, NULL);
}

TEST_F(limits, objects_in_replies)
{
	uint32_t puppet = start_with(self, "max-objects", "40");
	long room = MAX_OBJECTS - link_status('b', 'a').exports;
	uint32_t handles[MAX_OBJECTS + 1] = { 0 };

	ASSERT_EQ(CALL_OK, objects_fetch(puppet, room, handles));
	EXPECT_EQ(CALL_FAILED, objects_fetch(puppet, 1, handles));
	EXPECT_TRUE(log_has(self->far, "more than 40 objects.*max-objects"));

	binder_release(handles[0]);
	ASSERT_EVENTUALLY(link_status('b', 'a').exports < MAX_OBJECTS);
	EXPECT_EQ(CALL_OK, objects_fetch(puppet, 1, handles));
}

TEST_F(limits, objects_in_calls)
{
	uint32_t puppet = start_with(self, "max-objects", "40");
	long room = MAX_OBJECTS - link_status('a', 'b').exports;
	const bool stock = bridge_is_stock('a');

	ASSERT_EQ(CALL_OK, send_new_objects(puppet, TF_ONE_WAY, room));
	EXPECT_TRUE(oneway_is_refused(send_new_objects(puppet, TF_ONE_WAY, 1),
				      stock, self->near));
	/* On a stock driver, oneway calls have a share of their own. */
	EXPECT_EQ(stock ? CALL_OK : CALL_FAILED,
		  send_new_objects(puppet, 0, 1));
	EXPECT_TRUE(log_has(self->near, "oneway.*the peer.s max-objects"));
	EXPECT_EQ(CALL_OK, binder_ping(puppet));
	EXPECT_EQ(MAX_OBJECTS + stock, link_status('b', 'a').imports);
}

TEST_F(limits, calls_in_flight)
{
	uint32_t puppet = start_with(self, "max-calls", "6");
	struct callers *callers = callers_start(puppet, MAX_CALLS, 8);

	ASSERT_EVENTUALLY(link_status('b', 'a').calls_in_flight == MAX_CALLS);
	EXPECT_EQ(CALL_FAILED, binder_ping(puppet));
	EXPECT_TRUE(log_has(self->far, "more than 6 calls.*max-calls"));

	ASSERT_EQ(CALL_OK,
		  binder_call(puppet, OP_OPEN, TF_ONE_WAY, NULL, NULL));
	EXPECT_EQ(MAX_CALLS, callers_finish(callers, CALL_OK));
	EXPECT_EQ(CALL_OK, binder_ping(puppet));
}

TEST_F(limits, depth)
{
	struct ref ring[] = { HANDLE(start_with(self, "max-depth", "8")),
			      OBJECT(puppet_new()) };

	EXPECT_EQ(MAX_DEPTH, puppet_chain(ring, 2, MAX_DEPTH + 3, OP_ECHO));
	EXPECT_TRUE(log_has(self->far, "more than 8 calls deep.*max-depth"));
	EXPECT_EQ(MAX_DEPTH, puppet_chain(ring, 2, MAX_DEPTH, OP_ECHO));
}

TEST_F(limits, frame_size)
{
	uint32_t puppet = start_with(self, "max-frame-size", "256K");

	PARCEL(request);

	EXPECT_EQ(CALL_FAILED, send_bytes(puppet, 0, 256 * KIB + 1));
	EXPECT_TRUE(
		oneway_is_refused(send_bytes(puppet, TF_ONE_WAY, 256 * KIB + 1),
				  bridge_is_stock('a'), self->near));
	EXPECT_TRUE(log_has(self->near, "the peer.s max-frame-size"));
	parcel_put_u32(&request, 256 * KIB + 1);
	EXPECT_EQ(CALL_FAILED,
		  binder_call(puppet, OP_PATTERN, 0, &request, NULL));
	EXPECT_TRUE(log_has(self->far, "a reply cannot cross.*max-frame-size"));
	EXPECT_TRUE(puppet_echoes(puppet, OP_ECHO, 256 * KIB, 1));
}

/* A burst that the bridge has not yet read may go past the limit. */
static enum outcome send_when_seen(struct flood *flood)
{
	link_status('a', 'b');
	return flood_send(flood);
}

TEST_F(limits, queued_bytes)
{
	struct flood flood = { start_with(self, "max-queued-bytes", "64K"), 0 };

	/* Until the server is full, a refusal lasts only until credit comes. */
	server_signal(self->server, SIGSTOP);
	while (flood.accepted < FLOOD_CALLS)
		ASSERT_EVENTUALLY(send_when_seen(&flood) == CALL_OK);
	while (send_when_seen(&flood) == CALL_OK)
		;
	/* On a stock driver, the rest wait in the bridge's mapping. */
	EXPECT_LE(flood.accepted,
		  flood_room_on_link('a') + 64 * KIB / FLOOD_CALL_SIZE);
	EXPECT_EQ(!bridge_is_stock('a'),
		  log_has(self->near, "the peer.s max-queued-bytes"));

	server_signal(self->server, SIGCONT);
	EXPECT_TRUE(flood_arrives(&flood));
}

TEST_F(limits, the_log_is_bounded)
{
	uint32_t puppet = start_with(self, "max-objects", "40");
	time_t start = time(NULL);
	long lines;

	for (int i = 0; i < 200; i++)
		ASSERT_EQ(CALL_FAILED,
			  send_new_objects(puppet, 0, MAX_OBJECTS + 1));
	lines = log_mark('a').lines - self->near.lines;
	EXPECT_GE(lines, 1);
	/* Ten at once, and then one a second. */
	EXPECT_LE(lines, 10 + 1 + time(NULL) - start);
}

TEST_HARNESS_MAIN
