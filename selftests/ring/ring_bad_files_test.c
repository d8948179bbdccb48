// SPDX-License-Identifier: Apache-2.0
/* A broken bridge: its ioctls, its mappings and its ring indices. */
#include <sched.h>
#include <sys/ioctl.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "lib/ring_fixture.h"

#define ATTACH_WITH(ring, change)                                 \
	({                                                        \
		struct netbinder_attach attach = (ring).attach;   \
                                                                  \
		attach.change;                                    \
		ring_ioctl((ring).fd, NETBINDER_ATTACH, &attach); \
	})

static int try_map(int fd, size_t size, int flags, off_t offset)
{
	void *memory = mmap(NULL, size, PROT_READ, flags, fd, offset);

	return memory == MAP_FAILED ? -errno : 0;
}

TEST_F(ring, bad_attach)
{
	struct ring fresh;

	ring_prepare(&fresh, DEVICE, 0);
	EXPECT_EQ(-EINVAL, ATTACH_WITH(fresh, flags = 2));
	EXPECT_EQ(-EINVAL, ATTACH_WITH(fresh, reserved[6] = 1));
	EXPECT_EQ(-EINVAL, ATTACH_WITH(fresh, command_slots = 0));
	EXPECT_EQ(-EINVAL, ATTACH_WITH(fresh, command_slots = 3));
	EXPECT_EQ(-EINVAL, ATTACH_WITH(fresh, command_slots = 1U << 31));
	EXPECT_EQ(-EINVAL,
		  ATTACH_WITH(fresh, event_slots = 2 * NETBINDER_MAX_SLOTS));
	EXPECT_EQ(-EBADF, ATTACH_WITH(fresh, binder_fd = -1));
	EXPECT_EQ(-ENOTTY, ATTACH_WITH(fresh, binder_fd = fresh.fd));
	EXPECT_EQ(-EBUSY, ATTACH_WITH(fresh, binder_fd = self->link.binder_fd));
	EXPECT_EQ(-EFAULT, ring_ioctl(fresh.fd, NETBINDER_ATTACH, NULL));
	EXPECT_EQ(-ENOTTY, ring_ioctl(fresh.fd, NETBINDER_ATTACH + 9, NULL));

	fresh.attach.abi = NETBINDER_ABI_VERSION + 1;
	EXPECT_EQ(-EPROTONOSUPPORT, ring_attach(&fresh));
	EXPECT_EQ(NETBINDER_ABI_VERSION, fresh.attach.abi);
	EXPECT_EQ(0, ring_attach(&fresh));
	EXPECT_EQ(-EISCONN, ring_attach(&fresh));
}

TEST_F(ring, binder_file_must_be_unused)
{
	struct binder_version version;
	struct ring asked, mapped;

	ring_prepare(&asked, DEVICE, 0);
	ASSERT_EQ(0, ring_ioctl(asked.binder_fd, BINDER_VERSION, &version));
	EXPECT_EQ(-EBUSY, ring_attach(&asked));

	ring_prepare(&mapped, DEVICE, 0);
	ASSERT_EQ(0, try_map(mapped.binder_fd, 64 * KIB, MAP_PRIVATE, 0));
	EXPECT_EQ(-EBUSY, ring_attach(&mapped));

	EXPECT_EQ(-EBUSY,
		  ring_ioctl(self->link.binder_fd, BINDER_VERSION, &version));
}

TEST_F(ring, attach_needs_cap_setuid)
{
	struct ring fresh;

	ring_prepare(&fresh, DEVICE, 0);
	ASSERT_EQ(0, setuid(1000));
	EXPECT_EQ(-EPERM, ring_attach(&fresh));
}

static int ask_for_grant(struct ring *ring, int binder_fd)
{
	uint64_t features = NETBINDER_F_GRANTS;

	require(!ring_ioctl(ring->fd, NETBINDER_FEATURES, &features));
	return ring_ioctl(ring->fd, NETBINDER_GRANT, &binder_fd);
}

TEST_F(ring, a_grant_needs_cap_setuid_and_an_open_binder_device)
{
	struct ring ring;

	ring_prepare(&ring, DEVICE, 0);
	EXPECT_EQ(-ENOTTY,
		  ring_ioctl(ring.fd, NETBINDER_GRANT, &ring.binder_fd));
	EXPECT_EQ(-ENOTTY, ask_for_grant(&ring, open("/dev/null", O_RDWR)));
	EXPECT_EQ(-EBADF, ask_for_grant(&ring, open(DEVICE, O_RDONLY)));
	EXPECT_EQ(-EBADF, ask_for_grant(&ring, open(DEVICE, O_PATH)));
	EXPECT_EQ(-EPERM, ring_ioctl(ring.fd, NETBINDER_NEW_RINGS, NULL));
	EXPECT_EQ(-EPERM, ring_ioctl(ring.fd, NETBINDER_NEW_BINDER, NULL));
	ASSERT_EQ(0, setuid(1000));
	EXPECT_EQ(-EPERM, ask_for_grant(&ring, ring.binder_fd));
}

TEST_F(ring, a_grant_lets_its_holder_attach_to_that_device_alone)
{
	struct netbinder_send send = TO_HOST(CONTEXT, HOST_ECHO);
	struct ring granted, ring, other;
	struct netbinder_handle host;

	ring_prepare(&granted, DEVICE, 0);
	ring_prepare(&other, EMPTY_DEVICE, 0);
	ASSERT_EQ(0, ask_for_grant(&granted, granted.binder_fd));
	EXPECT_EQ(-EISCONN,
		  ring_ioctl(granted.fd, NETBINDER_GRANT, &other.binder_fd));
	ASSERT_EQ(0, setuid(1000));

	other.fd = ioctl(granted.fd, NETBINDER_NEW_RINGS);
	EXPECT_EQ(-EPERM, ring_attach(&other));
	ring = granted;
	ring.fd = ioctl(granted.fd, NETBINDER_NEW_RINGS);
	ring.binder_fd = ioctl(granted.fd, NETBINDER_NEW_BINDER);
	ring.attach.binder_fd = ring.binder_fd;
	ASSERT_EQ(0, ring_attach(&ring));
	ring_map(&ring);
	ASSERT_EQ(0, ring_copy(&ring, &self->link, 0, self->handle, &host));
	send.handle = host.handle;
	send.uid = 2000;
	ASSERT_EQ(0, ring_call(&ring, NEW, send));
	ring_consume(&ring, NETBINDER_EV_REPLY);
	EXPECT_EQ(2000, (uid_t)self->host->sender_euid);
}

static void write_own(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY);

	require(write(fd, text, strlen(text)) > 0 && !close(fd));
}

/* The container's only user is 5, and is root outside it. */
TEST_F(ring, a_container_names_only_its_own_uids)
{
	struct netbinder_send send = TO_HOST(CONTEXT, HOST_ECHO);
	struct netbinder_handle host;
	struct ring outer, inner;

	ring_prepare(&outer, DEVICE, 0);
	ASSERT_EQ(0, unshare(CLONE_NEWUSER));
	write_own("/proc/self/uid_map", "5 0 1");
	EXPECT_EQ(-EPERM, ring_attach(&outer));

	ring_open(&inner, DEVICE, 0);
	ASSERT_EQ(0, ring_copy(&inner, &self->link, 0, self->handle, &host));
	send.handle = host.handle;
	send.uid = 1000;
	EXPECT_EQ(-EOVERFLOW, ring_call(&inner, NEW, send));
	send.uid = 5;
	self->host->sender_euid = 1;
	ASSERT_EQ(0, ring_call(&inner, NEW, send));
	EXPECT_EQ(5, ring_consume(&inner, NETBINDER_EV_REPLY).uid);
	EXPECT_EQ(0, (uid_t)self->host->sender_euid);
}

TEST_F(ring, nothing_works_before_attach)
{
	struct netbinder_handle handle;
	struct ring fresh;

	ring_prepare(&fresh, DEVICE, 0);
	EXPECT_EQ(-ENOTCONN, ring_doorbell(&fresh));
	EXPECT_EQ(-ENOTCONN, ring_fill(&fresh));
	EXPECT_EQ(-ENOTCONN, try_map(fresh.fd, 4 * KIB, MAP_SHARED, 0));
	EXPECT_EQ(-ENOTCONN, ring_ioctl(fresh.fd, NETBINDER_BE_MANAGER, NULL));
	EXPECT_EQ(-ENOTCONN,
		  ring_copy(&fresh, &self->link, 0, self->handle, &handle));
	EXPECT_EQ(-ENOTCONN, ring_copy(&self->link, &fresh, 0, 1, &handle));
}

TEST_F(ring, child_cannot_use_the_files)
{
	struct ring *link = &self->link, fresh;
	struct netbinder_handle handle;
	int status = -1;
	pid_t child;

	ring_prepare(&fresh, DEVICE, 0);
	child = fork();
	ASSERT_LE(0, child);
	if (!child) {
		require(ring_attach(&fresh) == -EPERM);
		require(ring_doorbell(link) == -EPERM);
		require(ring_fill(link) == -EPERM);
		require(try_map(link->fd, 4 * KIB, MAP_SHARED, 0) == -EPERM);
		ring_open(&fresh, DEVICE, 0);
		require(ring_copy(&fresh, link, 0, self->handle, &handle) ==
			-EPERM);
		_exit(0);
	}
	EXPECT_EQ(child, waitpid(child, &status, 0));
	EXPECT_EQ(0, status);
	EXPECT_TRUE(host_answers(self));
}

TEST_F(ring, bad_mapping)
{
	size_t size = self->link.attach.mapping_size;
	int fd = self->link.fd;

	EXPECT_EQ(-EINVAL, try_map(fd, size, MAP_PRIVATE, 0));
	EXPECT_EQ(-EINVAL, try_map(fd, size + 1, MAP_SHARED, 0));
	EXPECT_EQ(-EINVAL, try_map(fd, size, MAP_SHARED, (off_t)size));
}

TEST_F(ring, lost_binder_mapping_fails_callers)
{
	ASSERT_EQ(0, munmap(self->link.parcels, NETBINDER_MAX_MAPPING));
	EXPECT_EQ(CALL_DEAD, job_wait(host_call(self->host, JOB())));
	ASSERT_EQ(0, ring_call(&self->link, NEW, TO_HOST(2, HOST_ECHO)));
	EXPECT_EQ(NETBINDER_DEAD,
		  ring_expect(&self->link, NETBINDER_EV_FAIL).fail.failure);
}

TEST_F(ring, bad_copy)
{
	struct ring *link = &self->link, *directory = &self->directory;
	struct ring not_a_link = { .fd = link->binder_fd };
	struct ring closed = { .fd = -1 }, foreign;
	uint32_t as_node = NETBINDER_COPY_NODE;
	struct netbinder_handle got;

	ring_open(&foreign, EMPTY_DEVICE, 0);
	EXPECT_EQ(-EFAULT, ring_ioctl(link->fd, NETBINDER_COPY, NULL));
	EXPECT_EQ(-EINVAL, ring_copy(directory, link, 2, self->handle, &got));
	EXPECT_EQ(-EBADF, ring_copy(link, &closed, 0, 1, &got));
	EXPECT_EQ(-ENOTTY, ring_copy(link, &not_a_link, 0, 1, &got));
	EXPECT_EQ(-EXDEV, ring_copy(&foreign, link, 0, self->handle, &got));
	EXPECT_EQ(-ENOENT, ring_copy(directory, link, 0, NO_HANDLE, &got));
	EXPECT_EQ(-ENOENT, ring_copy(directory, link, 0,
				     self->handle + (1ULL << 32), &got));
	EXPECT_EQ(-ENOENT, ring_copy(directory, link, as_node, 1, &got));
	ASSERT_EQ(0, ring_node_get(link, 0, 1, LIMITS));
	EXPECT_EQ(-ERANGE, ring_copy(directory, link, as_node, 1, &got));
	ASSERT_EQ(0, ring_copy(directory, link, as_node, NODE, &got));
	EXPECT_EQ(-ELOOP, ring_copy(link, directory, 0, got.handle, &got));
}

TEST_F(ring, indices_out_of_range)
{
	static const uint32_t ahead[] = { RING_SLOTS + 1, 1U << 31,
					  UINT32_MAX };
	struct netbinder_indices *indices = self->link.indices;
	const struct netbinder_indices good = *indices;
	char too_small;

	for (size_t i = 0; i < ARRAY_SIZE(ahead); i++) {
		indices->command_tail = good.command_head + ahead[i];
		indices->event_head = good.event_tail - ahead[i];
		EXPECT_EQ(-ERANGE, ring_doorbell(&self->link));
		EXPECT_EQ(-ERANGE, ring_fill(&self->link));
		EXPECT_EQ(good.command_head, indices->command_head);
	}
	EXPECT_EQ(-EINVAL, read(self->link.fd, &too_small, 1) < 0 ? -errno : 0);

	/* The kernel does not read its own indices back. */
	*indices = good;
	indices->command_head = indices->event_tail = 12345;
	EXPECT_TRUE(host_answers(self));
}

TEST_F(ring, bad_command_does_not_stop_the_batch)
{
	struct ring *link = &self->link;

	for (int i = 0; i < RING_SLOTS; i++) {
		memset(&link->commands[i], 0, sizeof(link->commands[i]));
		link->commands[i].op = i % 2 ? NETBINDER_OP_NODE_GET : 0;
		link->commands[i].result = 1;
	}
	link->indices->command_tail += RING_SLOTS;
	EXPECT_EQ(0, ring_doorbell(link));
	for (int i = 0; i < RING_SLOTS; i++)
		EXPECT_EQ(i % 2 ? 0 : -EOPNOTSUPP, link->commands[i].result);
}

TEST_HARNESS_MAIN
