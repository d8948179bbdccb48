// SPDX-License-Identifier: Apache-2.0
#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "ring_host.h"
#include "lib/servicemanager.h"

/* Any other order is the index of a job. */
#define ORDER_WATCH HOST_MAX_JOBS

static struct host *self;

static void keep(struct parcel *data)
{
	uint32_t old = self->kept;

	self->kept = data->nr_objects ? parcel_take_handle(data) : 0;
	if (old)
		binder_release(old);
}

static void serve(struct call *call)
{
	self->sender_pid = call->sender_pid;
	self->sender_euid = call->sender_euid;
	self->thread = gettid();

	switch (call->code) {
	case HOST_ECHO:
		parcel_copy(&call->reply, &call->data);
		break;
	case HOST_KEEP:
		keep(&call->data);
		break;
	case HOST_CALL_BACK:
		parcel_put_u32(&call->reply, binder_ping(self->kept));
		break;
	case HOST_COUNT:
		require(eventually(self->open));
		require(parcel_get_u32(&call->data) == self->counted);
		self->counted++;
		break;
	default:
		die("the host has no code %u", call->code);
	}
}

static void make_call(struct job *job)
{
	int fd = open("/dev/null", O_RDONLY | O_CLOEXEC);
	PARCEL(request);
	PARCEL(reply);

	parcel_put_pattern(&request, job->size, 0);
	if (job->with_fd)
		parcel_put_fd(&request, fd);
	if (job->with_object)
		parcel_put_ref(&request, OBJECT(&self->spare));
	if (job->with_manager)
		parcel_put_ref(&request, HANDLE(0));
	job->outcome = binder_call(job->to_manager ? 0 : self->kept, HOST_ECHO,
				   job->flags, &request, &reply);
	job->reply_checksum = checksum(reply.data, reply.size);
	close(fd);
}

static void *run_job(void *argument)
{
	struct job *job = argument;

	make_call(job);
	job->done = true;
	return NULL;
}

static _Noreturn void run_host(const char *device, const char *name, int orders)
{
	uint8_t order;

	binder_open(device);
	binder_start_pool(0);
	if (name)
		sm_add(name, OBJECT(&self->object));
	self->ready = true;

	while (read(orders, &order, 1) == 1) {
		if (order == ORDER_WATCH)
			binder_watch(&self->watch, self->kept);
		else
			binder_thread(run_job, &self->jobs[order]);
	}
	_exit(0);
}

struct host *host_start(const char *device, const char *name)
{
	struct host *host = mmap(NULL, sizeof(*host), PROT_READ | PROT_WRITE,
				 MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	int ends[2];
	pid_t pid;

	require(host != MAP_FAILED && !pipe2(ends, O_CLOEXEC));
	host->object.serve = host->spare.serve = serve;
	host->object.flags = FLAT_BINDER_FLAG_ACCEPTS_FDS;

	pid = fork();
	require(pid >= 0);
	if (!pid) {
		/* It ends when the test does, and so closes the pipe. */
		close(ends[1]);
		self = host;
		run_host(device, name, ends[0]);
	}
	close(ends[0]);
	host->pid = pid;
	host->orders = ends[1];
	require(eventually(host->ready));
	return host;
}

void host_kill(struct host *host)
{
	require(!kill(host->pid, SIGKILL));
	require(waitpid(host->pid, NULL, 0) == host->pid);
}

static void give_order(struct host *host, uint8_t order)
{
	require(write(host->orders, &order, 1) == 1);
}

void host_watch(struct host *host)
{
	give_order(host, ORDER_WATCH);
}

struct job *host_call(struct host *host, struct job job)
{
	size_t index = host->nr_jobs++;

	require(index < HOST_MAX_JOBS);
	host->jobs[index] = job;
	give_order(host, index);
	return &host->jobs[index];
}

enum outcome job_wait(struct job *job)
{
	if (!eventually(job->done))
		die("a call of the host's does not end");
	return job->outcome;
}
