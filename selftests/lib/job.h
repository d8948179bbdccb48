/* SPDX-License-Identifier: Apache-2.0 */
/*
 * Things that a process does with one descriptor, so that a case can have the
 * same done here or by a holder. A process maps a descriptor at its first need,
 * and keeps it mapped. Results are a number or a negative errno.
 */
#ifndef SELFTESTS_JOB_H
#define SELFTESTS_JOB_H

#include <sys/ioctl.h>

#include "parcel.h"

#define ASHMEM_SET_NAME _IOW(0x77, 1, char[256])
#define ASHMEM_SET_SIZE _IOW(0x77, 3, size_t)
#define ASHMEM_GET_SIZE _IO(0x77, 4)
#define ASHMEM_SET_PROT_MASK _IOW(0x77, 5, unsigned long)
#define ASHMEM_GET_PROT_MASK _IO(0x77, 6)

enum job_kind {
	/* Through the mapping. A word has 32 bits. */
	JOB_LOAD,    /* offset -> word */
	JOB_STORE,   /* offset, word */
	JOB_FILL,    /* offset, size, seed */
	JOB_MATCHES, /* offset, size, seed -> whether it has that pattern */
	JOB_WAIT,    /* offset, word, bitset */
	JOB_WAKE,    /* offset, bitset */

	/* Through the descriptor. */
	JOB_PWRITE,	   /* offset, size, seed -> size */
	JOB_PREAD_MATCHES, /* as JOB_MATCHES */
	JOB_MAP,	   /* protection: maps and unmaps */
	JOB_SIZE,	   /* -> size */
	JOB_RESIZE,	   /* size */
	JOB_FCNTL,	   /* command, argument */
	JOB_IOCTL,	   /* command, argument */
	JOB_INODE,	   /* -> its number */
	JOB_REOPEN,	   /* flags: opens it through /proc */
	JOB_SEEK,	   /* offset, whence -> offset */
	JOB_POLL,	   /* milliseconds, events -> events */
	JOB_TAKE,	   /* times: reads an eventfd -> the sum */
	JOB_ADD,	   /* times, value: writes to one */

	/* Two or more run these at once; see routine.h. */
	JOB_COUNT,	/* times */
	JOB_ECHO,	/* side, rounds */
	JOB_PRODUCE,	/* slots, frames */
	JOB_CONSUME,	/* slots, frames -> how many were right */
	JOB_TAKE_TURNS, /* side, rounds */
	JOB_LEDGER,	/* side, seed -> rounds */
};

/* A holder and what it holds, or 0 and a descriptor of this process. */
struct actor {
	uint32_t holder;
	int fd;
};

struct job {
	uint64_t kind;
	uint64_t a, b, c;
};

#define HERE(fd) ((struct actor){ 0, (fd) })

#define job_run(actor, ...) job_run_(actor, (struct job){ .kind = __VA_ARGS__ })
int64_t job_run_(struct actor actor, struct job job);

/* On a thread of its own; one at a time for each actor. */
#define job_start(actor, ...) \
	job_start_(actor, (struct job){ .kind = __VA_ARGS__ })
void job_start_(struct actor actor, struct job job);
/* Whether that thread is in this system call. */
bool job_sleeps_in(struct actor actor, const char *call);
bool job_is_done(struct actor actor);
int64_t job_finish(struct actor actor);

void *job_memory(int fd);
/* Unmap it, if it is mapped. */
void job_forget(int fd);

/* A holder's part. */
void job_serve(struct parcel *request, struct parcel *reply);

#endif
