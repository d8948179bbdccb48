// SPDX-License-Identifier: Apache-2.0
/* Nothing of a parcel with TF_CLEAR_BUF stays behind in anybody's memory. */
#include "lib/semantics.h"

#define NOTED_CODE 1
#define MARKER_SIZE 16

/* Those who hold a copy of a call: the server, or else the two bridges. */
struct holders {
	int count;
	char guests[2];
	pid_t pids[2];
};

static struct holders holders_of(const FIXTURE_DATA(binder) * self)
{
	if (!self->split)
		return (struct holders){ 1, { 'a' }, { self->server.pid } };
	return (struct holders){ 2,
				 { 'a', 'b' },
				 { bridge_pid('a'), bridge_pid('b') } };
}

static const char *marker(char kind)
{
	static char text[MARKER_SIZE + 1];

	snprintf(text, sizeof(text), "secret%c%09d", kind, getpid());
	return text;
}

static int count_holding(const struct holders *holders, char kind)
{
	int count = 0;

	for (int i = 0; i < holders->count; i++)
		count += guest_number(holders->guests[i], "search-memory %d %s",
				      holders->pids[i], marker(kind)) > 0;
	return count;
}

static void put_markers(struct parcel *parcel, char kind, size_t size)
{
	const char *text = marker(kind);
	char *data = parcel_extend(parcel, size);

	for (size_t at = 0; at < size; at += MARKER_SIZE)
		memcpy(data + at, text, MARKER_SIZE);
}

/*
 * Later traffic could overwrite a copy, so the parcels get ever smaller, and
 * the same search must then find one that was sent without the flag.
 */
TEST_F(binder, calls_and_replies_are_cleared)
{
	struct holders holders = holders_of(self);
	PARCEL(large);
	PARCEL(buffer);
	PARCEL(objects);
	PARCEL(small);
	PARCEL(plain);

	put_markers(&large, 's', 96 * KIB);
	put_markers(&buffer, 's', 16 * KIB);
	parcel_put_ref(&objects, HANDLE(self->puppet));
	parcel_put_buffer(&objects, buffer.data, buffer.size);
	put_markers(&small, 's', 2 * KIB);
	put_markers(&plain, 'p', 2 * KIB);

	/* An echo would leave the server's own copy on its heap. */
	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, self->split ? OP_ECHO : NOTED_CODE,
			      TF_CLEAR_BUF, &large, NULL));
	ASSERT_EQ(CALL_OK, binder_call(self->puppet, OP_MIRROR, TF_CLEAR_BUF,
				       &objects, NULL));
	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, NOTED_CODE,
			      TF_CLEAR_BUF | TF_ONE_WAY, &small, NULL));
	ASSERT_EVENTUALLY(puppet_report(self->puppet).size == small.size);
	ASSERT_EVENTUALLY(count_holding(&holders, 's') == 0);

	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, NOTED_CODE, 0, &plain, NULL));
	EXPECT_EQ(holders.count, count_holding(&holders, 'p'));
}

/*
 * A local server keeps the call. Split, the server has no room for it, so b's
 * bridge holds it.
 */
TEST_F(binder, held_call_is_cleared_when_its_target_dies)
{
	struct holders holders = holders_of(self);
	PARCEL(filler);
	PARCEL(secret);

	parcel_extend(&filler, BINDER_MAP_SIZE / 2);
	put_markers(&secret, 's', 8 * KIB);
	if (self->split)
		ASSERT_EQ(CALL_OK, binder_call(self->puppet, OP_KEEP,
					       TF_ONE_WAY, &filler, NULL));
	ASSERT_EVENTUALLY(binder_call(self->puppet, OP_KEEP,
				      TF_CLEAR_BUF | TF_ONE_WAY, &secret,
				      NULL) == CALL_OK);
	ASSERT_EQ(CALL_OK, binder_ping(self->puppet));
	ASSERT_EVENTUALLY(count_holding(&holders, 's') == 1);

	server_kill(self->server);
	if (self->split)
		ASSERT_EVENTUALLY(count_holding(&holders, 's') == 0);
}

TEST_HARNESS_MAIN
