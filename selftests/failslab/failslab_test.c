// SPDX-License-Identifier: Apache-2.0
/* Kernel allocations that fail under load. It needs the debug kernel. */
#include "faults/lib/load_fixture.h"

/* A prime, so that the failures do not keep step with the calls. */
#define INTERVAL 23
#define FAILURES 60

static void fail_allocations(struct side *victim, bool load_too)
{
	ASK(victim, KEEPER_FAILSLAB, INTERVAL, FAILURES, load_too);
	AWAIT(victim, "allocations to fail",
	      !ASK(victim, KEEPER_FAILSLAB_LEFT));
	ASK(victim, KEEPER_FAILSLAB, 0, 0);
}

static void fail_bridge(struct side *victim)
{
	fail_allocations(victim, false);
}

static void fail_all(struct side *victim)
{
	fail_allocations(victim, true);
}

TEST_F(fault, allocations_of_the_bridge_fail)
{
	const struct fault fault = { "failslab", fail_bridge, .refuses = true,
				     .erratic = true };

	survive(_metadata, self, &fault, "ab");
}

TEST_F(fault, allocations_of_callers_and_service_fail_too)
{
	const struct fault fault = { "failslab", fail_all, .refuses = true,
				     .erratic = true };

	survive(_metadata, self, &fault, "ab");
}

TEST_HARNESS_MAIN
