// SPDX-License-Identifier: Apache-2.0
/* Synchronous calls: what the server sees, and what comes back. */
#include <sys/resource.h>

#include "lib/semantics.h"

#define NOTED_CODE 1

/* Round each alignment, a page and a Noise record, and far beyond. */
static const size_t sizes[] = {
	0,     1,     2,     3,	    4,	    5,	    7,	    8,
	9,     63,    255,   4095,  4096,   4097,   65503,  65519,
	65520, 65535, 65536, 65537, 131071, 200002, 400003,
};

TEST_F(binder, code_is_intact)
{
	static const uint32_t codes[] = {
		0, 1, 0xff, 0x00ffffff, 0x5f444d50, 0x80000000, 0xffffffff,
	};

	for (size_t i = 0; i < ARRAY_SIZE(codes); i++) {
		struct report report;

		ASSERT_EQ(CALL_OK,
			  binder_call(self->puppet, codes[i], 0, NULL, NULL));
		report = puppet_report(self->puppet);
		EXPECT_EQ(codes[i], report.code);
		EXPECT_EQ(i + 1, report.noted);
	}
}

TEST_F(binder, flags_are_intact)
{
	static const uint32_t flags[] = {
		0,
		TF_ACCEPT_FDS,
		TF_CLEAR_BUF,
		TF_ACCEPT_FDS | TF_CLEAR_BUF,
		0x10000000, /* libbinder's FLAG_PRIVATE_VENDOR */
		TF_ONE_WAY,
		TF_ONE_WAY | TF_ACCEPT_FDS,
	};

	for (size_t i = 0; i < ARRAY_SIZE(flags); i++) {
		ASSERT_EQ(CALL_OK, binder_call(self->puppet, NOTED_CODE,
					       flags[i], NULL, NULL));
		ASSERT_EVENTUALLY(puppet_report(self->puppet).noted == i + 1);
		EXPECT_EQ(flags[i], puppet_report(self->puppet).flags);
	}
}

TEST_F(binder, request_is_intact)
{
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		struct report report;
		PARCEL(request);

		parcel_put_pattern(&request, sizes[i], i);
		ASSERT_EQ(CALL_OK, binder_call(self->puppet, NOTED_CODE, 0,
					       &request, NULL));
		report = puppet_report(self->puppet);
		EXPECT_EQ(sizes[i], report.size);
		EXPECT_EQ(checksum(request.data, sizes[i]), report.checksum);
	}
}

TEST_F(binder, reply_is_intact)
{
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		EXPECT_TRUE(puppet_echoes(self->puppet, OP_ECHO, sizes[i], i))
		{
			TH_LOG("with %zu bytes", sizes[i]);
		}
	}
}

TEST_F(binder, status_reply)
{
	static const int32_t statuses[] = { 0, -EPERM, -EPIPE, INT32_MIN };

	for (size_t i = 0; i < ARRAY_SIZE(statuses); i++) {
		PARCEL(request);
		PARCEL(reply);

		parcel_put_u32(&request, statuses[i]);
		ASSERT_EQ(CALL_OK, binder_call(self->puppet, OP_STATUS, 0,
					       &request, &reply));
		EXPECT_EQ((uint32_t)TF_STATUS_CODE, reply.flags);
		EXPECT_EQ(sizeof(int32_t), reply.size);
		EXPECT_EQ(statuses[i], (int32_t)parcel_get_u32(&reply));
	}
	EXPECT_TRUE(puppet_echoes(self->puppet, OP_ECHO, 4, 0));
}

TEST_F(binder, ping_and_interface)
{
	char interface[64];
	PARCEL(pong);
	PARCEL(reply);

	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, PING_TRANSACTION, 0, NULL, &pong));
	EXPECT_EQ(0U, pong.size);
	ASSERT_EQ(CALL_OK, binder_call(self->puppet, INTERFACE_TRANSACTION, 0,
				       NULL, &reply));
	parcel_get_string16(&reply, interface, sizeof(interface));
	EXPECT_STREQ(PUPPET_INTERFACE, interface);
}

/* The lab's bridges keep the uid. For the rest, see identity_test.c. */
TEST_F(binder, caller_identity)
{
	static const uid_t uids[] = { 1000, 10123, 0 };

	for (size_t i = 0; i < ARRAY_SIZE(uids); i++) {
		struct report report;

		ASSERT_EQ(0, seteuid(uids[i]));
		ASSERT_EQ(CALL_OK,
			  binder_call(self->puppet, NOTED_CODE, 0, NULL, NULL));
		ASSERT_EQ(0, seteuid(0));
		report = puppet_report(self->puppet);
		EXPECT_EQ(uids[i], report.sender_euid);
		EXPECT_EQ(!self->split, getpid() == (pid_t)report.sender_pid);
	}
}

TEST_F(binder, a_remote_caller_cannot_raise_the_priority_by_default)
{
	ASSERT_EQ(0, setpriority(PRIO_PROCESS, 0, -5));
	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, NOTED_CODE, 0, NULL, NULL));
	EXPECT_EQ(self->split ? 0 : -5, puppet_report(self->puppet).nice);
}

TEST_F(binder, each_call_is_counted)
{
	const int calls = 20;

	for (int i = 0; i < calls; i++)
		ASSERT_EQ(CALL_OK,
			  binder_call(self->puppet, NOTED_CODE, 0, NULL, NULL));
	EXPECT_EQ((uint32_t)calls, puppet_report(self->puppet).noted);
	if (self->split) {
		EXPECT_LE(self->near.calls_sent + calls,
			  link_status('a', 'b').calls_sent);
		EXPECT_LE(self->far.calls_received + calls,
			  link_status('b', 'a').calls_received);
	}
}

TEST_HARNESS_MAIN
