// SPDX-License-Identifier: Apache-2.0
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "load_call.h"

#define POOL_SIZE 64

static uint32_t slip_seed(struct slip slip, bool is_reply)
{
	return scramble(ledger->seed + is_reply, checksum(&slip, sizeof(slip)));
}

void slip_put(struct parcel *parcel, struct slip slip, bool is_reply)
{
	uint32_t seed = slip_seed(slip, is_reply);
	uint32_t *words = parcel_extend(parcel, sizeof(slip) + 4 + slip.size);

	memcpy(words, &slip, sizeof(slip));
	words += sizeof(slip) / 4;
	for (uint32_t i = 0; i <= slip.size / 4; i++)
		words[i] = seed * (2 * i + 1);
}

bool slip_get(struct parcel *parcel, struct slip *slip, bool is_reply)
{
	const uint32_t *words = (void *)(parcel->data + sizeof(*slip));
	uint32_t seed;
	bool good;

	parcel_get(parcel, slip, sizeof(*slip));
	seed = slip_seed(*slip, is_reply);
	parcel->position += (size_t)slip->size + 4;
	good = parcel->position ==
	       (parcel->nr_objects ? parcel->offsets[0] : parcel->size);
	for (uint32_t i = 0; good && i <= slip->size / 4; i++)
		good = words[i] == seed * (2 * i + 1);
	if (!good)
		ledger_flaw(FLAW_CORRUPT, slip->id, "parcel of call");
	return good;
}

bool slip_returns(struct parcel *reply, struct slip sent)
{
	struct slip slip;

	if (!slip_get(reply, &slip, true))
		return false;
	if (!memcmp(&slip, &sent, sizeof(slip)))
		return true;
	ledger_flaw(FLAW_CORRUPT, sent.id, "reply to call");
	return false;
}

void reply_failure(struct parcel *reply)
{
	parcel_put_u32(reply, -EPIPE);
	reply->flags = TF_STATUS_CODE;
}

bool call_deeper(uint32_t handle, struct slip slip, struct object *own)
{
	PARCEL(request);
	PARCEL(reply);

	slip.depth++;
	slip_put(&request, slip, false);
	if (own)
		parcel_put_ref(&request, OBJECT(own));
	return binder_call(handle, LOAD_CALL, 0, &request, &reply) == CALL_OK &&
	       !(reply.flags & TF_STATUS_CODE) && slip_returns(&reply, slip);
}

bool token_write(int fd, uint32_t id)
{
	return write(fd, &id, sizeof(id)) == sizeof(id);
}

bool token_expect(int fd, uint32_t id)
{
	uint32_t words[2];
	ssize_t size;

	require(!fcntl(fd, F_SETFL, O_NONBLOCK));
	size = read(fd, words, sizeof(words));
	if (size < 0 && errno == ECONNRESET)
		return false;
	if (size != sizeof(id) || words[0] != id)
		ledger_flaw(FLAW_CORRUPT, id, "descriptor of call");
	return true;
}

struct shared_state state_create(uint32_t id)
{
	struct shared_state state = {
		open("/tmp", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600),
		memfd_create("state", MFD_CLOEXEC),
	};

	require(token_write(state.file, id) && token_write(state.memory, id));
	return state;
}

void state_flip(struct shared_state state, uint32_t id, uint32_t word)
{
	atomic_uint *mapped = mmap(NULL, sizeof(word), PROT_READ | PROT_WRITE,
				   MAP_SHARED, state.memory, 0);
	uint32_t found = ~word;

	require(mapped != MAP_FAILED);
	if (atomic_fetch_xor(mapped, ~0U) != word)
		ledger_flaw(FLAW_CORRUPT, id, "memory of call");
	munmap(mapped, sizeof(word));
	if (pread(state.file, &found, sizeof(found), 0) < 0 || found != word)
		ledger_flaw(FLAW_CORRUPT, id, "file of call");
	found = ~found;
	require(pwrite(state.file, &found, sizeof(found), 0) == sizeof(found));
}

int parcel_get_fd(struct parcel *parcel)
{
	struct binder_fd_object object;

	require(parcel_at_object(parcel));
	parcel_get(parcel, &object, sizeof(object));
	require(object.hdr.type == BINDER_TYPE_FD);
	return (int)object.fd;
}

const char *load_name(char guest)
{
	static __thread char name[16];

	snprintf(name, sizeof(name), "test.load.%c", guest);
	return name;
}

static void refuse(struct call *call)
{
	die("call %#x to an object that is only passed round", call->code);
}

struct object *pool_object(uint32_t id)
{
	static struct object pool[POOL_SIZE] = {
		[0 ... POOL_SIZE - 1] = { .serve = refuse },
	};

	return &pool[id % POOL_SIZE];
}
