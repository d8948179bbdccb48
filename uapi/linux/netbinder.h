/* SPDX-License-Identifier: GPL-2.0-only WITH Linux-syscall-note */
/*
 * The interface between /dev/netbinder and a bridge.
 *
 * Every structure has the same layout on 32-bit and 64-bit machines. Reserved
 * fields, unknown flags and the part of a command that its operation does not
 * use must be zero.
 *
 * The ABI version never changes. All that is added is a feature, which the
 * kernel uses or accepts only after a bridge has asked for it.
 *
 * "Link" in the names below is the manual's "attachment": one binder file that
 * is attached to /dev/netbinder.
 */
#ifndef _UAPI_LINUX_NETBINDER_H
#define _UAPI_LINUX_NETBINDER_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define NETBINDER_ABI_VERSION	1

/* The most slots in one ring. */
#define NETBINDER_MAX_SLOTS	32768
/* The most of a link's binder mapping that is used. */
#define NETBINDER_MAX_MAPPING	(256U << 20)
/* No process can take a larger parcel, and no link does. */
#define NETBINDER_MAX_PARCEL	(4U << 20)

/* The link serves this machine, not a peer, and may use the context manager. */
#define NETBINDER_ATTACH_DIRECTORY	(1U << 0)

/**
 * struct netbinder_attach - make a binder file into a link
 * @abi:		in: the bridge's ABI version; out: the kernel's, even
 *			when the ioctl fails with EPROTONOSUPPORT
 * @flags:		NETBINDER_ATTACH_*
 * @binder_fd:		a binder device, opened by this process and not yet used
 * @command_slots:	a power of two
 * @event_slots:	a power of two
 * @commands_offset:	out: where the commands start in the ring mapping
 * @events_offset:	out: where the events start
 * @mapping_size:	out: the size of the ring mapping
 * @link:		out: the link's number, which is never 0
 * @reserved:		zero
 */
struct netbinder_attach {
	__u32 abi;
	__u32 flags;
	__s32 binder_fd;
	__u32 command_slots;
	__u32 event_slots;
	__u32 commands_offset;
	__u32 events_offset;
	__u32 mapping_size;
	__u32 link;
	__u32 reserved[7];
};

/**
 * struct netbinder_indices - the start of the ring mapping
 * @command_tail:	written by the bridge: commands queued
 * @event_head:		written by the bridge: events consumed
 * @pad0:		keeps the two writers on different cache lines
 * @command_head:	written by the kernel: commands run
 * @event_tail:		written by the kernel: events queued
 * @pad1:		as @pad0
 *
 * The indices run freely and wrap at 2^32. Store them with release and load
 * them with acquire ordering.
 */
struct netbinder_indices {
	__u32 command_tail;
	__u32 event_head;
	__u32 pad0[30];
	__u32 command_head;
	__u32 event_tail;
	__u32 pad1[30];
};

#define NETBINDER_NODE_ACCEPTS_FDS	(1U << 0)
#define NETBINDER_NODE_DEAD		(1U << 1)
/* Only for NETBINDER_OP_NODE_GET, with NETBINDER_F_FREEZING. */
#define NETBINDER_NODE_FROZEN		(1U << 2)

/**
 * struct netbinder_limits - what a sender must know of an object
 * @oneway_limit:	bytes of oneway calls that its process can hold
 * @owner:		opaque, and equal for objects that share those bytes
 * @flags:		NETBINDER_NODE_*
 */
struct netbinder_limits {
	__u32 oneway_limit;
	__u32 owner;
	__u32 flags;
};

/**
 * struct netbinder_handle - a handle's flat_binder_object, as a link gets it
 * @type:	BINDER_TYPE_HANDLE or BINDER_TYPE_WEAK_HANDLE
 * @flags:	as the sender wrote them
 * @handle:	the link's handle
 * @limits:	in the bytes that are zero for an ordinary process
 */
struct netbinder_handle {
	__u32 type;
	__u32 flags;
	__u32 handle;
	struct netbinder_limits limits;
};

/* @object of struct netbinder_copy is a remote node's id, not a handle. */
#define NETBINDER_COPY_NODE		(1U << 0)

/**
 * struct netbinder_copy - give this link a strong reference from another
 * @from_fd:	the other link's /dev/netbinder file
 * @flags:	NETBINDER_COPY_*
 * @object:	a strong handle or a remote node of the other link
 * @result:	out: the handle; drop it with NETBINDER_OP_REF_PUT
 */
struct netbinder_copy {
	__s32 from_fd;
	__u32 flags;
	__aligned_u64 object;
	struct netbinder_handle result;
};

/* struct netbinder_delivery names the sending process. */
#define NETBINDER_F_SENDER_PID		(1ULL << 0)
/*
 * A regular file that a filesystem serves arrives in a wrapper, so that the
 * bridge can hold, examine and close it without asking that filesystem.
 */
#define NETBINDER_F_WRAP_FILES		(1ULL << 1)
/* The link ends with its process, even if a thread of that cannot exit. */
#define NETBINDER_F_END_AT_EXIT		(1ULL << 2)
/* NETBINDER_GRANT, NETBINDER_NEW_RINGS and NETBINDER_NEW_BINDER. */
#define NETBINDER_F_GRANTS		(1ULL << 3)
/*
 * A synchronous call has its caller's pid and priority, in both directions. The
 * calls of a directory link have the bridge's own pid.
 */
#define NETBINDER_F_CALLERS		(1ULL << 4)
/* NETBINDER_CMD_FROZEN, NETBINDER_OP_NODE_FREEZE and NETBINDER_NODE_FROZEN. */
#define NETBINDER_F_FREEZING		(1ULL << 5)
/* NETBINDER_OP_NODE_HOLDERS. */
#define NETBINDER_F_HOLDERS		(1ULL << 6)

/* What /proc/self/fd/ gives for a wrapper, after "anon_inode:". */
#define NETBINDER_WRAPPER_NAME		"[netbinder]"

/**
 * struct netbinder_wrapped - what the kernel knows of a wrapped file
 * @id:		opaque, and equal for the wrappers of one open file
 * @inode:	its number
 * @offset:	the open file's
 * @size:	as last heard from the filesystem
 * @major:	of the filesystem's device
 * @minor:	likewise
 * @magic:	the filesystem's type, as for statfs()
 * @flags:	as for F_GETFL
 */
struct netbinder_wrapped {
	__aligned_u64 id;
	__aligned_u64 inode;
	__aligned_u64 offset;
	__aligned_u64 size;
	__u32 major;
	__u32 minor;
	__u32 magic;
	__u32 flags;
};

#define NETBINDER_IOC_MAGIC	0xB9
#define NETBINDER_ATTACH	_IOWR(NETBINDER_IOC_MAGIC, 0x40, struct netbinder_attach)
#define NETBINDER_COPY		_IOWR(NETBINDER_IOC_MAGIC, 0x41, struct netbinder_copy)
/* Makes remote node 0 of a directory link the context manager. */
#define NETBINDER_BE_MANAGER	_IO(NETBINDER_IOC_MAGIC, 0x42)
/*
 * Before NETBINDER_ATTACH: takes the NETBINDER_F_* that the bridge wants, and
 * gives back those that it gets. ENOTTY means none.
 */
#define NETBINDER_FEATURES	_IOWR(NETBINDER_IOC_MAGIC, 0x43, __u64)

/* On a wrapper. The second returns a descriptor of the file itself. */
#define NETBINDER_WRAPPED	_IOR(NETBINDER_IOC_MAGIC, 0x44, struct netbinder_wrapped)
#define NETBINDER_UNWRAP	_IO(NETBINDER_IOC_MAGIC, 0x45)
/*
 * Sets the offset of the file inside, and waits for nothing. ESPIPE: it has none.
 * Otherwise a negative one gives EINVAL, and so shows that the kernel has this.
 */
#define NETBINDER_SEEK		_IOW(NETBINDER_IOC_MAGIC, 0x49, __s64)

/*
 * Takes a binder file, and CAP_SETUID. Whoever holds this file may then attach
 * to that device, and name the uids of the caller's user namespace.
 */
#define NETBINDER_GRANT		_IOW(NETBINDER_IOC_MAGIC, 0x46, __s32)
/*
 * On a file with a grant. Each returns a new descriptor: of /dev/netbinder with
 * the same grant and features, and of the binder device, for this process.
 */
#define NETBINDER_NEW_RINGS	_IO(NETBINDER_IOC_MAGIC, 0x47)
#define NETBINDER_NEW_BINDER	_IO(NETBINDER_IOC_MAGIC, 0x48)

enum netbinder_failure {
	NETBINDER_FAILED = 1,	/* BR_FAILED_REPLY */
	NETBINDER_DEAD = 2,	/* BR_DEAD_REPLY */
	NETBINDER_FROZEN = 3,	/* BR_FROZEN_REPLY */
};

/*
 * The pids of callers on other machines. No local pid is as high, and
 * libbinder keeps a flag in the next bit.
 */
#define NETBINDER_FAR_PID_MIN	(1U << 22)
#define NETBINDER_FAR_PID_MAX	((1U << 30) - 1)

/**
 * struct netbinder_priority - how a calling thread is scheduled
 * @policy:	SCHED_NORMAL, SCHED_BATCH, SCHED_FIFO or SCHED_RR
 * @realtime:	1 to 99 with the last two, and otherwise 0
 * @nice:	-20 to 19
 * @reserved:	zero
 */
struct netbinder_priority {
	__u8 policy;
	__u8 realtime;
	__s8 nice;
	__u8 reserved;
};

/**
 * struct netbinder_send - a call or a reply into this machine
 * @context:		the call context; 0 for a oneway call
 * @chain:		passed on to calls that are made inside this one
 * @data:		address of the parcel, as for BC_TRANSACTION_SG
 * @offsets:		address of its object offsets
 * @data_size:		bytes at @data
 * @offsets_size:	bytes at @offsets
 * @buffers_size:	room for its buffer objects
 * @handle:		the target of a call
 * @code:		the transaction's code
 * @flags:		TF_*
 * @uid:		what the receiver sees as sender_euid
 * @sender:		tells senders apart for TF_UPDATE_TXN
 * @pid:		with NETBINDER_CMD_CALLER: the sender_pid; 0 or a far one
 * @queue:		oneway calls with one value are delivered in order
 * @priority:		with NETBINDER_CMD_CALLER: what the receiver inherits
 * @reserved:		zero
 */
struct netbinder_send {
	__aligned_u64 context;
	__aligned_u64 chain;
	__aligned_u64 data;
	__aligned_u64 offsets;
	__u32 data_size;
	__u32 offsets_size;
	__u32 buffers_size;
	__u32 handle;
	__u32 code;
	__u32 flags;
	__u32 uid;
	union {
		__u32 sender;
		__u32 pid;
	};
	union {
		__u32 queue;
		struct netbinder_priority priority;
	};
	__u32 reserved;
};

/**
 * struct netbinder_fail - a call's end without a reply
 * @context:	the call is the one on top of this context
 * @failure:	enum netbinder_failure
 * @error:	a negative errno for BINDER_GET_EXTENDED_ERROR, or 0
 */
struct netbinder_fail {
	__aligned_u64 context;
	__u32 failure;
	__s32 error;
};

/**
 * struct netbinder_node - a remote node
 * @id:		chosen by the bridge; the binder field of its flat_binder_object
 * @limits:	for NETBINDER_OP_NODE_GET; the first get sets them
 * @reserved:	zero
 */
struct netbinder_node {
	__aligned_u64 id;
	struct netbinder_limits limits;
	__u32 reserved;
};

/**
 * struct netbinder_ref - a handle of the link
 * @handle:	the handle
 * @reserved:	zero
 * @cookie:	for NETBINDER_OP_WATCH: comes back in NETBINDER_EV_DEATH
 */
struct netbinder_ref {
	__u32 handle;
	__u32 reserved;
	__aligned_u64 cookie;
};

/**
 * struct netbinder_credit - oneway bytes that have left the link
 * @owner:	as in struct netbinder_limits
 * @bytes:	how many
 */
struct netbinder_credit {
	__u32 owner;
	__u32 bytes;
};

/**
 * struct netbinder_screen - which oneway calls await a verdict, besides those
 *			     with descriptors
 * @handle:	those that hold a higher handle than this
 * @size:	those that take more bytes than this
 */
struct netbinder_screen {
	__u32 handle;
	__u32 size;
};

enum netbinder_op {
	NETBINDER_OP_CALL = 1,	/* send */
	NETBINDER_OP_REPLY,	/* send */
	NETBINDER_OP_FAIL,	/* fail */
	NETBINDER_OP_FREE,	/* buffer */
	NETBINDER_OP_ACCEPT,	/* buffer */
	NETBINDER_OP_NODE_GET,	/* node */
	NETBINDER_OP_NODE_PUT,	/* node.id */
	NETBINDER_OP_NODE_KILL,	/* node.id */
	NETBINDER_OP_REF_GET,	/* ref.handle */
	NETBINDER_OP_REF_PUT,	/* ref.handle */
	NETBINDER_OP_WATCH,	/* ref */
	NETBINDER_OP_CREDIT,	/* credit */
	NETBINDER_OP_SCREEN,	/* screen */
	NETBINDER_OP_NODE_FREEZE, /* node.id */
	NETBINDER_OP_NODE_HOLDERS, /* node.id */
};

/* NODE_GET, NODE_PUT, REF_GET, REF_PUT: the reference is strong, not weak. */
#define NETBINDER_CMD_STRONG		(1U << 0)
/* CALL: make the context, whose id must be even and not 0. */
#define NETBINDER_CMD_NEW_CONTEXT	(1U << 1)
/* CALL: end the stall of this oneway call's queue. */
#define NETBINDER_CMD_RESUME		(1U << 2)
/* CALL: fail with EDEADLK if all the target's loopers wait for replies. */
#define NETBINDER_CMD_NEEDS_LOOPER	(1U << 3)
/* CALL: this synchronous call has a pid and a priority. */
#define NETBINDER_CMD_CALLER		(1U << 4)
/*
 * NODE_FREEZE: the node's process is frozen, not thawed. WATCH: also ask for one
 * event, when the object's process has been frozen or thawed since the last one.
 * At first it counts as thawed. None comes if binder has no freeze notifications.
 */
#define NETBINDER_CMD_FROZEN		(1U << 5)

/**
 * struct netbinder_command - one slot of the command ring
 * @op:		enum netbinder_op
 * @flags:	NETBINDER_CMD_*
 * @result:	written by the kernel before it moves command_head past the
 *		slot: 0 or a negative errno. NETBINDER_OP_NODE_HOLDERS gives how
 *		many processes and links hold the node strongly.
 * @tag:	the bridge's own; the kernel leaves it alone
 * @send:	see enum netbinder_op for the member that each operation uses
 * @fail:	likewise
 * @node:	likewise
 * @ref:	likewise
 * @credit:	likewise
 * @screen:	likewise
 * @buffer:	likewise: the address from a struct netbinder_delivery
 * @raw:	sets the size
 */
struct netbinder_command {
	__u16 op;
	__u16 flags;
	__s32 result;
	__aligned_u64 tag;
	union {
		__u8 raw[80];
		struct netbinder_send send;
		struct netbinder_fail fail;
		struct netbinder_node node;
		struct netbinder_ref ref;
		struct netbinder_credit credit;
		struct netbinder_screen screen;
		__aligned_u64 buffer;
	};
};

/**
 * struct netbinder_delivery - a call or a reply out of this machine
 * @context:		the call context; 0 for a oneway call. Contexts that
 *			the kernel makes have odd ids.
 * @chain:		that of the nearest call from a link that this call was
 *			made inside, or 0
 * @node:		the remote node that is called
 * @buffer:		the parcel's address in the link's binder mapping: data,
 *			offsets and buffers, each aligned as binder does
 * @data_size:		bytes of data
 * @offsets_size:	bytes of offsets
 * @buffers_size:	bytes set aside for buffer objects
 * @code:		the transaction's code
 * @flags:		TF_*
 * @uid:		the sender's effective uid
 * @sender:		opaque, and equal for TF_UPDATE_TXN calls of one process
 * @priority:		with NETBINDER_F_CALLERS: that of a synchronous call
 * @owner:		the owner of @node
 * @origin:		the number of the link that sent it, or 0 for a process
 * @pid:		with NETBINDER_F_SENDER_PID: the sending process, or 0
 *			if it has gone, is in no pid namespace that the reader
 *			sees, or is a link. With NETBINDER_F_CALLERS, a link's
 *			synchronous call has the pid that it was given.
 * @reserved:		zero without that feature
 */
struct netbinder_delivery {
	__aligned_u64 context;
	__aligned_u64 chain;
	__aligned_u64 node;
	__aligned_u64 buffer;
	__u32 data_size;
	__u32 offsets_size;
	__u32 buffers_size;
	__u32 code;
	__u32 flags;
	__u32 uid;
	union {
		__u32 sender;
		struct netbinder_priority priority;
	};
	__u32 owner;
	__u32 origin;
	union {
		__u32 pid;
		__u32 reserved;
	};
};

/**
 * struct netbinder_release - gets of a remote node that nothing needs any more
 * @id:		the node
 * @strong:	strong gets
 * @weak:	gets of either kind; if it is not 0, the node is gone
 */
struct netbinder_release {
	__aligned_u64 id;
	__aligned_u64 strong;
	__aligned_u64 weak;
};

enum netbinder_event_type {
	NETBINDER_EV_CALL = 1,	/* delivery */
	NETBINDER_EV_REPLY,	/* delivery */
	NETBINDER_EV_FAIL,	/* fail */
	NETBINDER_EV_RELEASE,	/* release */
	NETBINDER_EV_DEATH,	/* cookie */
	NETBINDER_EV_SPACE,	/* queue */
	NETBINDER_EV_REGISTRY,	/* nothing; for directory links only */
	NETBINDER_EV_FROZEN,	/* cookie */
	NETBINDER_EV_THAWED,	/* cookie */
};

/* CALL: the sender of this oneway call waits for ACCEPT, or FREE to refuse. */
#define NETBINDER_EV_AWAITS_VERDICT	(1U << 0)
/* CALL, REPLY: the parcel's descriptors could not be installed, and are lost. */
#define NETBINDER_EV_FDS_LOST		(1U << 1)

/**
 * struct netbinder_event - one slot of the event ring
 * @type:	enum netbinder_event_type
 * @flags:	NETBINDER_EV_AWAITS_VERDICT, NETBINDER_EV_FDS_LOST
 * @process:	CALL, REPLY with NETBINDER_F_SENDER_PID: the owner that the
 *		sender's objects have, or 0 if it is a link
 * @reserved:	zero otherwise
 * @delivery:	see enum netbinder_event_type for the member that each uses
 * @fail:	likewise
 * @release:	likewise
 * @cookie:	likewise: from NETBINDER_OP_WATCH
 * @queue:	likewise: a stalled queue whose target may have room
 * @raw:	sets the size
 */
struct netbinder_event {
	__u16 type;
	__u16 flags;
	union {
		__u32 process;
		__u32 reserved;
	};
	union {
		__u8 raw[88];
		struct netbinder_delivery delivery;
		struct netbinder_fail fail;
		struct netbinder_release release;
		__aligned_u64 cookie;
		__u32 queue;
	};
};

#endif /* _UAPI_LINUX_NETBINDER_H */
