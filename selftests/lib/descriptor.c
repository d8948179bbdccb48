// SPDX-License-Identifier: Apache-2.0
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "descriptor.h"
#include "guest.h"
#include "servicemanager.h"

const char *holder_name(char guest)
{
	static __thread char name[32];

	snprintf(name, sizeof(name), "test.holder.%c", guest);
	return name;
}

static bool holder_find(char guest, uint32_t *holder)
{
	if (!sm_check(holder_name(guest), holder))
		return false;
	if (binder_ping(*holder) == CALL_OK)
		return true;
	binder_release(*holder);
	return false;
}

uint32_t holder_wait(char guest)
{
	uint32_t holder;

	require(eventually(holder_find(guest, &holder)));
	return holder;
}

uint32_t holder_get(char guest)
{
	uint32_t holder;

	if (holder_find(guest, &holder))
		return holder;
	guest_run(guest, HOLDER_PROGRAM);
	return holder_wait(guest);
}

int parcel_take_fd(struct parcel *parcel)
{
	struct binder_fd_object object;
	int fd;

	require(parcel_at_object(parcel));
	parcel_get(parcel, &object, sizeof(object));
	require(object.hdr.type == BINDER_TYPE_FD);
	fd = fcntl((int)object.fd, F_DUPFD_CLOEXEC, 0);
	require(fd >= 0);
	return fd;
}

static void order(uint32_t holder, enum holder_op op,
		  const struct parcel *request, struct parcel *reply)
{
	enum outcome outcome =
		binder_call(holder, op, TF_ACCEPT_FDS, request, reply);

	if (outcome != CALL_OK)
		die("call %d to a holder has outcome %d", op, outcome);
}

static int order_held(uint32_t holder, enum holder_op op,
		      const struct parcel *request)
{
	PARCEL(reply);

	order(holder, op, request, &reply);
	return (int)parcel_get_u32(&reply);
}

enum outcome holder_offer(uint32_t holder, int fd, uint32_t flags)
{
	PARCEL(request);

	parcel_put_fd(&request, fd);
	return binder_call(holder, PING_TRANSACTION, flags, &request, NULL);
}

int holder_hold(uint32_t holder, int fd)
{
	PARCEL(request);

	parcel_put_fd(&request, fd);
	return order_held(holder, HOLDER_HOLD, &request);
}

int holder_give(uint32_t holder, int held)
{
	PARCEL(request);
	PARCEL(reply);

	parcel_put_u32(&request, held);
	order(holder, HOLDER_GIVE, &request, &reply);
	return parcel_take_fd(&reply);
}

void holder_close(uint32_t holder, int held)
{
	PARCEL(request);

	parcel_put_u32(&request, held);
	order(holder, HOLDER_CLOSE, &request, NULL);
}

int holder_pass(uint32_t holder, int held, char guest)
{
	PARCEL(request);

	parcel_put_u32(&request, held);
	parcel_put_u32(&request, guest);
	return order_held(holder, HOLDER_PASS, &request);
}

int holder_open(uint32_t holder, const char *path)
{
	PARCEL(request);

	parcel_put_string16(&request, path);
	return order_held(holder, HOLDER_OPEN, &request);
}

void holder_write(uint32_t holder, int held, const char *text)
{
	PARCEL(request);

	parcel_put_u32(&request, held);
	parcel_put_string16(&request, text);
	order(holder, HOLDER_WRITE, &request, NULL);
}

bool holder_reads(uint32_t holder, int held, const char *text)
{
	PARCEL(request);
	PARCEL(reply);

	parcel_put_u32(&request, held);
	order(holder, HOLDER_READ, &request, &reply);
	return reply.size == strlen(text) &&
	       !memcmp(reply.data, text, reply.size);
}

int holder_echo(uint32_t holder, int fd)
{
	int held = holder_hold(holder, fd);
	int back = holder_give(holder, held);

	holder_close(holder, held);
	return back;
}

int holder_swap(uint32_t holder, int fd)
{
	int back = holder_echo(holder, fd);

	close(fd);
	return back;
}

static int wait_for(int fd, short event)
{
	struct pollfd one = { .fd = fd, .events = event };

	require(poll(&one, 1, DEADLINE_SECONDS * 1000) >= 0);
	return one.revents;
}

bool fd_polls(int fd, short event)
{
	return eventually(wait_for(fd, event) & event);
}

static bool reads_bytes(int fd, const uint8_t *expected, size_t size)
{
	uint8_t bytes[16 * KIB];
	ssize_t got;

	for (; size; size -= got, expected += got) {
		if (!wait_for(fd, POLLIN))
			return false;
		got = read(fd, bytes,
			   size < sizeof(bytes) ? size : sizeof(bytes));
		if (got <= 0 || memcmp(bytes, expected, got) != 0)
			return false;
	}
	return true;
}

bool fd_reads(int fd, const char *text)
{
	return reads_bytes(fd, (const uint8_t *)text, strlen(text));
}

bool fd_reads_end(int fd)
{
	char byte;

	return wait_for(fd, POLLIN) && read(fd, &byte, 1) == 0;
}

struct load {
	int fd;
	uint8_t *data;
	size_t size;
};

static void *write_load(void *argument)
{
	const struct load *load = argument;

	require(write(load->fd, load->data, load->size) == (ssize_t)load->size);
	return NULL;
}

static uint8_t *new_pattern(size_t size)
{
	uint8_t *data = malloc(size + 1);

	require(data);
	fill_pattern(data, size, 1);
	return data;
}

bool fd_carries(int in, int out, size_t size)
{
	struct load *load = malloc(sizeof(*load));
	pthread_t writer;

	require(load);
	*load = (struct load){ in, new_pattern(size), size };
	require(!pthread_create(&writer, NULL, write_load, load));
	if (!reads_bytes(out, load->data, size))
		return false; /* the writer may still use its load */
	pthread_join(writer, NULL);
	free(load->data);
	free(load);
	return true;
}

int fd_write_error(int fd)
{
	fcntl(fd, F_SETFL, O_NONBLOCK);
	return eventually(write(fd, "x", 1) < 0 && errno != EAGAIN) ? errno : 0;
}

void fd_write(int fd, const char *text)
{
	require(write(fd, text, strlen(text)) == (ssize_t)strlen(text));
}

int memfd_with(size_t size, int seals)
{
	int fd = memfd_create("pattern", MFD_CLOEXEC | MFD_ALLOW_SEALING);
	uint8_t *data = new_pattern(size);

	require(pwrite(fd, data, size, 0) == (ssize_t)size);
	require(!fcntl(fd, F_ADD_SEALS, seals));
	free(data);
	return fd;
}

bool memfd_has_pattern(int fd, size_t size)
{
	uint8_t *expected = new_pattern(size), *found = malloc(size + 1);
	bool same = pread(fd, found, size + 1, 0) == (ssize_t)size &&
		    !memcmp(found, expected, size);

	free(found);
	free(expected);
	return same;
}

long bridge_descriptors(char guest)
{
	char *output = guest_output(
		guest,
		"read pid </run/netbinderd.pid; set -- /proc/$pid/fd/*; echo $#; netbinder status --json");
	const char *key = "\"descriptors\":", *at = output;
	long count = strtol(output, NULL, 10);

	require(strstr(output, key));
	while ((at = strstr(at, key))) {
		at += strlen(key);
		if (*at != '0')
			count = LONG_MAX;
	}
	free(output);
	return count;
}
