// SPDX-License-Identifier: Apache-2.0
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "lib/parcel.h"
#include "ring.h"

#define SM_CHECK 2

void ring_prepare(struct ring *ring, const char *device, uint32_t flags)
{
	*ring = (struct ring){
		.fd = open("/dev/netbinder", O_RDWR | O_CLOEXEC | O_NONBLOCK),
		.binder_fd = open(device, O_RDWR | O_CLOEXEC),
	};
	if (ring->fd < 0 || ring->binder_fd < 0)
		die("cannot open /dev/netbinder and %s: %m", device);
	ring->attach = (struct netbinder_attach){
		.abi = NETBINDER_ABI_VERSION,
		.flags = flags,
		.binder_fd = ring->binder_fd,
		.command_slots = RING_SLOTS,
		.event_slots = RING_SLOTS,
	};
}

int ring_ioctl(int fd, unsigned long request, void *argument)
{
	return ioctl(fd, request, argument) ? -errno : 0;
}

int ring_attach(struct ring *ring)
{
	return ring_ioctl(ring->fd, NETBINDER_ATTACH, &ring->attach);
}

void ring_map(struct ring *ring)
{
	char *memory = mmap(NULL, ring->attach.mapping_size,
			    PROT_READ | PROT_WRITE, MAP_SHARED, ring->fd, 0);

	ring->parcels = mmap(NULL, NETBINDER_MAX_MAPPING, PROT_READ,
			     MAP_PRIVATE | MAP_NORESERVE, ring->binder_fd, 0);
	require(memory != MAP_FAILED && ring->parcels != MAP_FAILED);
	ring->indices = (void *)memory;
	ring->commands = (void *)(memory + ring->attach.commands_offset);
	ring->events = (void *)(memory + ring->attach.events_offset);
}

void ring_open(struct ring *ring, const char *device, uint32_t flags)
{
	ring_prepare(ring, device, flags);
	require(!ring_attach(ring));
	ring_map(ring);
}

void ring_detach(struct ring *ring)
{
	require(!munmap(ring->indices, ring->attach.mapping_size));
	require(!close(ring->fd));
}

void ring_close(struct ring *ring)
{
	ring_detach(ring);
	require(!munmap(ring->parcels, NETBINDER_MAX_MAPPING));
	require(!close(ring->binder_fd));
}

int ring_copy(struct ring *ring, const struct ring *from, uint32_t flags,
	      uint64_t object, struct netbinder_handle *result)
{
	struct netbinder_copy copy = {
		.from_fd = from->fd,
		.flags = flags,
		.object = object,
	};
	int error = ring_ioctl(ring->fd, NETBINDER_COPY, &copy);

	*result = copy.result;
	return error;
}

int ring_doorbell(struct ring *ring)
{
	return write(ring->fd, "", 1) < 0 ? -errno : 0;
}

int ring_run(struct ring *ring, const struct netbinder_command *command)
{
	struct netbinder_indices *indices = ring->indices;
	uint32_t tail = indices->command_tail;
	struct netbinder_command *slot =
		&ring->commands[tail++ % ring->attach.command_slots];
	ssize_t written;

	*slot = *command;
	slot->result = 1;
	slot->tag = tail;
	__atomic_store_n(&indices->command_tail, tail, __ATOMIC_RELEASE);
	written = write(ring->fd, "", 1);
	require(indices->command_head == tail && slot->tag == tail);
	require(written == !slot->result);
	return slot->result;
}

static struct netbinder_command blank(uint16_t op, uint16_t flags)
{
	return (struct netbinder_command){ .op = op, .flags = flags };
}

int ring_call(struct ring *ring, uint16_t flags, struct netbinder_send send)
{
	struct netbinder_command command = blank(NETBINDER_OP_CALL, flags);

	command.send = send;
	return ring_run(ring, &command);
}

int ring_reply(struct ring *ring, struct netbinder_send send)
{
	struct netbinder_command command = blank(NETBINDER_OP_REPLY, 0);

	command.send = send;
	return ring_run(ring, &command);
}

int ring_fail(struct ring *ring, uint64_t context, uint32_t failure,
	      int32_t error)
{
	struct netbinder_command command = blank(NETBINDER_OP_FAIL, 0);

	command.fail = (struct netbinder_fail){ context, failure, error };
	return ring_run(ring, &command);
}

int ring_node_get(struct ring *ring, uint16_t flags, uint64_t id,
		  struct netbinder_limits limits)
{
	struct netbinder_command command = blank(NETBINDER_OP_NODE_GET, flags);

	command.node.id = id;
	command.node.limits = limits;
	return ring_run(ring, &command);
}

int ring_watch(struct ring *ring, uint32_t handle, uint64_t cookie)
{
	struct netbinder_command command = blank(NETBINDER_OP_WATCH, 0);

	command.ref.handle = handle;
	command.ref.cookie = cookie;
	return ring_run(ring, &command);
}

int ring_credit(struct ring *ring, uint32_t owner, uint32_t bytes)
{
	struct netbinder_command command = blank(NETBINDER_OP_CREDIT, 0);

	command.credit = (struct netbinder_credit){ owner, bytes };
	return ring_run(ring, &command);
}

int ring_on(struct ring *ring, uint16_t op, uint16_t flags, uint64_t subject)
{
	struct netbinder_command command = blank(op, flags);

	if (op == NETBINDER_OP_REF_GET || op == NETBINDER_OP_REF_PUT)
		command.ref.handle = subject;
	else
		command.buffer = subject;
	return ring_run(ring, &command);
}

int ring_free(struct ring *ring, struct netbinder_delivery delivery)
{
	return ring_on(ring, NETBINDER_OP_FREE, 0, delivery.buffer);
}

int ring_fill(struct ring *ring)
{
	uint32_t count;

	return read(ring->fd, &count, sizeof(count)) < 0 ? -errno : (int)count;
}

bool ring_is_quiet(struct ring *ring)
{
	return ring_fill(ring) == -EAGAIN;
}

/* It sleeps in poll() first, so that a lost wake-up shows. */
struct netbinder_event ring_next(struct ring *ring)
{
	struct pollfd readable = { .fd = ring->fd, .events = POLLIN };
	uint32_t head = ring->indices->event_head;
	struct netbinder_event event;
	int count;

	do {
		if (poll(&readable, 1, DEADLINE_SECONDS * 1000) != 1)
			die("no event comes");
		count = ring_fill(ring);
	} while (count == -EAGAIN);
	require(count > 0 && ring->indices->event_tail == head + count);

	event = ring->events[head % ring->attach.event_slots];
	__atomic_store_n(&ring->indices->event_head, head + 1,
			 __ATOMIC_RELEASE);
	return event;
}

struct netbinder_event ring_expect(struct ring *ring, uint16_t type)
{
	struct netbinder_event event = ring_next(ring);

	if (event.type != type)
		die("an event of type %u, not %u", event.type, type);
	return event;
}

struct netbinder_delivery ring_consume(struct ring *ring, uint16_t type)
{
	struct netbinder_delivery delivery = ring_expect(ring, type).delivery;

	require(!ring_free(ring, delivery));
	return delivery;
}

struct netbinder_send with_data(struct netbinder_send send, const void *data,
				size_t size)
{
	send.data = (uintptr_t)data;
	send.data_size = size;
	return send;
}

struct netbinder_send with_objects(struct netbinder_send send,
				   const struct flat_binder_object *objects,
				   size_t count)
{
	static const binder_size_t offsets[RING_MAX_OBJECTS] = {
		0, sizeof(*objects)
	};

	require(count <= RING_MAX_OBJECTS);
	send.offsets = (uintptr_t)offsets;
	send.offsets_size = count * sizeof(*offsets);
	return with_data(send, objects, count * sizeof(*objects));
}

const void *delivered_data(struct netbinder_delivery delivery)
{
	return (const void *)(uintptr_t)delivery.buffer;
}

void delivered_object(struct netbinder_delivery delivery, size_t index,
		      void *object, size_t size)
{
	const char *data = delivered_data(delivery);
	size_t offsets = (delivery.data_size + (size_t)7) / 8 * 8;
	binder_size_t offset;

	require(index < delivery.offsets_size / sizeof(offset));
	memcpy(&offset, data + offsets + index * sizeof(offset),
	       sizeof(offset));
	memcpy(object, data + offset, size);
}

struct netbinder_handle ring_look_up(struct ring *directory, const char *name)
{
	struct netbinder_send send = { .context = 2, .code = SM_CHECK };
	struct netbinder_delivery reply;
	struct netbinder_handle found;
	PARCEL(request);

	parcel_put_u32(&request, 0);	      /* strict mode */
	parcel_put_u32(&request, UINT32_MAX); /* no work source */
	parcel_put_u32(&request, B_PACK_CHARS('S', 'Y', 'S', 'T'));
	parcel_put_string16(&request, "android.os.IServiceManager");
	parcel_put_string16(&request, name);
	require(!ring_call(directory, NETBINDER_CMD_NEW_CONTEXT,
			   with_data(send, request.data, request.size)));

	reply = ring_expect(directory, NETBINDER_EV_REPLY).delivery;
	delivered_object(reply, 0, &found, sizeof(found));
	require(!ring_on(directory, NETBINDER_OP_REF_GET, NETBINDER_CMD_STRONG,
			 found.handle));
	require(!ring_free(directory, reply));
	return found;
}

int rings_count(const char *prefix)
{
	char line[256];
	glob_t files;
	int count = 0;

	require(!glob("/sys/kernel/debug/netbinder/*", 0, NULL, &files));
	for (size_t i = 0; i < files.gl_pathc; i++) {
		FILE *file = fopen(files.gl_pathv[i], "re");

		require(file);
		while (fgets(line, sizeof(line), file))
			count += !strncmp(line, prefix, strlen(prefix));
		fclose(file);
	}
	globfree(&files);
	return count;
}

struct census binder_census(void)
{
	FILE *stats = fopen("/sys/kernel/debug/binder/stats", "re");
	struct census census = { "" };
	size_t used = 0;
	char line[256];

	require(stats);
	/* The totals come first, and then each process's own figures. */
	while (fgets(line, sizeof(line), stats) &&
	       strncmp(line, "proc ", 5) != 0) {
		char *total = strstr(line, " total ");

		if (!total || strstr(line, " active 0 "))
			continue;
		*total = '\0';
		used += snprintf(census.text + used, sizeof(census.text) - used,
				 "%s; ", line);
		require(used < sizeof(census.text));
	}
	fclose(stats);
	return census;
}
