// SPDX-License-Identifier: Apache-2.0
#include <errno.h>
#include <fcntl.h>
#include <linux/fuse.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include "lib/util.h"
#include "stalling.h"

#define AN_HOUR 3600

static void answer(int device, uint64_t unique, int error, void *body,
		   size_t size)
{
	struct fuse_out_header header = { sizeof(header) + size, -error,
					  unique };
	struct iovec parts[] = { { &header, sizeof(header) }, { body, size } };

	require(writev(device, parts, 2) > 0 || errno == ENOENT);
}

static struct fuse_attr attributes_of(uint64_t node)
{
	return (struct fuse_attr){
		.ino = node,
		.size = STALLING_SIZE,
		.nlink = 1,
		.mode = node == FUSE_ROOT_ID ? S_IFDIR | 0755 : S_IFREG | 0644,
	};
}

static void serve(int device, const struct fuse_in_header *request)
{
	static uint64_t last_node = FUSE_ROOT_ID;
	union {
		struct fuse_init_out init;
		struct fuse_entry_out entry;
		struct fuse_attr_out attr;
		struct fuse_open_out open;
	} out = { .entry = { 0 } };
	size_t size = 0;
	int error = 0;

	switch (request->opcode) {
	case FUSE_INIT:
		out.init.major = FUSE_KERNEL_VERSION;
		out.init.minor = FUSE_KERNEL_MINOR_VERSION;
		size = sizeof(out.init);
		break;
	case FUSE_LOOKUP:
		out.entry.nodeid = ++last_node;
		out.entry.entry_valid = AN_HOUR;
		out.entry.attr_valid = AN_HOUR;
		out.entry.attr = attributes_of(last_node);
		size = sizeof(out.entry);
		break;
	case FUSE_GETATTR:
		out.attr.attr_valid = AN_HOUR;
		out.attr.attr = attributes_of(request->nodeid);
		size = sizeof(out.attr);
		break;
	case FUSE_OPEN:
		out.open.open_flags = FOPEN_DIRECT_IO;
		size = sizeof(out.open);
		break;
	case FUSE_READ:
	case FUSE_FLUSH:
	case FUSE_RELEASE:
		break;
	case FUSE_FORGET:
	case FUSE_BATCH_FORGET:
	case FUSE_INTERRUPT:
		return;
	default:
		error = ENOSYS;
	}
	answer(device, request->unique, error, &out, size);
}

struct stalling *stalling_mount(void)
{
	static uint64_t buffer[FUSE_MIN_READ_BUFFER];
	const struct fuse_in_header *request = (void *)buffer;
	struct stalling *state =
		mmap(NULL, sizeof(*state), PROT_READ | PROT_WRITE,
		     MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	int device = open("/dev/fuse", O_RDWR | O_CLOEXEC);
	char options[80];
	pid_t pid;

	require(state != MAP_FAILED && device >= 0);
	require(!mkdir(STALLING_PATH, 0755) || errno == EEXIST);
	snprintf(options, sizeof(options),
		 "fd=%d,rootmode=40000,user_id=0,group_id=0,allow_other",
		 device);
	require(!mount("stalling", STALLING_PATH, "fuse", 0, options));
	pid = fork();
	require(pid >= 0);
	if (pid) {
		close(device);
		return state;
	}

	require(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	while (read(device, buffer, sizeof(buffer)) > 0) {
		if (state->all ||
		    (state->reads && request->opcode == FUSE_READ))
			state->unanswered++;
		else
			serve(device, request);
	}
	_exit(0);
}

void stalling_unmount(void)
{
	require(!umount2(STALLING_PATH, MNT_DETACH));
}
