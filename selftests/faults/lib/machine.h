/* SPDX-License-Identifier: Apache-2.0 */
/*
 * Measuring and harming this guest's bridge and kernel. None of it starts a
 * program, which under load would take longer than a fault lasts.
 */
#ifndef SELFTESTS_MACHINE_H
#define SELFTESTS_MACHINE_H

#include "lib/bridge.h"

enum count {
	COUNT_CALLS,
	COUNT_EXPORTS,
	COUNT_IMPORTS,
	COUNT_FORWARDED,
	COUNT_OPEN_FILES,
	COUNT_PROCS,
	COUNT_THREADS,
	COUNT_NODES,
	COUNT_REFS,
	COUNT_DEATHS,
	COUNT_TRANSACTIONS,
	COUNT_COMPLETIONS,
	COUNT_BUFFERS,
	COUNTS,
};

struct counts {
	bool up;
	long of[COUNTS];
};

struct memory {
	pid_t bridge;
	bool sanitized;
	long bridge_kib; /* resident, without binder's mappings */
	long kernel_kib; /* unreclaimable slab, vmalloc, stacks, page tables */
};

const char *count_name(enum count count);
struct counts machine_counts(char peer);
struct memory machine_memory(void);

/* The process that has the pid file /run/@name.pid. */
pid_t daemon_pid(const char *name);
/* Returns once binder has let go of it too. */
void process_kill(pid_t pid);

/* A @seconds of 0 puts the configuration back as it was. */
void machine_set_timeout(char peer, uint32_t seconds);
long machine_log_size(void);
bool machine_log_has(long from, const char *text);

/* Abort the bridge's connections to @peer, which sends it a reset. */
void machine_reset_connections(char peer);
/* The lowest number that the bridge does not use for a descriptor. */
uint32_t machine_first_free_descriptor(void);
/* A @limit of 0 lifts it. */
void machine_limit_descriptors(uint32_t limit);

/* Hold the bridge under ptrace; then let it run until its event ring is full.
 */
void machine_hold_bridge(void);
uint32_t machine_ring_slots(void);
void machine_run_until_ring_is_full(void);

/* Every thread of @pid, or every one but the first, is subject to failslab. */
void failslab_aim(pid_t pid, bool with_first, bool on);
/* Fail one in @interval of their allocations, @times times. */
void failslab_set(uint32_t interval, uint32_t times);
uint32_t failslab_left(void);

#endif
