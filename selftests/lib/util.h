/* SPDX-License-Identifier: Apache-2.0 */
#ifndef SELFTESTS_UTIL_H
#define SELFTESTS_UTIL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define KIB ((size_t)1024)
#define MIB (KIB * KIB)
#define __printf(a, b) __attribute__((format(printf, a, b)))

/* How long anything that must happen may take, on an emulated debug kernel. */
#define DEADLINE_SECONDS 60

struct deadline {
	int64_t end_us;
	unsigned int pause_us;
};

struct deadline deadline_in(int seconds);
bool deadline_pause(struct deadline *deadline);
/* By the monotonic clock. */
int64_t now_us(void);

/* Poll @condition. True as soon as it holds, false after the deadline. */
#define eventually(condition) within(DEADLINE_SECONDS, condition)
#define within(seconds, condition)                                \
	({                                                        \
		struct deadline deadline_ = deadline_in(seconds); \
		bool holds_;                                      \
                                                                  \
		do                                                \
			holds_ = (condition);                     \
		while (!holds_ && deadline_pause(&deadline_));    \
		holds_;                                           \
	})

/* End the process, and so fail its test, with a KTAP diagnostic line. */
_Noreturn __printf(1, 2) void die(const char *format, ...);

#define require(condition) \
	((condition) ?     \
		 (void)0 : \
		 die("%s:%d: not true: %s", __FILE__, __LINE__, #condition))

/* Send SIGSTOP, and wait until all its threads stand still. */
void process_stop(pid_t pid);

void fill_pattern(void *data, size_t size, uint32_t seed);
uint32_t checksum(const void *data, size_t size);

#endif
