// SPDX-License-Identifier: Apache-2.0
#include <limits.h>
#include <linux/futex.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "routine.h"

long futex_wait(atomic_uint *word, uint32_t value, uint32_t bitset)
{
	return syscall(SYS_futex, word, FUTEX_WAIT_BITSET, value, NULL, NULL,
		       bitset);
}

long futex_wake(atomic_uint *word, uint32_t bitset)
{
	return syscall(SYS_futex, word, FUTEX_WAKE_BITSET, INT_MAX, NULL, NULL,
		       bitset);
}

int64_t routine_count(void *memory, uint64_t times)
{
	atomic_uint *count = memory;

	for (uint64_t i = 1; i <= times; i++) {
		++*count;
		while (i % 100 == 0 && *count < 2 * i - 100)
			sched_yield();
	}
	return 0;
}

int64_t routine_echo(void *memory, uint64_t side, uint64_t rounds)
{
	volatile uint32_t *number = memory;

	for (uint32_t next = side; next < 2 * rounds; next += 2) {
		while (*number != next)
			sched_yield();
		*number = next + 1;
	}
	return 0;
}

enum {
	NOT_EMPTY = 1,
	NOT_FULL = 2
};

struct queue {
	atomic_uint read;
	atomic_uint written;
	atomic_uint flag;
};

static void flag_raise(struct queue *queue, uint32_t bit)
{
	if (!(atomic_fetch_or(&queue->flag, bit) & bit))
		futex_wake(&queue->flag, bit);
}

static void flag_await(struct queue *queue, uint32_t bit)
{
	uint32_t old = atomic_fetch_and(&queue->flag, ~bit);

	if (!(old & bit))
		futex_wait(&queue->flag, old, bit);
}

static uint8_t *frame_of(void *memory, uint64_t slots, uint32_t number)
{
	return (uint8_t *)memory + (1 + number % slots) * FRAME_SIZE;
}

int64_t routine_produce(void *memory, uint64_t slots, uint64_t frames)
{
	struct queue *queue = memory;

	for (uint32_t number = 0; number < frames; number++) {
		while (number - queue->read == slots)
			flag_await(queue, NOT_FULL);
		fill_pattern(frame_of(memory, slots, number), FRAME_SIZE,
			     number);
		queue->written++;
		flag_raise(queue, NOT_EMPTY);
	}
	return 0;
}

int64_t routine_consume(void *memory, uint64_t slots, uint64_t frames)
{
	struct queue *queue = memory;
	uint8_t expected[FRAME_SIZE];
	int64_t right = 0;

	for (uint32_t number = 0; number < frames; number++) {
		while (queue->written == number)
			flag_await(queue, NOT_EMPTY);
		fill_pattern(expected, FRAME_SIZE, number);
		right += !memcmp(frame_of(memory, slots, number), expected,
				 FRAME_SIZE);
		queue->read++;
		flag_raise(queue, NOT_FULL);
	}
	return right;
}

void turns_init(struct turns *turns)
{
	pthread_mutexattr_t mutex;
	pthread_condattr_t changed;

	pthread_mutexattr_init(&mutex);
	pthread_mutexattr_setpshared(&mutex, PTHREAD_PROCESS_SHARED);
	require(!pthread_mutex_init(&turns->mutex, &mutex));
	pthread_condattr_init(&changed);
	pthread_condattr_setpshared(&changed, PTHREAD_PROCESS_SHARED);
	require(!pthread_cond_init(&turns->changed, &changed));
}

static void turn_begin(struct turns *turns, uint64_t side)
{
	pthread_mutex_lock(&turns->mutex);
	while (turns->count % 2 != side)
		pthread_cond_wait(&turns->changed, &turns->mutex);
}

static void turn_end(struct turns *turns)
{
	turns->count++;
	pthread_cond_signal(&turns->changed);
	pthread_mutex_unlock(&turns->mutex);
}

int64_t routine_take_turns(void *memory, uint64_t side, uint64_t rounds)
{
	for (uint64_t i = 0; i < rounds; i++) {
		turn_begin(memory, side);
		turn_end(memory);
	}
	return 0;
}

static _Noreturn void intrude(struct ledger_book *book, unsigned int seed)
{
	for (;;) {
		int cell = rand_r(&seed) % LEDGER_CELLS;

		atomic_fetch_add(&book->cells[cell].halves, 0);
		memset(book->cells[cell].intruders, (int)seed,
		       sizeof(book->cells->intruders));
		futex_wake(&book->stops, ANY_BITS);
		book->intrusions++;
		sched_yield();
	}
}

int64_t routine_ledger(void *memory, uint64_t side, uint64_t seed)
{
	uint32_t tallies[LEDGER_CELLS] = { 0 };
	struct ledger_book *book = memory;
	unsigned int random = seed;
	uint8_t expected[9 * KIB];
	int64_t rounds = 0;
	bool stops = false;

	if (side == 2)
		intrude(book, random);
	for (; !stops; rounds++) {
		for (int i = 0; i < 4; i++) {
			int cell = rand_r(&random) % LEDGER_CELLS;

			book->cells[cell].halves += 1ULL << 32 * side;
			tallies[cell]++;
		}
		turn_begin(&book->turns, side);
		fill_pattern(expected, sizeof(expected), book->turns.count);
		if (book->turns.count &&
		    memcmp(book->cells[book->last_cell].page, expected,
			   sizeof(expected)) != 0)
			die("turn %u finds old bytes", book->turns.count);
		book->last_cell = rand_r(&random) % LEDGER_CELLS;
		fill_pattern(book->cells[book->last_cell].page,
			     sizeof(expected), book->turns.count + 1);
		/* Side 1 has the last turn. */
		if (side == 0 && book->stops)
			book->stops = 2;
		stops = book->stops == 2;
		turn_end(&book->turns);
	}
	memcpy(book->tallies[side], tallies, sizeof(tallies));
	return rounds;
}
