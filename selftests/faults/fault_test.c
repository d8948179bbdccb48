// SPDX-License-Identifier: Apache-2.0
/* Each fault under load. Both guests call and serve, so one victim will do. */
#include "lib/load_fixture.h"

TEST_F(fault, killed_bridge)
{
	survive(_metadata, self, &faults[FAULT_KILLED_BRIDGE], "ab");
}

TEST_F(fault, stopped_bridge)
{
	survive(_metadata, self, &faults[FAULT_STOPPED_BRIDGE], "ab");
}

TEST_F(fault, killed_client)
{
	survive(_metadata, self, &faults[FAULT_KILLED_CLIENT], "a");
}

TEST_F(fault, killed_service)
{
	survive(_metadata, self, &faults[FAULT_KILLED_SERVICE], "b");
}

TEST_F(fault, killed_servicemanager)
{
	survive(_metadata, self, &faults[FAULT_KILLED_SERVICEMANAGER], "b");
}

TEST_F(fault, reset_connection)
{
	survive(_metadata, self, &faults[FAULT_RESET], "a");
}

TEST_F(fault, link_drops_everything)
{
	survive(_metadata, self, &faults[FAULT_BLACK_HOLE], "b");
}

TEST_F(fault, guest_loses_power)
{
	survive(_metadata, self, &faults[FAULT_POWER_LOSS], "b");
}

TEST_F(fault, full_ring)
{
	survive(_metadata, self, &faults[FAULT_FULL_RING], "a");
}

TEST_F(fault, full_mapping)
{
	survive(_metadata, self, &faults[FAULT_FULL_MAPPING], "a");
}

TEST_F(fault, descriptor_limit)
{
	survive(_metadata, self, &faults[FAULT_DESCRIPTOR_LIMIT], "b");
}

TEST_F(fault, ledger_catches_a_dropped_call)
{
	ASK(&load.sides[1], KEEPER_JOB, SERVICE, JOB_DROP);
	ASSERT_FALSE(load_round(&load, NULL, 0, LEAST_CALLS, LEAST_CALLS));
	EXPECT_EQ(1U, load.audit.flaws[FLAW_MISSING]);
	ASSERT_TRUE(load_finish(&load));
	self->finished = true;
}

TEST_F(fault, ledger_catches_a_leaked_reference)
{
	ASK(&load.sides[1], KEEPER_JOB, SERVICE, JOB_LEAK);
	ASSERT_TRUE(load_round(&load, NULL, 0, LEAST_CALLS, LEAST_CALLS));
	EXPECT_FALSE(load_returns(&load, 1));

	/* That one reference was the cause. */
	ASK(&load.sides[1], KEEPER_JOB, SERVICE, JOB_UNLEAK);
	EXPECT_TRUE(load_returns(&load, PATIENCE_SECONDS));
	ASSERT_TRUE(load_finish(&load));
	self->finished = true;
}

TEST_HARNESS_MAIN
