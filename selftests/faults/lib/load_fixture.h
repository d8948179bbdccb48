/* SPDX-License-Identifier: Apache-2.0 */
/* A case that has a fresh load, and must leave nothing of it behind. */
#ifndef SELFTESTS_LOAD_FIXTURE_H
#define SELFTESTS_LOAD_FIXTURE_H

#include "faults.h"

/* A debug kernel may have to boot meanwhile. */
#define CASE_SECONDS (6 * PATIENCE_SECONDS)
#include "lib/harness.h"

#define CASE_SEED 1
#define CASE_CALLERS 12
/* Each side's calls in a round. The most is there so that no fault outlasts
 * them. */
#define LEAST_CALLS 100
#define MOST_CALLS 50000

FIXTURE(fault)
{
	bool finished;
};

static struct load load;

FIXTURE_SETUP(fault)
{
	alarm(CASE_SECONDS);
	load_start(&load, CASE_SEED, CASE_CALLERS, false);
}

FIXTURE_TEARDOWN_PARENT(fault)
{
	if (!self->finished)
		load_mend();
}

/* Play @fault once on each of @victims, a string of guests. */
static inline void survive(struct __test_metadata *_metadata,
			   FIXTURE_DATA(fault) * self,
			   const struct fault *fault, const char *victims)
{
	for (; *victims; victims++) {
		bool clean = load_round(&load, fault, *victims, LEAST_CALLS,
					MOST_CALLS);

		ASSERT_TRUE(clean);
		ASSERT_TRUE(load_returns(&load, PATIENCE_SECONDS));
	}
	ASSERT_TRUE(load_finish(&load));
	self->finished = true;
}

#endif
