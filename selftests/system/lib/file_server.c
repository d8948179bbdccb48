// SPDX-License-Identifier: Apache-2.0
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "file_server.h"
#include "lib/guest.h"
#include "lib/servicemanager.h"

#define OWN_PATH "/tmp/file-server.data"

enum file_op {
	DO_LEND = 1,
	DO_KEEP,
	DO_GIVE,
	DO_DROP,
	DO_READ,
	DO_WRITE,
	DO_SEEK,
	DO_TRUNCATE,
	DO_UNLINK,
	DO_POKE,
};

/* Starts every request. A reply starts with a 64-bit result. */
struct order {
	int64_t offset;
	uint32_t slot;
	uint32_t number;
	char text[128];
};

static int slots[FILE_SLOTS] = { -1, -1, -1 };

static const char *server_name(char guest)
{
	static char name[32];

	snprintf(name, sizeof(name), "test.files.%c", guest);
	return name;
}

static int take_fd(struct parcel *parcel)
{
	struct binder_fd_object object;
	int fd;

	require(parcel->nr_objects == 1);
	memcpy(&object, parcel->data + parcel->offsets[0], sizeof(object));
	require(object.hdr.type == BINDER_TYPE_FD);
	fd = fcntl((int)object.fd, F_DUPFD_CLOEXEC, 0);
	require(fd >= 0);
	return fd;
}

static void set_slot(enum file_slot slot, int fd)
{
	if (slots[slot] >= 0)
		close(slots[slot]);
	slots[slot] = fd;
}

static void lend(const struct order *order)
{
	static char contents[FILE_SIZE];

	if (!order->text[0]) {
		unlink(OWN_PATH);
		set_slot(FILE_OWNER, open(OWN_PATH, O_RDWR | O_CREAT, 0600));
		require(!fchmod(slots[FILE_OWNER], 0640));
		fill_pattern(contents, FILE_SIZE, FILE_SEED);
		require(write(slots[FILE_OWNER], contents, FILE_SIZE) ==
			FILE_SIZE);
	}
	set_slot(FILE_LENT, open(order->text[0] ? order->text : OWN_PATH,
				 (int)order->number));
	require(slots[FILE_LENT] >= 0);
	if (order->offset)
		require(lseek(slots[FILE_LENT], order->offset, SEEK_SET) ==
			order->offset);
}

static int poke(off_t offset, char byte)
{
	int fd = slots[FILE_OWNER];
	struct stat before;
	char *map;

	require(!fstat(fd, &before));
	map = mmap(NULL, offset + 1, PROT_WRITE, MAP_SHARED, fd, 0);
	require(map != MAP_FAILED);
	map[offset] = byte;
	munmap(map, offset + 1);
	return futimens(fd,
			(struct timespec[]){ before.st_atim, before.st_mtim });
}

static int64_t perform(struct call *call, const struct order *order,
		       void *buffer)
{
	int fd = slots[order->slot];
	size_t length = strlen(order->text);

	switch (call->code) {
	case DO_LEND:
		lend(order);
		return 0;
	case DO_KEEP:
		set_slot(FILE_KEPT, take_fd(&call->data));
		return 0;
	case DO_DROP:
		for (int slot = 0; slot < FILE_SLOTS; slot++)
			set_slot(slot, -1);
		return 0;
	case DO_READ:
		return order->offset < 0 ?
			       read(fd, buffer, order->number) :
			       pread(fd, buffer, order->number, order->offset);
	case DO_WRITE:
		return order->offset < 0 ?
			       write(fd, order->text, length) :
			       pwrite(fd, order->text, length, order->offset);
	case DO_SEEK:
		return lseek(fd, order->offset, (int)order->number);
	case DO_TRUNCATE:
		return ftruncate(fd, order->offset);
	case DO_UNLINK:
		return unlink(OWN_PATH);
	case DO_POKE:
		return poke(order->offset, (char)order->number);
	default:
		return 0;
	}
}

static void serve(struct call *call)
{
	static char buffer[2 * FILE_SIZE];
	struct order order;
	int64_t result;

	if (call->code < DO_LEND || call->code > DO_POKE)
		return;
	parcel_get(&call->data, &order, sizeof(order));
	require(order.slot < FILE_SLOTS);
	require(call->code != DO_READ || order.number <= sizeof(buffer));
	result = perform(call, &order, buffer);
	if (result < 0)
		result = -errno;
	parcel_put(&call->reply, &result, sizeof(result));
	if (call->code == DO_READ && result > 0)
		parcel_put(&call->reply, buffer, result);
	if (call->code == DO_LEND || call->code == DO_GIVE)
		parcel_put_fd(&call->reply, slots[order.slot]);
}

void file_server_main(void)
{
	static struct object server = {
		.serve = serve,
		.flags = FLAT_BINDER_FLAG_ACCEPTS_FDS,
	};

	binder_open("/dev/binder");
	sm_add(server_name(this_guest()), OBJECT(&server));
	binder_start_pool(0);
	for (;;)
		pause();
}

uint32_t file_server_get(char guest)
{
	uint32_t server;

	if (sm_check(server_name(guest), &server))
		return server;
	/* The name may only be on its way back, after a lost link. */
	guest_run(
		guest,
		"! mkdir /tmp/file-server.started 2>/dev/null || "
		"{ setsid %s serve </dev/null >>/var/log/file-server.log 2>&1 & }",
		program_invocation_short_name);
	return sm_wait(server_name(guest));
}

static enum outcome try_order(uint32_t server, enum file_op op,
			      const struct order *order, int fd,
			      struct parcel *reply)
{
	PARCEL(request);

	parcel_put(&request, order, sizeof(*order));
	if (fd >= 0)
		parcel_put_fd(&request, fd);
	return binder_call(server, op, TF_ACCEPT_FDS, &request, reply);
}

static long run_order(uint32_t server, enum file_op op, struct order order,
		      void *data)
{
	int64_t result;
	PARCEL(reply);

	require(try_order(server, op, &order, -1, &reply) == CALL_OK);
	parcel_get(&reply, &result, sizeof(result));
	if (data && result > 0)
		parcel_get(&reply, data, result);
	return op == DO_GIVE ? take_fd(&reply) : (long)result;
}

int file_borrow(uint32_t server, const char *path, int flags, off_t offset)
{
	struct order order = { offset, FILE_LENT, flags, "" };
	enum outcome outcome;
	PARCEL(reply);

	snprintf(order.text, sizeof(order.text), "%s", path);
	outcome = try_order(server, DO_LEND, &order, -1, &reply);
	if (outcome == CALL_FAILED)
		return -1;
	require(outcome == CALL_OK);
	return take_fd(&reply);
}

enum outcome file_hand_over(uint32_t server, int fd)
{
	return try_order(server, DO_KEEP, &(struct order){ 0 }, fd, NULL);
}

int file_fetch(uint32_t server, enum file_slot slot)
{
	return (int)run_order(server, DO_GIVE, (struct order){ .slot = slot },
			      NULL);
}

void file_drop_all(uint32_t server)
{
	run_order(server, DO_DROP, (struct order){ 0 }, NULL);
}

long file_read(uint32_t server, enum file_slot slot, void *data, size_t size,
	       off_t offset)
{
	return run_order(server, DO_READ,
			 (struct order){ offset, slot, size, "" }, data);
}

long file_write(uint32_t server, enum file_slot slot, const char *text,
		off_t offset)
{
	struct order order = { .offset = offset, .slot = slot };

	snprintf(order.text, sizeof(order.text), "%s", text);
	return run_order(server, DO_WRITE, order, NULL);
}

long file_seek(uint32_t server, enum file_slot slot, off_t offset, int whence)
{
	return run_order(server, DO_SEEK,
			 (struct order){ offset, slot, whence, "" }, NULL);
}

long file_truncate(uint32_t server, off_t size)
{
	return run_order(server, DO_TRUNCATE,
			 (struct order){ size, FILE_OWNER, 0, "" }, NULL);
}

long file_unlink(uint32_t server)
{
	return run_order(server, DO_UNLINK, (struct order){ 0 }, NULL);
}

long file_poke(uint32_t server, off_t offset, char byte)
{
	return run_order(server, DO_POKE,
			 (struct order){ offset, FILE_OWNER, byte, "" }, NULL);
}
