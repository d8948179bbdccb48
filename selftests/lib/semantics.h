/* SPDX-License-Identifier: Apache-2.0 */
/*
 * The fixture of the cases that hold for local and remote objects alike. The
 * client is the test's own process, on a, with no thread pool. It has a fresh
 * server: on a in the variant "local", on b in the variant "split".
 *
 * The teardown runs after the client has exited, which ends its servers. In a
 * split case both bridges must then have let go of all that it used.
 */
#ifndef SELFTESTS_SEMANTICS_H
#define SELFTESTS_SEMANTICS_H

#include "harness.h"

FIXTURE(binder)
{
	struct server server;
	uint32_t puppet; /* the server's first */
	bool split;
	struct link_status near; /* a's link to b, before the server started */
	struct link_status far;	 /* b's link to a */
};

FIXTURE_VARIANT(binder)
{
	char guest;
};

FIXTURE_VARIANT_ADD(binder, local){ .guest = 'a' };
FIXTURE_VARIANT_ADD(binder, split){ .guest = 'b' };

FIXTURE_SETUP(binder)
{
	case_begin();
	self->split = variant->guest != 'a';
	if (self->split) {
		spawners_meet('a', 'b');
		self->near = link_status('a', 'b');
		self->far = link_status('b', 'a');
	}
	self->server = server_start(variant->guest);
	self->puppet = self->server.handle;
}

/* In a case. The differences page has what a stock driver changes. */
#define STOCK(guest) (self->split && bridge_is_stock(guest))

FIXTURE_TEARDOWN_PARENT(binder)
{
	/* After a failed assertion the client may still hold its objects. */
	if (!self->split || !__test_passed(_metadata))
		return;
	EXPECT_TRUE(link_returns_to('a', 'b', &self->near));
	EXPECT_TRUE(link_returns_to('b', 'a', &self->far));
}

#endif
