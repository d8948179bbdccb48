// SPDX-License-Identifier: Apache-2.0
/*
 * The default object limit. Linux 6.1 looks at every handle of a process to
 * number a new one, so this is for 6.12 and later.
 */
#include "lib/harness.h"
#include "lib/objects.h"

#define MAX_OBJECTS 131072
#define BATCH 8192

static uint32_t handles[MAX_OBJECTS];

TEST(objects_up_to_the_default_limit)
{
	struct link_status before;
	struct log_mark mark = log_mark('b');
	long room, held = 0;
	uint32_t puppet;

	case_begin();
	spawners_meet('a', 'b');
	puppet = server_start('b').handle;
	before = link_status('b', 'a');
	room = MAX_OBJECTS - before.exports;

	while (held < room) {
		long count = room - held < BATCH ? room - held : BATCH;

		alarm(CASE_SECONDS);
		ASSERT_EQ(CALL_OK,
			  objects_fetch(puppet, count, &handles[held]));
		held += count;
	}
	EXPECT_EQ(MAX_OBJECTS, link_status('a', 'b').imports);
	EXPECT_EQ(CALL_FAILED, objects_fetch(puppet, 1, &handles[held]));
	EXPECT_TRUE(log_has(mark, "more than 131072 objects.*max-objects"));
	EXPECT_EQ(CALL_OK, binder_ping(handles[0]));
	EXPECT_EQ(CALL_OK, binder_ping(handles[held - 1]));

	alarm(CASE_SECONDS);
	while (held--)
		binder_release(handles[held]);
	EXPECT_TRUE(link_returns_to('b', 'a', &before));
}

TEST_HARNESS_MAIN
