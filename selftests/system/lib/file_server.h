/* SPDX-License-Identifier: Apache-2.0 */
/*
 * The far side of file_test: one long-lived server on each guest. It has one
 * file of its own, which it lends, and it keeps one descriptor that it is sent.
 */
#ifndef SELFTESTS_FILE_SERVER_H
#define SELFTESTS_FILE_SERVER_H

#include "lib/binder.h"

/* The server's own file starts as fill_pattern() of this size and seed. */
#define FILE_SIZE (300 * KIB + 123)
#define FILE_SEED 7

/* One of the server's descriptors. */
enum file_slot {
	FILE_OWNER, /* its own file, for reading and writing */
	FILE_LENT,  /* what it last lent */
	FILE_KEPT,  /* what it was last sent */
	FILE_SLOTS,
};

/* Never returns. The test program runs it when its argument is "serve". */
_Noreturn void file_server_main(void);
/* Start the guest's server if need be, and return a reference to it. */
uint32_t file_server_get(char guest);

/*
 * Have the server open @path, or a new own file if that is empty, and seek to
 * @offset. Returns the descriptor from its reply, or -1 for BR_FAILED_REPLY.
 */
int file_borrow(uint32_t server, const char *path, int flags, off_t offset);
/* Send @fd in a call, to become FILE_KEPT. */
enum outcome file_hand_over(uint32_t server, int fd);
/* Get the descriptor in @slot from a reply. */
int file_fetch(uint32_t server, enum file_slot slot);
/* Close all of the server's descriptors. */
void file_drop_all(uint32_t server);

/*
 * System calls in the server, which return its result or -errno. An @offset of
 * -1 means read() or write().
 */
long file_read(uint32_t server, enum file_slot slot, void *data, size_t size,
	       off_t offset);
long file_write(uint32_t server, enum file_slot slot, const char *text,
		off_t offset);
long file_seek(uint32_t server, enum file_slot slot, off_t offset, int whence);
long file_truncate(uint32_t server, off_t size);
long file_unlink(uint32_t server);
/* Change a byte of its own file through a mapping, and restore the times. */
long file_poke(uint32_t server, off_t offset, char byte);

#endif
