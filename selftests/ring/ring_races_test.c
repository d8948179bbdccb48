// SPDX-License-Identifier: Apache-2.0
/* A broken bridge: slots that change under the kernel, and random commands. */
#include "lib/ring_fixture.h"

#define ROUNDS 1000
#define SMALL 16

static atomic_bool stop;

/* Each bad value differs from the good one in one byte, so none can tear. */
static void *scribble(void *argument)
{
	volatile struct netbinder_command *slot = argument;
	uint32_t handle = slot->send.handle;

	for (unsigned int seed = 1; !stop;) {
		int choice = rand_r(&seed) % 6;

		slot->op = NETBINDER_OP_CALL | (choice == 0 ? 0x80 : 0);
		slot->send.handle = handle | (choice == 1 ? 0x8000 : 0);
		slot->send.data_size = SMALL | (choice == 2 ? 1U << 30 : 0);
	}
	return NULL;
}

TEST_F(ring, slot_changes_while_it_is_read)
{
	static const char data[SMALL] = "the only parcel";
	struct netbinder_handle host;
	int good = 0, bad = 0;
	pthread_t scribbler;
	struct ring one;

	ring_prepare(&one, DEVICE, 0);
	one.attach.command_slots = 1;
	ASSERT_EQ(0, ring_attach(&one));
	ring_map(&one);
	ASSERT_EQ(0, ring_copy(&one, &self->link, 0, self->handle, &host));
	one.commands->flags = NEW;
	one.commands->send = with_data(
		SEND(.context = 2, .code = HOST_ECHO, .handle = host.handle),
		data, SMALL);
	ASSERT_EQ(0, pthread_create(&scribbler, NULL, scribble, one.commands));

	while (good + bad < ROUNDS || !good || !bad) {
		struct netbinder_delivery reply;
		int result;

		one.indices->command_tail++;
		ASSERT_EQ(0, ring_doorbell(&one));
		result = one.commands->result;
		if (result == -EOPNOTSUPP || result == -EINVAL ||
		    result == -ENOSPC) {
			bad++;
			continue;
		}
		ASSERT_EQ(0, result);
		good++;
		/* It is not freed: that would take the only slot. */
		reply = ring_expect(&one, NETBINDER_EV_REPLY).delivery;
		ASSERT_EQ(SMALL, reply.data_size);
		ASSERT_STREQ(data, delivered_data(reply));
	}
	stop = true;
	pthread_join(scribbler, NULL);
	EXPECT_TRUE(ring_is_quiet(&one));
	EXPECT_EQ(0, rings_count("call "));
}

/* Plays on two attachments that hold each other's nodes. */
struct player {
	unsigned int seed;
	uint64_t context; /* from the latest event */
	int done[NETBINDER_OP_CREDIT + 1];
};

static uint32_t pick(struct player *player, uint32_t choices)
{
	return rand_r(&player->seed) % choices;
}

static void take_events(struct player *player, struct ring *ring)
{
	while (ring_fill(ring) > 0) {
		struct netbinder_event event = ring_next(ring);

		if (event.type > NETBINDER_EV_REPLY)
			continue;
		player->context = event.delivery.context;
		if (pick(player, 4))
			require(!ring_free(ring, event.delivery));
	}
}

static int play(struct player *player, struct ring *ring, uint16_t op)
{
	static const uint32_t types[] = { BINDER_TYPE_BINDER,
					  BINDER_TYPE_WEAK_BINDER,
					  BINDER_TYPE_HANDLE,
					  BINDER_TYPE_WEAK_HANDLE };
	struct flat_binder_object object = { 0 };
	uint32_t id = 1 + pick(player, 6);
	uint16_t strong = pick(player, 2);
	struct netbinder_send send = { .handle = 1 + pick(player, 3) };

	object.hdr.type = types[pick(player, ARRAY_SIZE(types))];
	object.binder = id;
	send.context = pick(player, 2) ? player->context : pick(player, 16);
	send.code = pick(player, 2) ? HOST_ECHO : HOST_CALL_BACK;
	send = with_objects(send, &object, pick(player, 2));

	switch (op) {
	case NETBINDER_OP_CALL:
		if (pick(player, 4))
			return ring_call(ring, strong ? NEW : 0, send);
		send.context = 0;
		send.flags = TF_ONE_WAY;
		return ring_call(ring, strong ? RESUME : 0, send);
	case NETBINDER_OP_REPLY:
		send.handle = 0;
		return ring_reply(ring, send);
	case NETBINDER_OP_FAIL:
		return ring_fail(ring, send.context, 1 + pick(player, 3), 0);
	case NETBINDER_OP_NODE_GET:
		return ring_node_get(ring, strong, id, LIMITS);
	case NETBINDER_OP_NODE_KILL:
		return ring_on(ring, op, 0, id);
	case NETBINDER_OP_WATCH:
		return ring_watch(ring, id, id);
	case NETBINDER_OP_CREDIT:
		return ring_credit(ring, OWNER, 8);
	case NETBINDER_OP_REF_PUT:
		/* Handles 1 and 2 stay, so that there is always a target. */
		return ring_on(ring, op, strong, id + 2);
	default:
		return ring_on(ring, op, strong, id);
	}
}

static void link_up(FIXTURE_DATA(ring) * self, struct ring links[2])
{
	struct netbinder_handle got;

	for (int i = 0; i < 2; i++) {
		ring_open(&links[i], DEVICE, 0);
		require(!ring_node_get(&links[i], STRONG, NODE, LIMITS));
		require(!ring_copy(&links[i], &self->directory, 0,
				   self->listed.handle, &got));
	}
	for (int i = 0; i < 2; i++)
		require(!ring_copy(&links[i], &links[!i], NETBINDER_COPY_NODE,
				   NODE, &got));
}

/* Each round ends by closing its attachments, whatever they are doing. */
TEST_F(ring, random_commands)
{
	static const uint16_t ops[] = {
		NETBINDER_OP_CALL,     NETBINDER_OP_CALL,
		NETBINDER_OP_CALL,     NETBINDER_OP_CALL,
		NETBINDER_OP_REPLY,    NETBINDER_OP_FAIL,
		NETBINDER_OP_NODE_GET, NETBINDER_OP_NODE_GET,
		NETBINDER_OP_NODE_PUT, NETBINDER_OP_NODE_KILL,
		NETBINDER_OP_REF_GET,  NETBINDER_OP_REF_PUT,
		NETBINDER_OP_WATCH,    NETBINDER_OP_CREDIT,
	};
	struct player player = { .seed = 1 };

	for (int round = 0; round < 10; round++) {
		struct flat_binder_object object = node_object(NODE);
		struct ring links[2];

		link_up(self, links);
		ASSERT_EQ(0,
			  ring_call(links, NEW,
				    with_objects(SEND(.context = 2, .handle = 1,
						      .code = HOST_KEEP),
						 &object, 1)));
		ring_consume(links, NETBINDER_EV_REPLY);

		for (int step = 0; step < ROUNDS; step++) {
			uint16_t op = ops[pick(&player, ARRAY_SIZE(ops))];
			struct ring *ring = &links[pick(&player, 2)];

			if (pick(&player, 2))
				take_events(&player, ring);
			player.done[op] += !play(&player, ring, op);
		}
		ring_close(&links[round % 2]);
		ring_close(&links[!(round % 2)]);
		ASSERT_TRUE(host_answers(self));
	}
	for (size_t i = 0; i < ARRAY_SIZE(ops); i++)
		EXPECT_LT(0, player.done[ops[i]]);
}

TEST_HARNESS_MAIN
