// SPDX-License-Identifier: Apache-2.0
/*
 * One bridge serves several devices, and keeps them apart. The client is on
 * hwbinder, which a and b share. c has a servicemanager there, but no bridge.
 */
#define CASE_DEVICE "/dev/hwbinder"
#include "lib/harness.h"

FIXTURE(devices){};

FIXTURE_SETUP(devices)
{
	case_begin();
	for (const char *guest = "abc"; *guest; guest++)
		servicemanager_start(*guest, CASE_DEVICE);
	/* In different orders, since frames name a device by its position. */
	config_set('a', "machine", "device", "/dev/binder " CASE_DEVICE);
	config_set('b', "machine", "device", CASE_DEVICE " /dev/binder");
	bridge_restart('a');
	bridge_restart('b');
	links_wait("abc");
}

FIXTURE_TEARDOWN_PARENT(devices)
{
	guests_restore("abc");
}

TEST_F(devices, names_and_objects_stay_on_their_device)
{
	struct ref ring[] = { { 0 }, OBJECT(puppet_new()) };
	uint32_t twin;
	PARCEL(request);
	PARCEL(reply);

	named_server_start_on('c', CASE_DEVICE, "test.unshared");
	named_server_start('a', "test.twin");
	named_server_start('b', "test.plain");
	named_server_start('c', "test.plain.c");
	named_server_start_on('b', CASE_DEVICE, "test.hardware test.twin");
	twin = sm_wait("test.twin");
	ASSERT_EVENTUALLY(sm_lists("test.hardware"));
	ASSERT_EVENTUALLY(name_owner('a', "test.plain") == 'b');
	ASSERT_EVENTUALLY(name_owner('a', "test.plain.c") == 'c');
	ASSERT_EVENTUALLY(name_owner('b', "test.twin") == 'a');

	EXPECT_EQ('b', (char)puppet_report(twin).guest);
	EXPECT_EQ(0, name_owner('a', "test.hardware"));
	EXPECT_EQ(0, name_owner('a', "test.unshared"));
	EXPECT_FALSE(sm_lists("test.plain"));
	EXPECT_FALSE(sm_lists("test.plain.c"));
	EXPECT_FALSE(sm_lists("test.unshared"));

	ring[0] = HANDLE(twin);
	EXPECT_EQ(6U, puppet_chain(ring, 2, 6, PING_TRANSACTION));
	parcel_put_buffer(&request, "hidl", 4);
	ASSERT_EQ(CALL_OK, binder_call(twin, OP_MIRROR, 0, &request, &reply));
	EXPECT_EQ(0, memcmp((void *)(uintptr_t)parcel_buffer(&reply, 0).buffer,
			    "hidl", 4));

	/* Each device counts its objects from 1, so a stray death would hit
	 * one. */
	EXPECT_EQ(CALL_DEAD, binder_call(twin, OP_DIE, 0, NULL, NULL));
	ASSERT_EVENTUALLY(!sm_lists("test.twin") && !sm_lists("test.hardware"));
	EXPECT_EQ('b', name_owner('a', "test.plain"));
	EXPECT_EQ('a', name_owner('b', "test.twin"));
}

TEST_HARNESS_MAIN
