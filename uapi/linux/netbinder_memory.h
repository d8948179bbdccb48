/* SPDX-License-Identifier: GPL-2.0-only WITH Linux-syscall-note */
/*
 * /dev/netbinder-memory: what a bridge needs to share state with another
 * machine. An open file has objects of four kinds, named by ids:
 *
 * region	A memfd or an ashmem region. Programs get only the access that
 *		the bridge has given to each of its units, and wait for more.
 * counter	A stand-in for an eventfd. The bridge answers its reads and writes.
 * offset	The offset of an open file, which stays known after its last close.
 * demand	A pipe or a socket whose first reader waits for the bridge.
 *
 * Each ioctl takes a struct netbinder_memory_request. read() gives whole
 * events, or 0 bytes if there are none; it never waits. Closing the file ends
 * all of its objects.
 */
#ifndef _UAPI_LINUX_NETBINDER_MEMORY_H
#define _UAPI_LINUX_NETBINDER_MEMORY_H

#include <linux/ioctl.h>
#include <linux/types.h>

/* Access is given by the unit, and changes are told by the block. */
#define NETBINDER_MEMORY_BLOCK		4096
#define NETBINDER_MEMORY_UNIT		(64 * NETBINDER_MEMORY_BLOCK)
#define NETBINDER_MEMORY_MAX_UNITS	(1U << 20)

/* What /proc/self/fd/ gives for a counter, after "anon_inode:". */
#define NETBINDER_COUNTER_NAME		"[netbinder-eventfd]"

enum netbinder_access {
	NETBINDER_ACCESS_NONE,
	NETBINDER_ACCESS_READ,
	NETBINDER_ACCESS_WRITE,
};

/**
 * struct netbinder_memory_request - the argument of every ioctl
 * @id:		the object
 * @fd:		a descriptor
 * @unit:	of a region
 * @access:	enum netbinder_access
 * @flags:	as the ioctl says
 * @timeout_ms:	the longest that a program waits for access
 * @offset:	in bytes
 * @size:	in bytes
 * @value:	as the ioctl says
 *
 * An ioctl reads only the fields that it names.
 */
struct netbinder_memory_request {
	__u32 id;
	__s32 fd;
	__u32 unit;
	__u32 access;
	__u32 flags;
	__u32 timeout_ms;
	__aligned_u64 offset;
	__aligned_u64 size;
	__aligned_u64 value;
};

#define NETBINDER_MEMORY_IOCTL(n)	_IOWR(0xB9, 0x60 + (n), struct netbinder_memory_request)

/* Ends the object @id. A region becomes plain memory, with the bytes that it has. */
#define NETBINDER_MEMORY_END		NETBINDER_MEMORY_IOCTL(0)

/*
 * Makes a region of @fd, with @access to each unit, and gives its @id and @size.
 * @fd becomes a descriptor through which the bridge can read it whatever the
 * access, or -1 if it was a region already; then only @timeout_ms counts, if it
 * is shorter. EPERM: it has F_SEAL_WRITE. EBUSY: it is another bridge's. ENOLCK,
 * here and from NETBINDER_MEMORY_OPEN: a program has a lease on it.
 */
#define NETBINDER_MEMORY_SHARE		NETBINDER_MEMORY_IOCTL(1)

/*
 * Takes over the mappings that were made before NETBINDER_MEMORY_SHARE. Nothing
 * is coherent until it has succeeded.
 *
 * EAGAIN	a process has locked its memory map; try again
 * EMLINK	another open file of the region exists, and is not mapped
 * ETXTBSY	a page is pinned
 * EFBIG	it has huge pages
 * EOPNOTSUPP	a mapping is userfaultfd's or another driver's
 * ESTALE	it was resized or mapped just as it was shared
 */
#define NETBINDER_MEMORY_ADOPT		NETBINDER_MEMORY_IOCTL(2)

/* Gives a new open file of the region as @fd. @flags is O_RDONLY or O_RDWR. */
#define NETBINDER_MEMORY_OPEN		NETBINDER_MEMORY_IOCTL(3)

/* Makes @fd, an ashmem file that has never been mapped, stand for the region. */
#define NETBINDER_MEMORY_OPEN_ASHMEM	NETBINDER_MEMORY_IOCTL(4)

/* Gives programs at least @access to @unit. */
#define NETBINDER_MEMORY_RAISE		NETBINDER_MEMORY_IOCTL(5)

/*
 * Leaves programs at most @access to @unit. @value gets a bit for each block
 * that may have been written since the last time. EAGAIN: a program needs the
 * access for a moment more. A broken region gives its cause, as does STORE.
 */
#define NETBINDER_MEMORY_COLLECT	NETBINDER_MEMORY_IOCTL(6)

/*
 * Copies @size bytes from the address @value to @offset, whatever the access and
 * the seals. Without the flag, it gives ENOSPC in place of filling a hole.
 */
#define NETBINDER_MEMORY_STORE		NETBINDER_MEMORY_IOCTL(7)
#define NETBINDER_STORE_MAY_ALLOCATE	(1U << 0)

/* Adds the seals in @flags, in spite of F_SEAL_SEAL. Not F_SEAL_WRITE or F_SEAL_EXEC. */
#define NETBINDER_MEMORY_SEAL		NETBINDER_MEMORY_IOCTL(8)

/* Gives ENODATA if @offset is in a hole. Unlike SEEK_DATA, it waits for no lock. */
#define NETBINDER_MEMORY_HAS_PAGE	NETBINDER_MEMORY_IOCTL(16)

/* Makes a counter, and gives its @id and its one open file as @fd. */
#define NETBINDER_MEMORY_COUNTER	NETBINDER_MEMORY_IOCTL(9)

/*
 * Gives the @id of the counter or the demand that @fd has. ESRCH: it is another
 * bridge's counter, or one that has ended. ECONNRESET: its input is lost. Another
 * bridge's demand is made, and @fd is an ordinary descriptor from then on.
 */
#define NETBINDER_MEMORY_IDENTIFY	NETBINDER_MEMORY_IOCTL(10)

/* The count has changed. @flags has POLLIN and POLLOUT, as poll() is to give them. */
#define NETBINDER_MEMORY_READY		NETBINDER_MEMORY_IOCTL(11)

/*
 * Answers a counter's TAKE, with @value, or its ADD. Without the flag, it would
 * have blocked. ESRCH: nobody waits for the answer.
 */
#define NETBINDER_MEMORY_ANSWER		NETBINDER_MEMORY_IOCTL(12)
#define NETBINDER_ANSWER_DONE		(1U << 0)

/* Makes an offset of @fd, a file of a FUSE filesystem, and gives its @id. */
#define NETBINDER_MEMORY_FOLLOW		NETBINDER_MEMORY_IOCTL(13)

/* Give and set its @offset. */
#define NETBINDER_MEMORY_TELL		NETBINDER_MEMORY_IOCTL(14)
#define NETBINDER_MEMORY_SEEK		NETBINDER_MEMORY_IOCTL(15)

/*
 * Makes a demand of @fd, and gives its @id. That is the reading end of a new pipe,
 * or a new unix stream or seqpacket socket. Programs that want input from it bring
 * one WANT, and wait until the demand is ended.
 */
#define NETBINDER_MEMORY_DEMAND		NETBINDER_MEMORY_IOCTL(17)

/*
 * @flags is POLLIN while input waits on the other machine, or else 0. If the demand
 * ends with POLLIN, that input is lost, and ECONNRESET comes before the end of file.
 */
#define NETBINDER_MEMORY_WITHHELD	NETBINDER_MEMORY_IOCTL(18)

/*
 * DIRTY and SEALS do not make the file readable for poll(), so read it before
 * anything that must follow them. Within one read(), WAKE comes after all else.
 */
enum netbinder_memory_event_type {
	/* A program waits for the access @value to the unit @position, or for input. */
	NETBINDER_MEMORY_EV_WANT = 1,
	/* The unit @position has something to collect. */
	NETBINDER_MEMORY_EV_DIRTY,
	/* A program woke @value waiters of @bitset, at the offset @position. */
	NETBINDER_MEMORY_EV_WAKE,
	/* The seals are now @value. */
	NETBINDER_MEMORY_EV_SEALS,
	/* A program was refused @value, an enum netbinder_refusal. Once for each. */
	NETBINDER_MEMORY_EV_REFUSED,
	/*
	 * The region is no longer coherent, and programs have all access. @value
	 * is an errno of NETBINDER_MEMORY_ADOPT, or one of these:
	 *
	 * ETIMEDOUT	a program has waited too long
	 * EDEADLK	one used a futex with priority inheritance
	 * ENOBUFS	there was no room for a futex wake
	 */
	NETBINDER_MEMORY_EV_BROKEN,
	/* No program has the region or the counter any more. */
	NETBINDER_MEMORY_EV_UNUSED,
	/* A program reads the counter, or writes @position to it. One at a time. */
	NETBINDER_MEMORY_EV_TAKE,
	NETBINDER_MEMORY_EV_ADD,
};

enum netbinder_refusal {
	NETBINDER_REFUSED_RESIZE,
	NETBINDER_REFUSED_HOLE,
	NETBINDER_REFUSED_OPEN,
	NETBINDER_REFUSED_PROTECTION,
};

/**
 * struct netbinder_memory_event - news of an object
 * @type:	enum netbinder_memory_event_type
 * @id:		the object
 * @position:	as the type says
 * @value:	likewise
 * @bitset:	likewise
 */
struct netbinder_memory_event {
	__u32 type;
	__u32 id;
	__aligned_u64 position;
	__u32 value;
	__u32 bitset;
};

#endif /* _UAPI_LINUX_NETBINDER_MEMORY_H */
