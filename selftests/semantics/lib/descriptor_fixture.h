/* SPDX-License-Identifier: Apache-2.0 */
/*
 * The client is on a, and its holder on a or on b. Most cases send a descriptor
 * in a call and get it back in a reply, so that it crosses in both directions
 * and the case has both ends in its hands.
 */
#ifndef SELFTESTS_DESCRIPTOR_FIXTURE_H
#define SELFTESTS_DESCRIPTOR_FIXTURE_H

#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sys/socket.h>

#include "lib/descriptor.h"
#include "lib/harness.h"

FIXTURE(fd)
{
	uint32_t holder;
	bool split;
	long near; /* the bridges' descriptors before the case */
	long far;
};

FIXTURE_VARIANT(fd)
{
	char guest;
};

FIXTURE_VARIANT_ADD(fd, local){ .guest = 'a' };
FIXTURE_VARIANT_ADD(fd, split){ .guest = 'b' };

FIXTURE_SETUP(fd)
{
	case_begin();
	signal(SIGPIPE, SIG_IGN);
	self->split = variant->guest != 'a';
	self->holder = holder_get(variant->guest);
	if (self->split) {
		self->near = bridge_descriptors('a');
		self->far = bridge_descriptors('b');
		ASSERT_TRUE(self->near != LONG_MAX && self->far != LONG_MAX);
	}
}

FIXTURE_TEARDOWN_PARENT(fd)
{
	bool released = !self->split ||
			eventually(bridge_descriptors('a') <= self->near &&
				   bridge_descriptors('b') <= self->far);

	EXPECT_TRUE(released);
}

#endif
