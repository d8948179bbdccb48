// SPDX-License-Identifier: Apache-2.0
/*
 * A call that fails only after its target's process has been released. The
 * unpatched driver leaks the node, and every lost link under load risks that.
 */
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "lib/harness.h"

static struct parcel request;
static struct server server;
static enum outcome outcome;

static void *call(__attribute__((unused)) void *argument)
{
	outcome = binder_call(server.handle, OP_ECHO, 0, &request, NULL);
	return NULL;
}

/* Binder will stop at the parcel's data until the descriptor is closed. */
static int withhold_request(void)
{
	int faults = (int)syscall(SYS_userfaultfd, O_CLOEXEC);
	struct uffdio_api api = { .api = UFFD_API };
	struct uffdio_register range = { .mode = UFFDIO_REGISTER_MODE_MISSING };

	request.size = getpagesize();
	request.data = mmap(NULL, request.size, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	range.range.start = (uintptr_t)request.data;
	range.range.len = request.size;
	require(faults >= 0 && !ioctl(faults, UFFDIO_API, &api) &&
		!ioctl(faults, UFFDIO_REGISTER, &range));
	return faults;
}

static bool has_dead_nodes(void)
{
	return guest_holds(
		'a', "grep -q '^dead nodes' /sys/kernel/debug/binder/state");
}

TEST(dead_node_is_freed)
{
	struct uffd_msg fault;
	pthread_t caller;
	int faults;

	case_begin();
	server = server_start('a');
	faults = withhold_request();
	caller = binder_thread(call, NULL);
	ASSERT_EQ((ssize_t)sizeof(fault), read(faults, &fault, sizeof(fault)));
	server_kill(server);
	ASSERT_EVENTUALLY(has_dead_nodes());

	close(faults);
	pthread_join(caller, NULL);
	EXPECT_NE(CALL_OK, outcome);
	binder_release(server.handle);
	ASSERT_EVENTUALLY(!has_dead_nodes());
}

TEST_HARNESS_MAIN
