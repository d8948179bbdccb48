// SPDX-License-Identifier: Apache-2.0
/* A parcel may fill its receiver's mapping. A larger one fails, and only it. */
#define CASE_MAP_SIZE BINDER_MAX_MAP_SIZE
#include "lib/semantics.h"

#define NOTED_CODE 1
#define BYSTANDERS 2

static enum outcome send_zeroes(uint32_t puppet, uint32_t flags, size_t size)
{
	PARCEL(request);

	parcel_extend(&request, size);
	return binder_call(puppet, NOTED_CODE, flags, &request, NULL);
}

static enum outcome ask_for(uint32_t puppet, size_t size, struct parcel *reply)
{
	PARCEL(request);

	parcel_put_u32(&request, size);
	return binder_call(puppet, OP_PATTERN, 0, &request, reply);
}

static struct callers *bystanders_start(uint32_t puppet)
{
	struct callers *callers = callers_start(puppet, BYSTANDERS, 8);

	require(eventually(puppet_report(puppet).blocked == BYSTANDERS));
	return callers;
}

static bool bystanders_finish(uint32_t puppet, struct callers *callers)
{
	puppet_order(puppet, OP_OPEN, 0);
	return callers_finish(callers, CALL_OK) == BYSTANDERS;
}

TEST_F(binder, largest_call_and_reply)
{
	/* A stock driver does not tell how large a mapping is. */
	const size_t oneway =
		(STOCK('b') ? BINDER_MAP_SIZE : BINDER_MAX_MAP_SIZE) / 2;
	struct server server =
		server_start_mapped(variant->guest, BINDER_MAX_MAP_SIZE);

	EXPECT_TRUE(
		puppet_echoes(server.handle, OP_ECHO, BINDER_MAX_MAP_SIZE, 1));
	EXPECT_EQ(CALL_FAILED,
		  send_zeroes(server.handle, 0, BINDER_MAX_MAP_SIZE + 1));
	EXPECT_EQ(-ENOSPC, binder_last_error());

	EXPECT_EQ(CALL_FAILED, send_zeroes(server.handle, TF_ONE_WAY,
					   BINDER_MAX_MAP_SIZE / 2 + 1));
	EXPECT_EQ(-ENOSPC, binder_last_error());
	ASSERT_EQ(CALL_OK, send_zeroes(server.handle, TF_ONE_WAY, oneway));
	ASSERT_EVENTUALLY(puppet_report(server.handle).size == oneway);
}

TEST_F(binder, call_too_large_for_the_server)
{
	struct object *object = puppet_new();
	struct callers *bystanders;
	PARCEL(request);

	binder_start_pool(0);
	EXPECT_EQ(CALL_OK, send_zeroes(self->puppet, 0, BINDER_MAP_SIZE));
	EXPECT_EQ(CALL_FAILED,
		  send_zeroes(self->puppet, 0, BINDER_MAP_SIZE + 1));
	EXPECT_EQ(-ENOSPC, binder_last_error());
	EXPECT_EQ(self->split, !!binder_last_completion());

	/* This one would fit, but for the calls that are being served. */
	bystanders = bystanders_start(self->puppet);
	parcel_put_ref(&request, OBJECT(object));
	parcel_extend(&request,
		      BINDER_MAP_SIZE - request.size - sizeof(binder_size_t));
	EXPECT_EQ(CALL_FAILED,
		  binder_call(self->puppet, NOTED_CODE, 0, &request, NULL));
	EXPECT_EQ(-ENOSPC, binder_last_error());
	EXPECT_TRUE(bystanders_finish(self->puppet, bystanders));
	EXPECT_EQ(1U, puppet_report(self->puppet).noted);
	ASSERT_EVENTUALLY(!object->weak);
}

TEST_F(binder, reply_too_large_for_any_caller)
{
	struct callers *bystanders = bystanders_start(self->puppet);

	EXPECT_EQ(CALL_FAILED,
		  ask_for(self->puppet, BINDER_MAX_MAP_SIZE + 1, NULL));
	EXPECT_EQ(-ENOSPC, binder_last_error());
	EXPECT_TRUE(bystanders_finish(self->puppet, bystanders));
}

/* The server is the caller here, and the reply is to its callback. */
TEST_F(binder, reply_too_large_for_this_caller)
{
	struct callers *bystanders = bystanders_start(self->puppet);
	PARCEL(request);
	PARCEL(reply);

	puppet_hold(self->puppet, 0, OBJECT(puppet_new()));
	puppet_put_call(&request, 0, OP_PATTERN, 0);
	parcel_put_u32(&request, BINDER_MAP_SIZE + 1);
	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, OP_CALL, 0, &request, &reply));
	EXPECT_EQ(CALL_FAILED, parcel_get_u32(&reply));
	EXPECT_EQ(CALL_OK, puppet_call(self->puppet, 0, PING_TRANSACTION));
	EXPECT_TRUE(bystanders_finish(self->puppet, bystanders));
}

TEST_HARNESS_MAIN
