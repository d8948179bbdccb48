// SPDX-License-Identifier: Apache-2.0
/*
 * Scatter-gather, as hwbinder uses it. The server checks the pointers of each
 * request, and sends its buffers back in the reply.
 */
#include <fcntl.h>
#include <poll.h>

#include "lib/semantics.h"

#define NOTED_CODE 1
#define STRINGS 40
#define ARRAY_FDS 3

/* hwbinder's hidl_string and hidl_vec. */
struct span {
	binder_uintptr_t pointer;
	uint32_t size;
	uint32_t padding;
};

static const void *contents(const struct parcel *parcel, size_t index)
{
	return (const void *)(uintptr_t)parcel_buffer(parcel, index).buffer;
}

static bool holds(const struct parcel *parcel, size_t index, const void *data,
		  size_t size)
{
	return parcel_buffer(parcel, index).length == size &&
	       !memcmp(contents(parcel, index), data, size);
}

TEST_F(binder, buffers_among_data_and_objects)
{
	static const size_t sizes[] = { 1, 0, 7, 8, 4097, 65521, 3, 200001 };
	static uint8_t data[256 * KIB];
	struct object *object = puppet_new();
	PARCEL(request);
	PARCEL(reply);

	fill_pattern(data, sizeof(data), 1);
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		parcel_put_u32(&request, i);
		parcel_put_ref(&request, OBJECT(object));
		parcel_put_buffer(&request, data + i, sizes[i]);
	}
	parcel_put(&request, "end", 3);
	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, OP_MIRROR, 0, &request, &reply));
	ASSERT_EQ(request.size, reply.size);
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		EXPECT_EQ(i, parcel_get_u32(&reply));
		EXPECT_TRUE(parcel_get_ref(&reply).object == object);
		EXPECT_TRUE(holds(&reply, 2 * i + 1, data + i, sizes[i]));
		reply.position += sizeof(struct binder_buffer_object);
	}
	EXPECT_EQ(0, memcmp(reply.data + reply.position, "end", 3));
}

/* A structure with a vector of strings, and then a string. */
TEST_F(binder, parents_point_to_their_children)
{
	static const char text[STRINGS] =
		"each string is a longer part of this";
	struct span root[2] = { { .size = STRINGS }, { .size = 4 } };
	struct span strings[STRINGS];
	const struct span *spans;
	PARCEL(request);
	PARCEL(reply);

	/* Binder takes a parent at offset 0 for none. */
	parcel_put_u32(&request, 0);
	parcel_put_buffer(&request, root, sizeof(root));
	parcel_put_child(&request, strings, sizeof(strings), 0, 0);
	for (size_t i = 0; i < STRINGS; i++) {
		strings[i] = (struct span){ (uintptr_t)text, i, ~0U };
		parcel_put_child(&request, text, i, 1, i * sizeof(*strings));
	}
	parcel_put_child(&request, "last", 4, 0, sizeof(*root));
	ASSERT_EQ(CALL_OK,
		  binder_call(self->puppet, OP_MIRROR, 0, &request, &reply));

	ASSERT_EQ(request.nr_objects, reply.nr_objects);
	spans = contents(&reply, 0);
	EXPECT_EQ((uint32_t)STRINGS, spans[0].size);
	EXPECT_EQ(0, memcmp((void *)(uintptr_t)spans[1].pointer, "last", 4));
	spans = (const void *)(uintptr_t)spans[0].pointer;
	for (size_t i = 0; i < STRINGS; i++) {
		EXPECT_TRUE(spans[i].size == i && spans[i].padding == ~0U);
		EXPECT_EQ(spans[i].pointer,
			  parcel_buffer(&reply, i + 2).buffer);
		EXPECT_TRUE(holds(&reply, i + 2, text, i));
	}
}

TEST_F(binder, buffers_count_towards_the_limits)
{
	static uint8_t data[BINDER_MAP_SIZE];
	struct log_mark mark = log_mark('a');
	PARCEL(whole);
	PARCEL(half);
	PARCEL(quarter);

	parcel_put_buffer(&whole, data, sizeof(data));
	parcel_put_buffer(&half, data, sizeof(data) / 2);
	parcel_put_buffer(&quarter, data, sizeof(data) / 4);
	EXPECT_EQ(CALL_FAILED,
		  binder_call(self->puppet, NOTED_CODE, 0, &whole, NULL));
	EXPECT_TRUE(oneway_is_refused(
		binder_call(self->puppet, NOTED_CODE, TF_ONE_WAY, &half, NULL),
		STOCK('a') || STOCK('b'), mark));
	EXPECT_EQ(CALL_OK, binder_call(self->puppet, NOTED_CODE, TF_ONE_WAY,
				       &quarter, NULL));
	ASSERT_EVENTUALLY(puppet_report(self->puppet).noted == 1);
}

TEST_F(binder, bad_parent_is_refused_at_once)
{
	static const struct {
		size_t parent, offset;
	} bad[] = {
		{ 0, 0 }, /* no buffer */
		{ 2, 0 }, /* itself */
		{ 1, sizeof(struct span) - 4 },
	};
	struct span root = { 0 };

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		PARCEL(request);

		parcel_put_ref(&request, HANDLE(self->puppet));
		parcel_put_buffer(&request, &root, sizeof(root));
		parcel_put_child(&request, "child", 5, bad[i].parent,
				 bad[i].offset);
		EXPECT_EQ(CALL_FAILED, binder_call(self->puppet, NOTED_CODE,
						   TF_ONE_WAY, &request, NULL));
	}
	EXPECT_EQ(0U, puppet_report(self->puppet).noted);
}

/* hwbinder's native_handle_t. */
struct native_handle {
	int32_t version, nr_fds, nr_ints;
	int32_t fds[ARRAY_FDS];
	int32_t ints[1];
};

/* Objects 0 to 2: a hidl_handle, its native handle, and the array in that. */
static void put_handle(struct parcel *parcel,
		       const struct native_handle *handle)
{
	static const struct span root;
	struct binder_fd_array_object array = {
		.hdr.type = BINDER_TYPE_FDA,
		.num_fds = handle->nr_fds,
		.parent = 1,
		.parent_offset = offsetof(struct native_handle, fds),
	};

	parcel_put_u32(parcel, 0);
	parcel_put_buffer(parcel, &root, sizeof(root));
	parcel_put_child(parcel, handle, sizeof(*handle), 0, 0);
	parcel_put_object(parcel, &array, sizeof(array));
}

/* Returns the next byte, or -1 at the end of the file. */
static int read_byte(int fd)
{
	struct pollfd input = { .fd = fd, .events = POLLIN };
	uint8_t byte;
	ssize_t size;

	require(poll(&input, 1, DEADLINE_SECONDS * 1000) == 1);
	size = read(fd, &byte, 1);
	require(size >= 0);
	return size ? byte : -1;
}

TEST_F(binder, descriptor_array)
{
	struct native_handle sent = { 12, ARRAY_FDS, 1, .ints = { 77 } };
	struct binder_fd_object single = { .hdr.type = BINDER_TYPE_FD,
					   .cookie = 1 };
	const struct native_handle *got;
	int pipes[ARRAY_FDS + 1][2];
	PARCEL(request);
	PARCEL(reply);

	for (int i = 0; i <= ARRAY_FDS; i++)
		ASSERT_EQ(0, pipe(pipes[i]));
	for (int i = 0; i < ARRAY_FDS; i++)
		sent.fds[i] = pipes[i][1];
	put_handle(&request, &sent);
	single.fd = pipes[ARRAY_FDS][1];
	parcel_put_object(&request, &single, sizeof(single));
	ASSERT_EQ(CALL_OK, binder_call(self->puppet, OP_MIRROR, TF_ACCEPT_FDS,
				       &request, &reply));

	got = contents(&reply, 1);
	EXPECT_TRUE(got->version == 12 && got->nr_fds == ARRAY_FDS &&
		    got->ints[0] == 77);
	reply.position = reply.offsets[3];
	parcel_get(&reply, &single, sizeof(single));
	EXPECT_EQ(self->split ? 0U : 1U, single.cookie);
	for (uint8_t i = 0; i <= ARRAY_FDS; i++) {
		close(pipes[i][1]);
		ASSERT_EQ(1, write(i < ARRAY_FDS ? got->fds[i] : (int)single.fd,
				   &i, 1));
		EXPECT_EQ(i, read_byte(pipes[i][0]));
	}

	/* Binder closes an array's descriptors with its parcel. */
	parcel_free(&reply);
	for (int i = 0; i <= ARRAY_FDS; i++)
		EXPECT_EQ(-1, read_byte(pipes[i][0]));
}

TEST_F(binder, descriptor_array_is_refused_as_a_whole)
{
	const enum outcome with_directory = self->split ? CALL_FAILED : CALL_OK;
	struct native_handle none = { 0 }, sent = { .nr_fds = 2 };
	struct log_mark mark;
	enum outcome oneway;
	int ends[2];
	PARCEL(empty);
	PARCEL(request);

	put_handle(&empty, &none);
	/* The Rust driver takes no empty array. */
	EXPECT_EQ(guest_has_rust_binder('a') ||
				  guest_has_rust_binder(variant->guest) ?
			  CALL_FAILED :
			  CALL_OK,
		  binder_call(self->puppet, OP_MIRROR, 0, &empty, NULL));

	ASSERT_EQ(0, pipe(ends));
	sent.fds[0] = sent.fds[1] = ends[1];
	put_handle(&request, &sent);
	EXPECT_EQ(CALL_FAILED,
		  binder_call(self->puppet, OP_MIRROR, 0, &request, NULL));

	sent.fds[1] = open("/", O_RDONLY | O_DIRECTORY);
	EXPECT_EQ(with_directory,
		  binder_call(self->puppet, NOTED_CODE, 0, &request, NULL));
	mark = log_mark('a');
	oneway = binder_call(self->puppet, NOTED_CODE, TF_ONE_WAY, &request,
			     NULL);
	EXPECT_TRUE(self->split ? oneway_is_refused(oneway, STOCK('a'), mark) :
				  oneway == CALL_OK);
	close(ends[1]);
	EXPECT_EQ(-1, read_byte(ends[0]));
}

TEST_HARNESS_MAIN
