// SPDX-License-Identifier: Apache-2.0
#include <errno.h>
#include <glob.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "util.h"

#define SECOND_US INT64_C(1000000)
#define FIRST_PAUSE_US 1000
#define LAST_PAUSE_US 64000

int64_t now_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * SECOND_US + now.tv_nsec / 1000;
}

struct deadline deadline_in(int seconds)
{
	return (struct deadline){
		.end_us = now_us() + seconds * SECOND_US,
		.pause_us = FIRST_PAUSE_US,
	};
}

bool deadline_pause(struct deadline *deadline)
{
	if (now_us() >= deadline->end_us)
		return false;
	usleep(deadline->pause_us);
	if (deadline->pause_us < LAST_PAUSE_US)
		deadline->pause_us *= 2;
	return true;
}

void die(const char *format, ...)
{
	char message[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	fprintf(stderr, "# %s: %s\n", program_invocation_short_name, message);
	_exit(EXIT_FAILURE);
}

static bool is_stopped(pid_t pid)
{
	bool stopped = true;
	char text[128];
	glob_t threads;

	snprintf(text, sizeof(text), "/proc/%d/task/*/stat", pid);
	require(!glob(text, 0, NULL, &threads));
	for (size_t i = 0; stopped && i < threads.gl_pathc; i++) {
		FILE *file = fopen(threads.gl_pathv[i], "re");

		stopped = file && fgets(text, sizeof(text), file) &&
			  strstr(text, ") T ");
		if (file)
			fclose(file);
	}
	globfree(&threads);
	return stopped;
}

void process_stop(pid_t pid)
{
	require(pid > 1 && !kill(pid, SIGSTOP));
	require(eventually(is_stopped(pid)));
}

void fill_pattern(void *data, size_t size, uint32_t seed)
{
	uint8_t *bytes = data;

	for (size_t i = 0; i < size; i++) {
		seed = seed * 1664525 + 1013904223;
		bytes[i] = seed >> 24;
	}
}

/* FNV-1a */
uint32_t checksum(const void *data, size_t size)
{
	const uint8_t *bytes = data;
	uint32_t sum = 2166136261;

	for (size_t i = 0; i < size; i++)
		sum = (sum ^ bytes[i]) * 16777619;
	return sum;
}
