// SPDX-License-Identifier: Apache-2.0
/* Oneway calls to one node arrive once, in order, and one at a time. */
#include "lib/semantics.h"

#define NOTED_CODE 1
#define CALLS 400U
#define SENDERS 4U

static void check_sequence(struct __test_metadata *_metadata, uint32_t puppet,
			   uint32_t count)
{
	struct report report;

	/* This one is behind all the others, and any second copy of them. */
	ASSERT_EQ(CALL_OK,
		  binder_call(puppet, NOTED_CODE, TF_ONE_WAY, NULL, NULL));
	ASSERT_EVENTUALLY((report = puppet_report(puppet)).noted == 1);
	EXPECT_EQ(count, report.sequenced);
	EXPECT_EQ(0U, report.out_of_order);
	EXPECT_EQ(0U, report.overlaps);
}

TEST_F(binder, once_and_in_order)
{
	for (uint32_t i = 0; i < CALLS; i++)
		ASSERT_EQ(CALL_OK, puppet_sequence(self->puppet, 0, i));
	check_sequence(_metadata, self->puppet, CALLS);
}

TEST_F(binder, small_does_not_overtake_large)
{
	static const size_t sizes[] = { 140001, 0, 70002, 3, 0, 9000 };

	for (uint32_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		PARCEL(request);

		parcel_put_u32(&request, 0);
		parcel_put_u32(&request, i);
		parcel_extend(&request, sizes[i]);
		ASSERT_EQ(CALL_OK, binder_call(self->puppet, OP_SEQUENCE,
					       TF_ONE_WAY, &request, NULL));
	}
	check_sequence(_metadata, self->puppet, ARRAY_SIZE(sizes));
}

static void *send_stream(void *puppet)
{
	static atomic_uint streams;
	uint32_t stream = streams++;

	for (uint32_t i = 0; i < CALLS / SENDERS; i++)
		require(puppet_sequence(*(uint32_t *)puppet, stream, i) ==
			CALL_OK);
	return NULL;
}

TEST_F(binder, several_senders)
{
	pthread_t threads[SENDERS];

	for (uint32_t i = 0; i < SENDERS; i++)
		threads[i] = binder_thread(send_stream, &self->puppet);
	for (uint32_t i = 0; i < SENDERS; i++)
		pthread_join(threads[i], NULL);
	check_sequence(_metadata, self->puppet, CALLS);
}

TEST_F(binder, one_at_a_time_for_each_node)
{
	uint32_t other = puppet_fetch(self->puppet, OP_NEW, 1);

	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, OP_BLOCK, TF_ONE_WAY, NULL, NULL));
	for (uint32_t i = 0; i < 10; i++)
		ASSERT_EQ(CALL_OK, puppet_sequence(self->puppet, 0, i));
	ASSERT_EQ(CALL_OK,
		  binder_call(other, OP_BLOCK, TF_ONE_WAY, NULL, NULL));

	/* The other node's call and synchronous calls get through. */
	ASSERT_EVENTUALLY(puppet_report(self->puppet).blocked == 2);
	EXPECT_EQ(0U, puppet_report(self->puppet).sequenced);
	puppet_order(self->puppet, OP_OPEN, 0);
	check_sequence(_metadata, self->puppet, 10);
}

TEST_F(binder, data_is_intact)
{
	struct report report;
	PARCEL(request);

	parcel_put_pattern(&request, 200001, 1);
	ASSERT_EQ(CALL_OK, binder_call(self->puppet, NOTED_CODE, TF_ONE_WAY,
				       &request, NULL));
	ASSERT_EVENTUALLY((report = puppet_report(self->puppet)).noted == 1);
	EXPECT_EQ(request.size, report.size);
	EXPECT_EQ(checksum(request.data, request.size), report.checksum);
	EXPECT_EQ(0U, report.sender_pid);
}

TEST_F(binder, last_release_does_not_overtake)
{
	uint32_t target = puppet_fetch_acquired(self->puppet);

	ASSERT_EQ(CALL_OK,
		  binder_call(target, OP_BLOCK, TF_ONE_WAY, NULL, NULL));
	for (uint32_t i = 0; i < 50; i++)
		ASSERT_EQ(CALL_OK, puppet_sequence(target, 0, i));
	binder_release(target);
	ASSERT_EVENTUALLY(puppet_report(self->puppet).blocked == 1);
	EXPECT_EQ(0U, puppet_report(self->puppet).releases);

	puppet_order(self->puppet, OP_OPEN, 0);
	ASSERT_EVENTUALLY(puppet_report(self->puppet).releases == 1);
	check_sequence(_metadata, self->puppet, 50);
}

TEST_F(binder, calls_outlive_their_sender)
{
	struct server sender = server_start('a');

	puppet_hold(sender.handle, 0, HANDLE(self->puppet));
	server_signal(self->server, SIGSTOP);
	puppet_order(sender.handle, OP_SEND, 0);
	server_kill(sender);
	server_signal(self->server, SIGCONT);
	check_sequence(_metadata, self->puppet, PUPPET_BURST);
}

static long dropped_sent(void)
{
	return guest_number('a', "bridge-status | "
				 "grep -o 'dropped_sent.:[0-9]*' | "
				 "head -1 | cut -d: -f2");
}

TEST_F(binder, too_large_is_refused_at_once)
{
	const bool is_late = STOCK('a') || STOCK('b');
	long dropped = is_late ? dropped_sent() : 0;
	struct log_mark mark = log_mark('a');
	PARCEL(request);

	parcel_extend(&request, BINDER_MAP_SIZE / 2 + 4 * KIB);
	EXPECT_TRUE(oneway_is_refused(binder_call(self->puppet, NOTED_CODE,
						  TF_ONE_WAY, &request, NULL),
				      is_late, mark));
	if (is_late)
		EXPECT_EQ(dropped + 1, dropped_sent());
	check_sequence(_metadata, self->puppet, 0);
}

TEST_F(binder, bad_object_is_refused_at_once)
{
	struct flat_binder_object bad[] = {
		{ .hdr.type = BINDER_TYPE_WEAK_HANDLE, .handle = 9999 },
		{ .hdr.type = B_PACK_CHARS('n', 'o', '*', B_TYPE_LARGE) },
	};

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		PARCEL(request);

		parcel_put_ref(&request, OBJECT(puppet_new()));
		parcel_put_object(&request, &bad[i], sizeof(bad[i]));
		EXPECT_EQ(CALL_FAILED, binder_call(self->puppet, NOTED_CODE,
						   TF_ONE_WAY, &request, NULL));
	}
	check_sequence(_metadata, self->puppet, 0);
}

/*
 * A process without its mapping lives, but can take no call. The sending
 * machine cannot know that, so it accepts the call and the node must die.
 */
TEST_F(binder, late_refusal_is_not_silent)
{
	static struct watch watch;
	struct log_mark near, far;

	binder_start_pool(0);
	binder_watch(&watch, self->puppet);
	puppet_order(self->puppet, OP_UNMAP, 0);
	/* The Rust driver delivers it all the same, and the server crashes. */
	if (guest_has_rust_binder(variant->guest)) {
		EXPECT_EQ(CALL_OK, puppet_sequence(self->puppet, 0, 0));
		ASSERT_EVENTUALLY(watch.obituaries == 1);
	} else if (self->split) {
		near = log_mark('a');
		far = log_mark('b');
		EXPECT_EQ(CALL_OK, puppet_sequence(self->puppet, 0, 0));
		ASSERT_EVENTUALLY(watch.obituaries == 1);
		ASSERT_EVENTUALLY(log_has(near, "one-?way") ||
				  log_has(far, "one-?way"));
	}
	EXPECT_EQ(CALL_DEAD, puppet_sequence(self->puppet, 0, 1));
}

TEST_HARNESS_MAIN
