/* SPDX-License-Identifier: Apache-2.0 */
/*
 * What processes do together in shared memory, with no binder call between
 * them. Each takes the start of a region that is zero at first, and the layouts
 * are the same on every 64-bit machine. No wait has a time limit, so a lost
 * wake hangs.
 */
#ifndef SELFTESTS_ROUTINE_H
#define SELFTESTS_ROUTINE_H

#include <pthread.h>
#include <stdatomic.h>

#include "util.h"

#define ANY_BITS 0xffffffffU

long futex_wait(atomic_uint *word, uint32_t value, uint32_t bitset);
long futex_wake(atomic_uint *word, uint32_t bitset);

/* Adds 1 to the first word, @times over. Every hundredth waits for the other.
 */
int64_t routine_count(void *memory, uint64_t times);

/* Sides 0 and 1 pass a number back and forth with plain stores, and spin. */
int64_t routine_echo(void *memory, uint64_t side, uint64_t rounds);

/* A queue with an event flag, as in Android's Fast Message Queue. */
#define FRAME_SIZE (4 * KIB)
#define QUEUE_SIZE(slots) (((slots) + 1) * FRAME_SIZE)
int64_t routine_produce(void *memory, uint64_t slots, uint64_t frames);
int64_t routine_consume(void *memory, uint64_t slots, uint64_t frames);

/* A process-shared mutex and condition, and a plain count under them. */
struct turns {
	_Alignas(64) pthread_mutex_t mutex;
	_Alignas(64) pthread_cond_t changed;
	_Alignas(64) uint32_t count;
};

void turns_init(struct turns *turns);
int64_t routine_take_turns(void *memory, uint64_t side, uint64_t rounds);

/*
 * Sides 0 and 1 take turns until @stops. Each checks what the other has stored,
 * adds to its half of some cells, and at the end writes down how often. Side 2
 * takes the same memory from them, and may be killed or cut off at any time.
 */
#define LEDGER_CELLS 8
struct ledger_book {
	struct turns turns;
	atomic_uint stops;
	atomic_uint intrusions;
	uint32_t tallies[2][LEDGER_CELLS];
	struct {
		_Atomic uint64_t halves;
		uint8_t intruders[8 * KIB];
		uint8_t page[88 * KIB];
	} cells[LEDGER_CELLS];
	uint32_t last_cell;
};

int64_t routine_ledger(void *memory, uint64_t side, uint64_t seed);

#endif
