/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Lock order:
 *
 *	nbm_session.lock
 *	  nbm_probes_mutex, a program's mmap_lock, inode_lock, i_mmap_rwsem
 *	    folio lock
 *	      nbm_lock
 *
 * Of these a program can keep its mmap_lock and an inode_lock for as long as it
 * likes, so the bridge only ever tries them.
 *
 * Other people's files, mappings and inodes point into this module, and a caller
 * may be anywhere between loading such a pointer and using it. So, like binder,
 * it is never unloaded.
 */
#ifndef _NETBINDER_MEMORY_H
#define _NETBINDER_MEMORY_H

#include <linux/fs.h>
#include <linux/kprobes.h>
#include <linux/kref.h>
#include <linux/ktime.h>
#include <linux/mutex.h>
#include <linux/netbinder_memory.h>
#include <linux/shmem_fs.h>
#include <linux/spinlock.h>
#include <linux/wait.h>
#include <linux/workqueue.h>
#include <linux/xarray.h>
#include <netbinder/compat.h>

/* All that programs share with a bridge. Nothing takes it from an interrupt. */
extern spinlock_t nbm_lock;

/**
 * struct nbm_session - one open /dev/netbinder-memory
 * @lock:	serialises the ioctls, and so @objects and @next_id
 * @objects:	by id; holds a reference to each
 * @next_id:	ids are not soon used again
 * @owner:	the bridge, which must never wait for itself
 * @wait:	woken when @urgent is set
 * @news:	objects that may have an event
 * @waking:	regions that have futex wakes
 * @regions:	all of its regions
 * @urgent:	there is an event that the bridge must be woken for
 *
 * The last four are under nbm_lock.
 */
struct nbm_session {
	struct mutex lock;
	struct xarray objects;
	u32 next_id;
	struct pid *owner;
	wait_queue_head_t wait;
	struct list_head news;
	struct list_head waking;
	struct list_head regions;
	bool urgent;
};

struct nbm_object;

/**
 * struct nbm_kind - what differs between the kinds of object
 * @next_event:	under nbm_lock; false if there is none
 * @end:	the session lets go of it next
 * @free:	its last reference is gone
 */
struct nbm_kind {
	bool (*next_event)(struct nbm_object *object, struct netbinder_memory_event *event);
	void (*end)(struct nbm_object *object);
	void (*free)(struct kref *ref);
};

/**
 * struct nbm_object - something that a session names by an id
 * @kind:	constant
 * @ref:	the session's, and one for each file that uses it
 * @session:	under nbm_lock; NULL while it has none
 * @id:		in that session
 * @news:	under nbm_lock: in nbm_session.news
 */
struct nbm_object {
	const struct nbm_kind *kind;
	struct kref ref;
	struct nbm_session *session;
	u32 id;
	struct list_head news;
};

/**
 * struct nbm_unit - NETBINDER_MEMORY_UNIT bytes of a region
 * @dirty:	the blocks that have been written since they were collected. No
 *		other page is mapped for writing.
 * @wanted_at:	when @wanted was set
 * @raised_at:	when a program that waited was given its access
 * @used_at:	the last use since then, or 0
 * @pinned_at:	since when pins have kept the access from being lowered, or 0
 * @access:	what programs have
 * @wanted:	more than that, if one waits for it, or else 0
 */
struct nbm_unit {
	u64 dirty;
	ktime_t wanted_at;
	ktime_t raised_at;
	ktime_t used_at;
	ktime_t pinned_at;
	u8 access;
	u8 wanted;
};

/**
 * struct nbm_sharing - what a region has while a bridge shares it
 * @region:	its owner
 * @entry:	in nbm_session.regions
 * @own:	constant: the bridge's open file, which is not wrapped
 * @size:	constant
 * @timeout:	of a wait for access
 * @seals:	as the bridge knows them
 * @broken:	the errno for NETBINDER_MEMORY_EV_BROKEN, or 0
 * @untold:	NBM_UNTOLD_*: events to come
 * @refused:	the refusals so far, by enum netbinder_refusal
 * @wakes:	futex wakes for the bridge
 * @nr_wakes:	their number
 * @waking:	in nbm_session.waking, while there are any
 * @nr_units:	constant
 * @wanted:	the units whose WANT is to come
 * @dirtied:	the units whose DIRTY is to come
 * @units:	all
 *
 * It is under nbm_lock. Only an ioctl frees it, so ioctls may keep the pointer.
 */
struct nbm_sharing {
	struct nbm_region *region;
	struct list_head entry;
	struct file *own;
	loff_t size;
	ktime_t timeout;
	unsigned int seals;
	int broken;
	unsigned long untold;
	unsigned long refused;
	struct list_head wakes;
	unsigned int nr_wakes;
	struct list_head waking;
	unsigned int nr_units;
	unsigned long *wanted;
	unsigned long *dirtied;
	struct nbm_unit units[];
};

/* The lower bits are refusals. */
enum {
	NBM_UNTOLD_SEALS = NETBINDER_REFUSED_PROTECTION + 1,
	NBM_UNTOLD_BROKEN,
	NBM_UNTOLD_UNUSED,
};

/**
 * struct nbm_region - a shmem inode that has wrapped files, or is shared
 * @object:	it has a session while it is shared, which may be many times
 * @inode:	each holder of a reference keeps it alive, through a file
 * @by_inode:	under nbm_lock
 * @wait:	for access
 * @files:	under nbm_lock: its wrapped files, which mappings hold too
 * @sharing:	under nbm_lock, or NULL
 */
struct nbm_region {
	struct nbm_object object;
	struct inode *inode;
	struct hlist_node by_inode;
	wait_queue_head_t wait;
	unsigned int files;
	struct nbm_sharing *sharing;
};

/**
 * struct nbm_file - the operations of a file that has been wrapped
 * @ops:	what its f_op points to: @inner, with some replaced
 * @inner:	its own
 * @release:	at its release, before that of @inner
 * @region:	of a shmem file
 * @backing:	of an ashmem file: the wrapped shmem file that it maps
 * @offset:	of a file whose offset is followed
 */
struct nbm_file {
	struct file_operations ops;
	const struct file_operations *inner;
	void (*release)(struct nbm_file *wrapped, struct file *file);
	union {
		struct nbm_region *region;
		struct file *backing;
		struct nbm_offset *offset;
	};
};

/**
 * struct nbm_probes - kprobes that are armed together
 * @probes:	all
 * @count:	their number
 * @users:	under nbm_probes_mutex
 * @idle:	disarms them, @linger jiffies after the last user has gone
 * @linger:	so that short uses do not each patch the kernel's text, and wait for that
 */
struct nbm_probes {
	struct kprobe *probes;
	unsigned int count;
	unsigned int users;
	struct delayed_work idle;
	unsigned long linger;
};

#define NBM_PROBES(array, time) { .probes = (array), .count = ARRAY_SIZE(array), .linger = (time) }

/*
 * Until a probe has been optimized, it is a breakpoint, which x86 counts as an NMI
 * because one could be anywhere. Ours are at the entry of functions that only
 * processes call, and never with a lock that our handlers take. So a handler that
 * locks or allocates runs between these two, as the atomic code of that process.
 */
static inline bool nbm_probe_enter(void)
{
	/* With one bit, the kernel counts nested ones elsewhere. */
	bool nmi = NMI_BITS > 1 && in_nmi();

	if (nmi)
		__preempt_count_sub(NMI_OFFSET + HARDIRQ_OFFSET - PREEMPT_OFFSET);
	return nmi;
}

static inline void nbm_probe_exit(bool nmi)
{
	if (nmi)
		__preempt_count_add(NMI_OFFSET + HARDIRQ_OFFSET - PREEMPT_OFFSET);
}

static inline struct nbm_file *nbm_file_of(struct file *file)
{
	return container_of(file->f_op, struct nbm_file, ops);
}

static inline unsigned int nbm_seals(struct inode *inode)
{
	return READ_ONCE(SHMEM_I(inode)->seals);
}

/* Under nbm_lock. NULL unless the region is being kept coherent. */
static inline struct nbm_sharing *nbm_live(struct nbm_region *region)
{
	return region->sharing && !region->sharing->broken ? region->sharing : NULL;
}

typedef int nbm_ioctl_fn(struct nbm_session *session, struct netbinder_memory_request *req);

/* access.c */
bool nbm_access_take(struct nbm_region *region, struct folio *folio, pgoff_t index, u8 access);
int nbm_access_wait(struct nbm_region *region, pgoff_t index, bool interruptible);
nbm_ioctl_fn nbm_access_raise, nbm_access_collect, nbm_access_has_page, nbm_access_store;

/* ashmem.c */
bool nbm_ashmem_is(struct file *file);
struct file *nbm_ashmem_backing(struct file *file);
int nbm_ashmem_wrap(struct file *file, struct file *backing);

/* counter.c */
int nbm_counter_identify(struct nbm_session *session, struct file *file, u32 *id);
nbm_ioctl_fn nbm_counter_create, nbm_counter_ready, nbm_counter_answer;

/* demand.c */
extern struct nbm_probes nbm_demand_probes;
int nbm_demand_identify(struct nbm_session *session, struct file *file, u32 *id);
nbm_ioctl_fn nbm_demand_create, nbm_demand_withheld;

/* device.c */
void nbm_object_init(struct nbm_object *object, const struct nbm_kind *kind);
int nbm_object_add(struct nbm_session *session, struct nbm_object *object);
void nbm_object_remove(struct nbm_session *session, struct nbm_object *object);
struct nbm_object *nbm_object_find(struct nbm_session *session, u32 id,
				   const struct nbm_kind *kind);
void nbm_object_put(struct nbm_object *object);
void nbm_object_post(struct nbm_object *object, bool urgent);
bool nbm_object_is_current(struct nbm_object *object);

/* file.c */
struct nbm_file *nbm_file_prepare(struct file *file);
bool nbm_file_commit(struct file *file, struct nbm_file *wrapped);
bool nbm_file_is_wrapped(struct file *file);

/* futex.c */
extern struct nbm_probes nbm_futex_probes;
int nbm_futex_init(void);
void nbm_futex_exit(void);
bool nbm_futex_next_event(struct nbm_session *session, struct netbinder_memory_event *event);
void nbm_futex_forget(struct nbm_sharing *sharing);

/* mapping.c */
int nbm_mapping_prepare(void);
bool nbm_mapping_is_shmem(struct vm_area_struct *vma);
void nbm_mapping_wrap(struct vm_area_struct *vma);
void nbm_mapping_take_over(struct file_operations *ops);
void nbm_mapping_forbid(struct file_operations *ops);
struct nbm_region *nbm_mapping_region(struct vm_area_struct *vma);
bool nbm_mapping_has_strays(struct nbm_sharing *sharing);
int nbm_mapping_adopt(struct nbm_sharing *sharing);

/* offset.c */
nbm_ioctl_fn nbm_offset_follow, nbm_offset_tell, nbm_offset_seek;

/* pages.c */
void nbm_pages_init(void);
int nbm_pages_withdraw(struct nbm_region *region, pgoff_t first, pgoff_t last);

/* probes.c */
int nbm_probes_init(struct nbm_probes *set);
void nbm_probes_exit(struct nbm_probes *set);
int nbm_probes_get(struct nbm_probes *set);
void nbm_probes_put(struct nbm_probes *set);

/* region.c */
struct nbm_sharing *nbm_region_find(struct nbm_session *session, u32 id);
bool nbm_region_is_live(struct nbm_region *region);
void nbm_region_get_file(struct nbm_region *region);
void nbm_region_put_file(struct nbm_region *region);
void nbm_region_tell(struct nbm_sharing *sharing, unsigned int untold);
void nbm_region_break(struct nbm_region *region, int cause);
void nbm_region_break_all(int cause);
bool nbm_region_refuses(struct inode *inode, enum netbinder_refusal what);
void nbm_region_check_seals(struct nbm_session *session);
nbm_ioctl_fn nbm_region_share, nbm_region_adopt, nbm_region_open, nbm_region_open_ashmem,
	nbm_region_seal;

/* shmem.c */
void nbm_shmem_init(struct file *probe);
bool nbm_shmem_is(struct file *file);
int nbm_shmem_wrap(struct file *file, struct nbm_region *region);
void nbm_shmem_guard(struct inode *inode, bool on);
void nbm_shmem_seal(struct inode *inode, unsigned int seals);

#endif /* _NETBINDER_MEMORY_H */
