/* SPDX-License-Identifier: Apache-2.0 */
/*
 * Each guest has one holder: a service that keeps the descriptors that it is
 * sent and does with them what it is told. "held" is a number in the holder.
 */
#ifndef SELFTESTS_DESCRIPTOR_H
#define SELFTESTS_DESCRIPTOR_H

#include "binder.h"

#define HOLDER_PROGRAM "descriptor-server"

enum holder_op {
	HOLDER_HOLD = 1, /* descriptors -> held, for each */
	HOLDER_GIVE,	 /* held -> descriptor */
	HOLDER_CLOSE,	 /* held -> */
	HOLDER_PASS,	 /* held, guest -> held there; closes it here */
	HOLDER_READ,	 /* held or descriptor -> what can be read at once */
	HOLDER_WRITE,	 /* held, bytes -> */
	HOLDER_OPEN,	 /* path -> held */
	HOLDER_PICKY,	 /* -> an object that accepts no descriptors */
	HOLDER_LAST,	 /* -> held, of the last oneway HOLDER_HOLD, or 0 */
	HOLDER_JOB,	 /* see job.h */
	HOLDER_SAY,	 /* descriptor, bytes -> ; closes it before the reply */
	HOLDER_CALL_BACK, /* object, held, held -> outcome, descriptor */
};

/* Valid until this thread's next call. */
const char *holder_name(char guest);
/* Start it if need be. */
uint32_t holder_get(char guest);
/* Wait for a live one. */
uint32_t holder_wait(char guest);

/* The descriptor is the caller's own, and outlives the parcel. */
int parcel_take_fd(struct parcel *parcel);

enum outcome holder_offer(uint32_t holder, int fd, uint32_t flags);
int holder_hold(uint32_t holder, int fd);
int holder_give(uint32_t holder, int held);
void holder_close(uint32_t holder, int held);
int holder_pass(uint32_t holder, int held, char guest);
int holder_open(uint32_t holder, const char *path);
void holder_write(uint32_t holder, int held, const char *text);
/* Whether @text is what the holder can read, without waiting. */
bool holder_reads(uint32_t holder, int held, const char *text);
/* Send @fd in a call and get it back in a reply. @fd stays open. */
int holder_echo(uint32_t holder, int fd);
/* The same, and close @fd. */
int holder_swap(uint32_t holder, int fd);

/* These wait until the deadline. */
bool fd_polls(int fd, short event);
bool fd_reads(int fd, const char *text);
bool fd_reads_end(int fd);
/* Write @size bytes to @in on a thread, and compare what comes from @out. */
bool fd_carries(int in, int out, size_t size);
/* Write until the error is not EAGAIN, and return it. */
int fd_write_error(int fd);

void fd_write(int fd, const char *text);
/* A memfd that holds the pattern of seed 1. */
int memfd_with(size_t size, int seals);
bool memfd_has_pattern(int fd, size_t size);

/* The bridge's open descriptors, or LONG_MAX while any are forwarded. */
long bridge_descriptors(char guest);

#endif
