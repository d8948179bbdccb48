/* SPDX-License-Identifier: Apache-2.0 */
/*
 * Linux 6.1's harness runs a teardown in the process of its case. Ours must run
 * after that process has gone, so each setup forks one.
 */
#ifndef SELFTESTS_OLD_HARNESS_H
#define SELFTESTS_OLD_HARNESS_H

#include <sys/mman.h>
#include <sys/wait.h>

#include "util.h"

#define __test_passed(metadata) ((metadata)->passed)

/* In the case's process: where the parent finds the fixture. */
static void *shared_fixture;

/* Returns in the child. The parent goes on to the teardown. */
static inline void case_fork(struct __test_metadata *metadata, void *self,
			     size_t size)
{
	void *shared = mmap(NULL, size + 1, PROT_READ | PROT_WRITE,
			    MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pid_t child = fork();
	int status;

	require(shared != MAP_FAILED && child >= 0);
	if (!child) {
		shared_fixture = shared;
		return;
	}
	require(waitpid(child, &status, 0) == child);
	memcpy(self, shared, size);
	metadata->passed = !status;
	metadata->setup_completed = true;
	longjmp(metadata->env, 1);
}

#define FIXTURE_STEP(function, name)                                       \
	static void function(                                              \
		struct __test_metadata *_metadata __attribute__((unused)), \
		FIXTURE_DATA(name) * self __attribute__((unused)),         \
		const FIXTURE_VARIANT(name) * variant __attribute__((unused)))

#undef FIXTURE_SETUP
#define FIXTURE_SETUP(name)                                  \
	FIXTURE_STEP(name##_own_setup, name);                \
	FIXTURE_STEP(name##_setup, name)                     \
	{                                                    \
		case_fork(_metadata, self, sizeof(*self));   \
		name##_own_setup(_metadata, self, variant);  \
		memcpy(shared_fixture, self, sizeof(*self)); \
	}                                                    \
	FIXTURE_STEP(name##_own_setup, name)

#define FIXTURE_TEARDOWN_PARENT(name)                                \
	FIXTURE_STEP(name##_own_teardown, name);                     \
	FIXTURE_STEP(name##_teardown, name)                          \
	{                                                            \
		if (shared_fixture) {                                \
			memcpy(shared_fixture, self, sizeof(*self)); \
			_exit(!_metadata->passed);                   \
		}                                                    \
		name##_own_teardown(_metadata, self, variant);       \
	}                                                            \
	FIXTURE_STEP(name##_own_teardown, name)

#endif
