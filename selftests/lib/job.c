// SPDX-License-Identifier: Apache-2.0
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "descriptor.h"
#include "job.h"
#include "routine.h"

enum step {
	RUN,
	START,
	SLEEPS_IN_FUTEX,
	SLEEPS_IN_READ,
	IS_DONE,
	RESULT
};

struct order {
	uint32_t step;
	int32_t fd;
	struct job job;
};

static struct slot {
	uint8_t *memory;
	size_t size;
	struct job job;
	atomic_int tid;
	atomic_bool done;
	int64_t result;
} slots[256];

static struct slot *slot_of(int fd)
{
	require(fd >= 0 && (size_t)fd < sizeof(slots) / sizeof(*slots));
	return &slots[fd];
}

static int64_t or_errno(int64_t result)
{
	return result < 0 ? -errno : result;
}

static int64_t size_of(int fd)
{
	struct stat status;

	require(!fstat(fd, &status));
	return S_ISCHR(status.st_mode) ? ioctl(fd, ASHMEM_GET_SIZE) :
					 status.st_size;
}

void *job_memory(int fd)
{
	struct slot *slot = slot_of(fd);

	if (slot->memory)
		return slot->memory;
	slot->size = size_of(fd);
	slot->memory = mmap(NULL, slot->size, PROT_READ | PROT_WRITE,
			    MAP_SHARED, fd, 0);
	if (slot->memory == MAP_FAILED)
		slot->memory =
			mmap(NULL, slot->size, PROT_READ, MAP_SHARED, fd, 0);
	require(slot->memory != MAP_FAILED);
	return slot->memory;
}

void job_forget(int fd)
{
	struct slot *slot;

	if ((size_t)fd >= sizeof(slots) / sizeof(*slots))
		return;
	slot = slot_of(fd);
	if (slot->memory)
		munmap(slot->memory, slot->size);
	slot->memory = NULL;
}

static int64_t do_pattern(int fd, struct job job)
{
	uint8_t *pattern = malloc(2 * job.b), *found = pattern + job.b;
	int64_t result = 0;

	require(pattern);
	fill_pattern(pattern, job.b, job.c);
	if (job.kind == JOB_FILL)
		memcpy((uint8_t *)job_memory(fd) + job.a, pattern, job.b);
	else if (job.kind == JOB_MATCHES)
		result = !memcmp((uint8_t *)job_memory(fd) + job.a, pattern,
				 job.b);
	else if (job.kind == JOB_PWRITE)
		result = or_errno(pwrite(fd, pattern, job.b, (off_t)job.a));
	else
		result = pread(fd, found, job.b, (off_t)job.a) ==
				 (ssize_t)job.b &&
			 !memcmp(found, pattern, job.b);
	free(pattern);
	return result;
}

static int64_t do_word(int fd, struct job job)
{
	atomic_uint *word = (void *)((uint8_t *)job_memory(fd) + job.a);

	if (job.kind == JOB_LOAD)
		return *word;
	if (job.kind == JOB_STORE) {
		*word = job.b;
		return (uint32_t)job.b;
	}
	if (job.kind == JOB_WAIT)
		return or_errno(futex_wait(word, job.b, job.c));
	return or_errno(futex_wake(word, job.b));
}

static int64_t do_eventfd(int fd, struct job job)
{
	eventfd_t value = 0;
	int64_t sum = 0;

	for (uint64_t i = 0; i < job.a; i++) {
		if (job.kind == JOB_TAKE ? eventfd_read(fd, &value) :
					   eventfd_write(fd, job.b))
			return -errno;
		sum += (int64_t)value;
	}
	return sum;
}

static int64_t do_file(int fd, struct job job)
{
	struct pollfd one = { .fd = fd, .events = (short)job.b };
	struct stat status;
	char path[32];
	void *map;

	switch (job.kind) {
	case JOB_MAP:
		map = mmap(NULL, 1, (int)job.a, MAP_SHARED, fd, 0);
		return map == MAP_FAILED ? -errno : munmap(map, 1);
	case JOB_SIZE:
		return size_of(fd);
	case JOB_RESIZE:
		return or_errno(ftruncate(fd, (off_t)job.a));
	case JOB_FCNTL:
		return or_errno(fcntl(fd, (int)job.a, job.b));
	case JOB_IOCTL:
		return or_errno(ioctl(fd, job.a, job.b));
	case JOB_INODE:
		return fstat(fd, &status) ? -errno : (int64_t)status.st_ino;
	case JOB_REOPEN:
		snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
		fd = open(path, (int)job.a);
		return fd < 0 ? -errno : close(fd);
	case JOB_SEEK:
		return or_errno(lseek(fd, (off_t)job.a, (int)job.b));
	default:
		return poll(&one, 1, (int)job.a) < 0 ? -errno : one.revents;
	}
}

static int64_t do_job(int fd, struct job job)
{
	switch (job.kind) {
	case JOB_LOAD:
	case JOB_STORE:
	case JOB_WAIT:
	case JOB_WAKE:
		return do_word(fd, job);
	case JOB_FILL:
	case JOB_MATCHES:
	case JOB_PWRITE:
	case JOB_PREAD_MATCHES:
		return do_pattern(fd, job);
	case JOB_TAKE:
	case JOB_ADD:
		return do_eventfd(fd, job);
	case JOB_COUNT:
		return routine_count(job_memory(fd), job.a);
	case JOB_ECHO:
		return routine_echo(job_memory(fd), job.a, job.b);
	case JOB_PRODUCE:
		return routine_produce(job_memory(fd), job.a, job.b);
	case JOB_CONSUME:
		return routine_consume(job_memory(fd), job.a, job.b);
	case JOB_TAKE_TURNS:
		return routine_take_turns(job_memory(fd), job.a, job.b);
	case JOB_LEDGER:
		return routine_ledger(job_memory(fd), job.a, job.b);
	default:
		return do_file(fd, job);
	}
}

static void *run_slot(void *argument)
{
	struct slot *slot = argument;

	slot->tid = gettid();
	slot->result = do_job((int)(slot - slots), slot->job);
	slot->done = true;
	return NULL;
}

/* The file says "running" unless the thread sleeps. */
static bool sleeps_in(const struct slot *slot, long call)
{
	char path[64], text[32] = "";
	int fd;

	snprintf(path, sizeof(path), "/proc/self/task/%d/syscall", slot->tid);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return false;
	require(read(fd, text, sizeof(text) - 1) > 0 || errno == ESRCH);
	close(fd);
	return strchr(text, ' ') && strtol(text, NULL, 10) == call;
}

static int64_t obey(struct order order)
{
	struct slot *slot = slot_of(order.fd);
	pthread_t thread;

	switch (order.step) {
	case RUN:
		return do_job(order.fd, order.job);
	case START:
		slot->job = order.job;
		slot->tid = 0;
		slot->done = false;
		require(!pthread_create(&thread, NULL, run_slot, slot));
		return pthread_detach(thread);
	case SLEEPS_IN_FUTEX:
		return sleeps_in(slot, SYS_futex);
	case SLEEPS_IN_READ:
		return sleeps_in(slot, SYS_read);
	case IS_DONE:
		return slot->done;
	default:
		return slot->result;
	}
}

void job_serve(struct parcel *request, struct parcel *reply)
{
	struct order order;
	int64_t result;

	parcel_get(request, &order, sizeof(order));
	result = obey(order);
	parcel_put(reply, &result, sizeof(result));
}

static int64_t command(struct actor actor, enum step step, struct job job)
{
	struct order order = { step, actor.fd, job };
	enum outcome outcome;
	int64_t result;
	PARCEL(request);
	PARCEL(reply);

	if (!actor.holder)
		return obey(order);
	parcel_put(&request, &order, sizeof(order));
	outcome = binder_call(actor.holder, HOLDER_JOB, 0, &request, &reply);
	if (outcome != CALL_OK)
		die("job %d has outcome %d", (int)job.kind, outcome);
	parcel_get(&reply, &result, sizeof(result));
	return result;
}

int64_t job_run_(struct actor actor, struct job job)
{
	return command(actor, RUN, job);
}

void job_start_(struct actor actor, struct job job)
{
	require(!command(actor, START, job));
}

bool job_sleeps_in(struct actor actor, const char *call)
{
	return command(actor,
		       strcmp(call, "read") ? SLEEPS_IN_FUTEX : SLEEPS_IN_READ,
		       (struct job){ 0 });
}

bool job_is_done(struct actor actor)
{
	return command(actor, IS_DONE, (struct job){ 0 });
}

int64_t job_finish(struct actor actor)
{
	require(eventually(job_is_done(actor)));
	return command(actor, RESULT, (struct job){ 0 });
}
