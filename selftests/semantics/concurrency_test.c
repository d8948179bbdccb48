// SPDX-License-Identifier: Apache-2.0
/* Calls that wait hold up nobody else, and cost the bridge no thread. */
#include "lib/semantics.h"

#define IN_FLIGHT 200

TEST_F(binder, two_hundred_calls_in_flight)
{
	struct callers *callers = callers_start(self->puppet, IN_FLIGHT, 64);

	ASSERT_EVENTUALLY(puppet_report(self->puppet).blocked == IN_FLIGHT);
	if (self->split) {
		EXPECT_EQ(IN_FLIGHT, link_status('a', 'b').calls_in_flight);
		for (const char *guest = "ab"; *guest; guest++) {
			long threads = bridge_threads(*guest);

			EXPECT_TRUE(STOCK(*guest) ? threads > IN_FLIGHT :
						    threads == 1);
		}
	}
	puppet_order(self->puppet, OP_OPEN, 0);
	EXPECT_EQ(IN_FLIGHT, callers_finish(callers, CALL_OK));
	/* A stock driver needs one for each call, and those go when idle. */
	for (const char *guest = "ab"; self->split && *guest; guest++)
		ASSERT_EVENTUALLY(bridge_threads(*guest) < IN_FLIGHT / 10);
}

/* The server is stopped, so its callers' data fills most of its mapping. */
TEST_F(binder, slow_server_holds_up_only_its_callers)
{
	const int count = 100;
	struct server quick = server_start(variant->guest);
	struct ref ring[] = { HANDLE(quick.handle), OBJECT(puppet_new()) };
	struct callers *callers;

	puppet_order(self->puppet, OP_OPEN, 0);
	server_signal(self->server, SIGSTOP);
	callers = callers_start(self->puppet, count, 8 * KIB);
	ASSERT_EVENTUALLY(binder_calls_waiting() == count);

	EXPECT_TRUE(puppet_echoes(quick.handle, OP_ECHO, 300 * KIB, 1));
	EXPECT_EQ(10U, puppet_chain(ring, 2, 10, PING_TRANSACTION));
	EXPECT_EQ(CALL_OK, puppet_sequence(quick.handle, 0, 0));
	ASSERT_EVENTUALLY(puppet_report(quick.handle).sequenced == 1);
	EXPECT_EQ(count, binder_calls_waiting());

	server_signal(self->server, SIGCONT);
	EXPECT_EQ(count, callers_finish(callers, CALL_OK));
}

TEST_F(binder, large_calls_side_by_side)
{
	puppet_order(self->puppet, OP_OPEN, 0);
	EXPECT_EQ(6, callers_finish(callers_start(self->puppet, 6, 100001),
				    CALL_OK));
}

TEST_HARNESS_MAIN
