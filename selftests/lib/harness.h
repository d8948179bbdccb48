/* SPDX-License-Identifier: Apache-2.0 */
/* kselftest's harness and the whole library, for a test program on guest a. */
#ifndef SELFTESTS_HARNESS_H
#define SELFTESTS_HARNESS_H

#include <signal.h>

#include <kselftest_harness.h>

#ifndef FIXTURE_TEARDOWN_PARENT
#include "old_harness.h"
#endif

/* It has none of our code, and would take most of the analyser's time. */
#ifdef __clang_analyzer__
#undef TEST_HARNESS_MAIN
#define TEST_HARNESS_MAIN
#endif

#include "bridge.h"
#include "callers.h"
#include "server.h"
#include "servicemanager.h"

/*
 * A case that hangs is ended by an alarm of its own. The harness's time limit
 * would kill the teardown too, and leave the guests as they are.
 */
#ifndef CASE_SECONDS
#define CASE_SECONDS (3 * DEADLINE_SECONDS)
#endif
#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT (2 * CASE_SECONDS)

/* A program may define these first. */
#ifndef CASE_DEVICE
#define CASE_DEVICE "/dev/binder"
#endif
#ifndef CASE_MAP_SIZE
#define CASE_MAP_SIZE BINDER_MAP_SIZE
#endif

#define ASSERT_EVENTUALLY(condition)                          \
	do {                                                  \
		bool held = eventually(condition);            \
                                                              \
		ASSERT_TRUE(held)                             \
		{                                             \
			TH_LOG("never true: %s", #condition); \
		}                                             \
	} while (0)

static inline void case_begin(void)
{
	alarm(CASE_SECONDS);
	binder_open_mapped(CASE_DEVICE, CASE_MAP_SIZE);
}

#endif
