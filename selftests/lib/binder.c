// SPDX-License-Identifier: Apache-2.0
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "binder.h"

/* Room for well over a thousand nested calls. */
#define STACK_SIZE (1024 * KIB)

/* One command or return with its argument. */
struct message {
	uint32_t code;
	union {
		struct binder_transaction_data transaction;
		struct binder_transaction_data_sg transaction_sg;
		struct binder_ptr_cookie node;
		struct binder_handle_cookie watch;
		struct frozen_state frozen;
		binder_uintptr_t cookie;
	};
} __attribute__((packed));

static int binder_fd = -1;
static void *mapping;
static size_t mapping_size;
static __thread uint32_t last_completion;

/* Returns that this thread has read and not yet handled. */
static __thread struct {
	uint8_t bytes[256];
	size_t size;
	size_t position;
} input;

static void *address(binder_uintptr_t value)
{
	return (void *)(uintptr_t)value;
}

void binder_open_mapped(const char *device, size_t map_size)
{
	struct binder_version version;

	require(binder_fd < 0);
	binder_fd = open(device, O_RDWR | O_CLOEXEC);
	if (binder_fd < 0)
		die("%s: %m", device);
	require(!ioctl(binder_fd, BINDER_VERSION, &version));
	require(version.protocol_version == BINDER_CURRENT_PROTOCOL_VERSION);
	mapping_size = map_size;
	mapping = mmap(NULL, map_size, PROT_READ, MAP_PRIVATE | MAP_NORESERVE,
		       binder_fd, 0);
	if (mapping == MAP_FAILED)
		die("mmap %s: %m", device);
}

void binder_open(const char *device)
{
	binder_open_mapped(device, BINDER_MAP_SIZE);
}

int binder_ioctl(unsigned long request, void *argument)
{
	return ioctl(binder_fd, request, argument) ? -errno : 0;
}

void binder_unmap(void)
{
	require(!munmap(mapping, mapping_size));
}

static void write_read(struct binder_write_read *io)
{
	while (ioctl(binder_fd, BINDER_WRITE_READ, io))
		if (errno != EINTR)
			die("BINDER_WRITE_READ: %m");
}

static void command(uint32_t code, const void *argument)
{
	struct message message = { .code = code };
	struct binder_write_read io = {
		.write_buffer = (uintptr_t)&message,
		.write_size = sizeof(code) + _IOC_SIZE(code),
	};

	if (argument)
		memcpy((char *)&message + sizeof(code), argument,
		       _IOC_SIZE(code));
	write_read(&io);
	require(io.write_consumed == io.write_size);
}

static struct message next_return(void)
{
	struct message message = { 0 };
	size_t size;

	while (input.position == input.size) {
		struct binder_write_read io = {
			.read_buffer = (uintptr_t)input.bytes,
			.read_size = sizeof(input.bytes),
		};

		write_read(&io);
		input.size = io.read_consumed;
		input.position = 0;
	}
	memcpy(&message, input.bytes + input.position, sizeof(message.code));
	size = sizeof(message.code) + _IOC_SIZE(message.code);
	require(size <= sizeof(message) && size <= input.size - input.position);
	memcpy(&message, input.bytes + input.position, size);
	input.position += size;
	return message;
}

/* Unlike the pointer, so that a mix-up of the two shows. */
binder_uintptr_t object_cookie(const struct object *object)
{
	return ~(binder_uintptr_t)(uintptr_t)object;
}

struct object *object_from(binder_uintptr_t pointer, binder_uintptr_t cookie)
{
	require(pointer && cookie == object_cookie(address(pointer)));
	return address(pointer);
}

static void send_parcel(bool is_reply, uint32_t handle, uint32_t code,
			uint32_t flags, const struct parcel *parcel)
{
	struct binder_transaction_data_sg sg = {
		.transaction_data = {
			.target.handle = handle,
			.code = code,
			.flags = flags,
			.data_size = parcel->size,
			.offsets_size = parcel->nr_objects * sizeof(binder_size_t),
			.data.ptr.buffer = (uintptr_t)parcel->data,
			.data.ptr.offsets = (uintptr_t)parcel->offsets,
		},
		.buffers_size = parcel->buffers_size,
	};

	if (sg.buffers_size)
		command(is_reply ? BC_REPLY_SG : BC_TRANSACTION_SG, &sg);
	else
		command(is_reply ? BC_REPLY : BC_TRANSACTION, &sg);
}

static struct parcel received_parcel(struct binder_transaction_data from)
{
	return (struct parcel){
		.data = address(from.data.ptr.buffer),
		.size = from.data_size,
		.offsets = address(from.data.ptr.offsets),
		.nr_objects = from.offsets_size / sizeof(binder_size_t),
		.flags = from.flags,
		.received = true,
	};
}

static enum outcome wait_for_outcome(bool wants_reply, struct parcel *reply);

static void serve(struct binder_transaction_data transaction)
{
	struct call call = {
		.object =
			object_from(transaction.target.ptr, transaction.cookie),
		.code = transaction.code,
		.flags = transaction.flags,
		.sender_pid = transaction.sender_pid,
		.sender_euid = transaction.sender_euid,
		.data = received_parcel(transaction),
	};

	call.object->serve(&call);
	/* Before the reply, so that the caller's next call finds room. */
	if (!call.borrows)
		parcel_free(&call.data);
	if (!(call.flags & TF_ONE_WAY)) {
		send_parcel(true, 0, 0,
			    call.reply.flags | (call.flags & TF_CLEAR_BUF),
			    &call.reply);
		/* A reply completes even if its caller has died. */
		require(wait_for_outcome(false, NULL) == CALL_OK);
	}
	parcel_free(&call.data);
	parcel_free(&call.reply);
}

static void count_reference(uint32_t code, struct binder_ptr_cookie node)
{
	struct object *object = object_from(node.ptr, node.cookie);

	switch (code) {
	case BR_INCREFS:
		object->weak++;
		command(BC_INCREFS_DONE, &node);
		break;
	case BR_ACQUIRE:
		object->strong++;
		command(BC_ACQUIRE_DONE, &node);
		break;
	case BR_RELEASE:
		object->releases++;
		require(--object->strong >= 0);
		break;
	default:
		require(--object->weak >= 0);
	}
}

static void mourn(binder_uintptr_t cookie)
{
	struct watch *watch = address(cookie);

	command(BC_DEAD_BINDER_DONE, &cookie);
	watch->obituaries++;
	if (watch->died)
		watch->died();
}

static void note_frozen(struct frozen_state state)
{
	struct freeze_watch *watch = address(state.cookie);

	command(BC_FROZEN_STATE_DONE, &state.cookie);
	watch->frozen = state.is_frozen;
	watch->notices++;
}

static void *pool_thread(void *requested);

static void dispatch(const struct message *message)
{
	switch (message->code) {
	case BR_NOOP:
		break;
	case BR_TRANSACTION:
		serve(message->transaction);
		break;
	case BR_INCREFS:
	case BR_ACQUIRE:
	case BR_RELEASE:
	case BR_DECREFS:
		count_reference(message->code, message->node);
		break;
	case BR_DEAD_BINDER:
		mourn(message->cookie);
		break;
	case BR_CLEAR_DEATH_NOTIFICATION_DONE:
		((struct watch *)address(message->cookie))->cleared++;
		break;
	case BR_FROZEN_STATE:
		note_frozen(message->frozen);
		break;
	case BR_SPAWN_LOOPER:
		pthread_detach(binder_thread(pool_thread, &binder_fd));
		break;
	default:
		die("unexpected return %#x from binder", message->code);
	}
}

static enum outcome wait_for_outcome(bool wants_reply, struct parcel *reply)
{
	bool complete = false;

	for (;;) {
		struct message message = next_return();

		switch (message.code) {
		case BR_TRANSACTION_COMPLETE:
		case BR_ONEWAY_SPAM_SUSPECT:
		case BR_PENDING_FROZEN:
			last_completion = message.code;
			if (!wants_reply)
				return CALL_OK;
			require(!complete);
			complete = true;
			break;
		case BR_REPLY:
			require(complete);
			*reply = received_parcel(message.transaction);
			return CALL_OK;
		case BR_DEAD_REPLY:
			return CALL_DEAD;
		case BR_FAILED_REPLY:
			return CALL_FAILED;
		case BR_FROZEN_REPLY:
			return CALL_FROZEN;
		default:
			dispatch(&message);
		}
	}
}

enum outcome binder_call(uint32_t handle, uint32_t code, uint32_t flags,
			 const struct parcel *data, struct parcel *reply)
{
	PARCEL(spare);

	last_completion = 0;
	send_parcel(false, handle, code, flags, data ? data : &spare);
	return wait_for_outcome(!(flags & TF_ONE_WAY), reply ? reply : &spare);
}

enum outcome binder_ping(uint32_t handle)
{
	return binder_call(handle, PING_TRANSACTION, 0, NULL, NULL);
}

uint32_t binder_last_completion(void)
{
	return last_completion;
}

int binder_last_error(void)
{
	struct binder_extended_error error;

	require(!binder_ioctl(BINDER_GET_EXTENDED_ERROR, &error));
	return error.param;
}

static void *pool_thread(void *requested)
{
	command(requested ? BC_REGISTER_LOOPER : BC_ENTER_LOOPER, NULL);
	for (;;) {
		struct message message = next_return();

		dispatch(&message);
	}
	return NULL;
}

pthread_t binder_thread(void *(*run)(void *), void *argument)
{
	pthread_attr_t attributes;
	pthread_t thread;

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_SIZE);
	require(!pthread_create(&thread, &attributes, run, argument));
	pthread_attr_destroy(&attributes);
	return thread;
}

void binder_leave(void)
{
	require(!binder_ioctl(BINDER_THREAD_EXIT, NULL));
	input.position = input.size;
}

void binder_send_and_leave(uint32_t handle, uint32_t code,
			   const struct parcel *data)
{
	send_parcel(false, handle, code, TF_ONE_WAY, data);
	binder_leave();
}

void binder_start_pool(uint32_t extra)
{
	require(!ioctl(binder_fd, BINDER_SET_MAX_THREADS, &extra));
	pthread_detach(binder_thread(pool_thread, NULL));
}

void binder_count(uint32_t code, uint32_t handle)
{
	command(code, &handle);
}

void binder_acquire(uint32_t handle)
{
	command(BC_INCREFS, &handle);
	command(BC_ACQUIRE, &handle);
}

void binder_release(uint32_t handle)
{
	command(BC_RELEASE, &handle);
	command(BC_DECREFS, &handle);
}

void binder_free_buffer(const void *buffer)
{
	binder_uintptr_t pointer = (uintptr_t)buffer;

	command(BC_FREE_BUFFER, &pointer);
}

static void watch_command(uint32_t code, struct watch *watch)
{
	struct binder_handle_cookie request = {
		.handle = watch->handle,
		.cookie = (uintptr_t)watch,
	};

	command(code, &request);
}

void binder_watch(struct watch *watch, uint32_t handle)
{
	watch->handle = handle;
	watch_command(BC_REQUEST_DEATH_NOTIFICATION, watch);
}

void binder_unwatch(struct watch *watch)
{
	watch_command(BC_CLEAR_DEATH_NOTIFICATION, watch);
}

bool binder_watch_frozen(struct freeze_watch *watch, uint32_t handle)
{
	struct message message = {
		.code = BC_WATCH_FROZEN,
		.watch = { .handle = handle, .cookie = (uintptr_t)watch },
	};
	struct binder_write_read io = {
		.write_buffer = (uintptr_t)&message,
		.write_size = sizeof(message.code) + sizeof(message.watch),
	};

	return !binder_ioctl(BINDER_WRITE_READ, &io);
}

static int count_in_debugfs(const char *text)
{
	char line[512];
	int count = 0;
	FILE *state;

	snprintf(line, sizeof(line), "/sys/kernel/debug/binder/proc/%d",
		 getpid());
	state = fopen(line, "re");
	if (!state)
		die("%s: %m", line);
	while (fgets(line, sizeof(line), state))
		count += !!strstr(line, text);
	fclose(state);
	return count;
}

int binder_calls_waiting(void)
{
	return count_in_debugfs("outgoing transaction");
}

int binder_calls_queued(void)
{
	return count_in_debugfs("pending transaction");
}
