// SPDX-License-Identifier: Apache-2.0
/* A guest's holder; see lib/descriptor.h. It returns once it is registered. */
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/descriptor.h"
#include "lib/guest.h"
#include "lib/job.h"
#include "lib/servicemanager.h"

#define LOG "/var/log/" HOLDER_PROGRAM ".log"

static void hold(struct call *call, atomic_int *last)
{
	while (parcel_at_object(&call->data)) {
		int held = parcel_take_fd(&call->data);

		if (call->flags & TF_ONE_WAY)
			*last = held;
		else
			parcel_put_u32(&call->reply, held);
	}
}

static void pass(struct call *call)
{
	int held = (int)parcel_get_u32(&call->data);
	uint32_t next = holder_wait((char)parcel_get_u32(&call->data));

	parcel_put_u32(&call->reply, holder_hold(next, held));
	binder_release(next);
	close(held);
}

static void read_at_once(struct call *call)
{
	bool sent = parcel_at_object(&call->data);
	struct pollfd one = { .events = POLLIN };
	char bytes[16 * KIB];
	ssize_t size;

	one.fd = sent ? parcel_take_fd(&call->data) :
			(int)parcel_get_u32(&call->data);
	while (poll(&one, 1, 0) == 1 &&
	       (size = read(one.fd, bytes, sizeof(bytes))) > 0)
		memcpy(parcel_extend(&call->reply, size), bytes, size);
	if (sent)
		close(one.fd);
}

/* One descriptor goes in the callback and one in the reply; -1 is none. */
static void call_back(struct call *call)
{
	uint32_t caller = parcel_get_ref(&call->data).handle;
	int first = (int)parcel_get_u32(&call->data);
	int second = (int)parcel_get_u32(&call->data);
	PARCEL(request);

	if (first >= 0)
		parcel_put_fd(&request, first);
	parcel_put_u32(&call->reply, binder_call(caller, 1, 0, &request, NULL));
	if (second >= 0)
		parcel_put_fd(&call->reply, second);
}

static void serve(struct call *call)
{
	static struct object picky = { .serve = serve };
	static atomic_int last;
	char text[128];
	int held;

	switch (call->code) {
	case HOLDER_HOLD:
		hold(call, &last);
		break;
	case HOLDER_GIVE:
		parcel_put_fd(&call->reply, (int)parcel_get_u32(&call->data));
		break;
	case HOLDER_CLOSE:
		held = (int)parcel_get_u32(&call->data);
		job_forget(held);
		require(!close(held));
		break;
	case HOLDER_PASS:
		pass(call);
		break;
	case HOLDER_READ:
		read_at_once(call);
		break;
	case HOLDER_WRITE:
		held = (int)parcel_get_u32(&call->data);
		parcel_get_string16(&call->data, text, sizeof(text));
		fd_write(held, text);
		break;
	case HOLDER_OPEN:
		parcel_get_string16(&call->data, text, sizeof(text));
		parcel_put_u32(&call->reply, open(text, O_RDONLY));
		break;
	case HOLDER_PICKY:
		parcel_put_ref(&call->reply, OBJECT(&picky));
		break;
	case HOLDER_LAST:
		parcel_put_u32(&call->reply, atomic_exchange(&last, 0));
		break;
	case HOLDER_JOB:
		job_serve(&call->data, &call->reply);
		break;
	case HOLDER_SAY:
		held = parcel_take_fd(&call->data);
		parcel_get_string16(&call->data, text, sizeof(text));
		parcel_free(&call->data);
		fd_write(held, text);
		close(held);
		break;
	case HOLDER_CALL_BACK:
		call_back(call);
		break;
	default:
		break;
	}
}

int main(void)
{
	static struct object holder = { .serve = serve,
					.flags = FLAT_BINDER_FLAG_ACCEPTS_FDS };
	int ready[2];
	pid_t pid;

	require(!pipe(ready));
	pid = fork();
	require(pid >= 0);
	if (pid) {
		close(ready[1]);
		return fd_reads(ready[0], "+") ? EXIT_SUCCESS : EXIT_FAILURE;
	}
	setsid();
	signal(SIGPIPE, SIG_IGN);
	binder_open("/dev/binder");
	if (sm_check(holder_name(this_guest()), NULL)) {
		fd_write(ready[1], "+");
		return EXIT_SUCCESS;
	}
	sm_add(holder_name(this_guest()), OBJECT(&holder));
	require(freopen(LOG, "a", stdout));
	require(dup2(STDOUT_FILENO, STDERR_FILENO) >= 0);
	/* One thread, so that a call finds the one before it freed. */
	binder_start_pool(0);
	fd_write(ready[1], "+");
	for (;;)
		pause();
}
