/* SPDX-License-Identifier: Apache-2.0 */
/* A FUSE filesystem that stops answering. Any name in it is a large file. */
#ifndef SELFTESTS_STALLING_H
#define SELFTESTS_STALLING_H

#include <stdatomic.h>

#define STALLING_PATH "/tmp/stalling"
#define STALLING_SIZE (4 << 20)

/* Shared with the processes that are forked later. */
struct stalling {
	atomic_bool reads; /* get no answer */
	atomic_bool all;
	atomic_int unanswered;
};

/* Its server dies with this process, which ends every wait. */
struct stalling *stalling_mount(void);
void stalling_unmount(void);

#endif
