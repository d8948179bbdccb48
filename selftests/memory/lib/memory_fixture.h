/* SPDX-License-Identifier: Apache-2.0 */
/* What the cases of shared state have in common. Each has fresh holders. */
#ifndef SELFTESTS_MEMORY_FIXTURE_H
#define SELFTESTS_MEMORY_FIXTURE_H

#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sys/mman.h>

#include "lib/descriptor.h"
#include "lib/harness.h"
#include "lib/job.h"
#include "lib/routine.h"

#define UNIT (256 * KIB)

static inline int region_new(bool ashmem, size_t size)
{
	char name[256] = "region";
	int fd;

	if (!ashmem) {
		fd = memfd_create(name, MFD_CLOEXEC | MFD_ALLOW_SEALING);
		require(!ftruncate(fd, (off_t)size));
		return fd;
	}
	fd = open("/dev/ashmem", O_RDWR | O_CLOEXEC);
	require(!ioctl(fd, ASHMEM_SET_NAME, name));
	require(!ioctl(fd, ASHMEM_SET_SIZE, size));
	return fd;
}

/* What is mapped already can still write. */
static inline int region_protect(struct actor actor, bool ashmem)
{
	return (int)(ashmem ? job_run(actor, JOB_IOCTL, ASHMEM_SET_PROT_MASK,
				      PROT_READ) :
			      job_run(actor, JOB_FCNTL, F_ADD_SEALS,
				      F_SEAL_FUTURE_WRITE));
}

static inline struct actor give(uint32_t holder, int fd)
{
	return (struct actor){ holder, holder_hold(holder, fd) };
}

static inline struct actor pass_on(struct actor from, char guest)
{
	uint32_t next = holder_get(guest);

	return (struct actor){ next, holder_pass(from.holder, from.fd, guest) };
}

static inline void let_go(struct actor actor)
{
	if (actor.holder) {
		holder_close(actor.holder, actor.fd);
		return;
	}
	job_forget(actor.fd);
	close(actor.fd);
}

static inline bool nothing_is_forwarded(char guest)
{
	return !guest_holds(guest,
			    "bridge-status | grep -q '\"descriptors\":[1-9]'");
}

static inline void holders_stop(const char *guests)
{
	for (; *guests; guests++)
		guest_run(*guests, "killall -q -9 " HOLDER_PROGRAM "; :");
}

#endif
