// SPDX-License-Identifier: Apache-2.0
/* Regular files in calls and replies. It needs three guests. */
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>

#include "lib/file_server.h"
#include "lib/harness.h"

#define SIZE ((long)FILE_SIZE)
#define GIB (1L << 30)
#define BRIDGE_PID "$(cat /run/netbinderd.pid)"

/* The errno of a system call, or 0 if it succeeds. */
#define ERRNO(call) ((call) < 0 ? errno : 0)

static char pattern[FILE_SIZE];
static char buffer[2 * FILE_SIZE];

static const char *path_of(int fd)
{
	static char path[32];

	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	return path;
}

static bool reads_as(int fd, off_t offset, const char *text)
{
	ssize_t size = (ssize_t)strlen(text);

	return pread(fd, buffer, size, offset) == size &&
	       !memcmp(buffer, text, size);
}

static bool owner_has(uint32_t server, off_t offset, const char *text)
{
	long size = (long)strlen(text);

	return file_read(server, FILE_OWNER, buffer, size, offset) == size &&
	       !memcmp(buffer, text, size);
}

static bool succeeds(pid_t child)
{
	int status;

	return waitpid(child, &status, 0) == child && !status;
}

FIXTURE(file)
{
	uint32_t server;
	bool split;
	struct link_status near, far;
};

FIXTURE_VARIANT(file)
{
	char guest;
	char third;
};

FIXTURE_VARIANT_ADD(file, local){ 'a', 'a' };
FIXTURE_VARIANT_ADD(file, split){ 'b', 'c' };

FIXTURE_SETUP(file)
{
	case_begin();
	fill_pattern(pattern, FILE_SIZE, FILE_SEED);
	self->split = variant->guest != 'a';
	self->server = file_server_get(variant->guest);
	if (self->split) {
		self->near = link_status('a', 'b');
		self->far = link_status('b', 'a');
	}
}

/* The case's process has exited, and so closed what it borrowed. */
FIXTURE_TEARDOWN_PARENT(file)
{
	if (!self->split)
		return;
	EXPECT_TRUE(link_returns_to('a', 'b', &self->near));
	EXPECT_TRUE(link_returns_to('b', 'a', &self->far));
}

TEST_F(file, reads_from_its_offset_after_an_unlink)
{
	int fd = file_borrow(self->server, "", O_RDONLY | O_NONBLOCK, 1000);
	struct stat status;

	ASSERT_EQ(0, fstat(fd, &status));
	EXPECT_EQ(S_IFREG | 0640U, status.st_mode);
	EXPECT_EQ(SIZE, status.st_size);
	EXPECT_EQ(1, (int)status.st_nlink);
	EXPECT_GT(DEADLINE_SECONDS, labs(time(NULL) - status.st_mtime));
	EXPECT_EQ(O_RDONLY | O_NONBLOCK,
		  fcntl(fd, F_GETFL) & (O_ACCMODE | O_NONBLOCK | O_APPEND));
	ASSERT_EQ(0, file_unlink(self->server));

	EXPECT_EQ(1000, lseek(fd, 0, SEEK_CUR));
	ASSERT_EQ(10, read(fd, buffer, 10));
	ASSERT_EQ(SIZE - 1010, read(fd, buffer + 10, FILE_SIZE));
	EXPECT_EQ(0, memcmp(buffer, pattern + 1000, FILE_SIZE - 1000));
	EXPECT_EQ(0, read(fd, buffer, 1));
	file_drop_all(self->server);

	ASSERT_EQ(5000, pread(fd, buffer, 5000, 4095));
	EXPECT_EQ(0, memcmp(buffer, pattern + 4095, 5000));
	EXPECT_EQ(SIZE - 3, lseek(fd, -3, SEEK_END));
	ASSERT_EQ(3, read(fd, buffer, 100));
	EXPECT_EQ(0, memcmp(buffer, pattern + SIZE - 3, 3));
	ASSERT_EQ(0, fstat(fd, &status));
	EXPECT_EQ(0, (int)status.st_nlink);
}

TEST_F(file, writes_arrive_before_they_return)
{
	int fd = file_borrow(self->server, "", O_RDWR, 5);

	EXPECT_EQ(5, write(fd, "first", 5));
	EXPECT_TRUE(owner_has(self->server, 5, "first"));
	EXPECT_EQ(6, write(fd, "second", 6));
	EXPECT_TRUE(owner_has(self->server, 5, "firstsecond"));
	EXPECT_TRUE(reads_as(fd, 5, "firstsecond"));

	EXPECT_EQ(SIZE, pwrite(fd, pattern, FILE_SIZE, SIZE + 9));
	ASSERT_EQ(SIZE, file_read(self->server, FILE_OWNER, buffer,
				  sizeof(buffer), SIZE + 9));
	EXPECT_EQ(0, memcmp(buffer, pattern, FILE_SIZE));
	EXPECT_EQ(0, fsync(fd));
	EXPECT_EQ(0, fdatasync(fd));

	EXPECT_EQ(0, ftruncate(fd, 7));
	EXPECT_EQ(7, file_seek(self->server, FILE_OWNER, 0, SEEK_END));

	fd = file_borrow(self->server, "", O_WRONLY | O_APPEND, 0);
	EXPECT_EQ(O_WRONLY | O_APPEND,
		  fcntl(fd, F_GETFL) & (O_ACCMODE | O_NONBLOCK | O_APPEND));
	EXPECT_EQ(3, write(fd, "one", 3));
	EXPECT_EQ(3, file_write(self->server, FILE_OWNER, "two", SIZE + 3));
	EXPECT_EQ(5, write(fd, "three", 5));
	EXPECT_TRUE(owner_has(self->server, SIZE, "onetwothree"));
}

TEST_F(file, goes_in_a_call)
{
	int fd = open("/tmp", O_TMPFILE | O_RDWR, 0600);

	ASSERT_EQ(SIZE, pwrite(fd, pattern, FILE_SIZE, 0));
	ASSERT_EQ(77, lseek(fd, 77, SEEK_SET));
	ASSERT_EQ(CALL_OK, file_hand_over(self->server, fd));

	ASSERT_EQ(SIZE - 77,
		  file_read(self->server, FILE_KEPT, buffer, FILE_SIZE, -1));
	EXPECT_EQ(0, memcmp(buffer, pattern + 77, FILE_SIZE - 77));
	EXPECT_EQ(4, file_write(self->server, FILE_KEPT, "tail", -1));
	EXPECT_TRUE(reads_as(fd, SIZE, "tail"));
	close(fd);
	EXPECT_EQ(SIZE + 4, file_seek(self->server, FILE_KEPT, 0, SEEK_END));
	file_drop_all(self->server);
}

TEST_F(file, shows_later_changes)
{
	int copy = open("/tmp", O_TMPFILE | O_RDWR, 0600);
	int fd = file_borrow(self->server, "", O_RDONLY, 0);
	struct stat status;

	ASSERT_EQ(SIZE, read(fd, buffer, sizeof(buffer)));
	ASSERT_EQ(SIZE, sendfile(copy, fd, &(off_t){ 0 }, FILE_SIZE));
	EXPECT_EQ(5, file_write(self->server, FILE_OWNER, "fresh", 100));
	EXPECT_TRUE(reads_as(fd, 100, "fresh"));
	ASSERT_EQ(0, file_poke(self->server, 101, 'l'));
	EXPECT_TRUE(reads_as(fd, 100, "flesh"));

	EXPECT_EQ(4, file_write(self->server, FILE_OWNER, "more", SIZE));
	EXPECT_EQ(4, read(fd, buffer, 100));
	/* sendfile() may use the page cache, which fstat() brings up to date.
	 */
	ASSERT_EQ(0, fstat(fd, &status));
	ASSERT_EQ(SIZE + 4, sendfile(copy, fd, &(off_t){ 0 }, 2 * FILE_SIZE));
	EXPECT_TRUE(reads_as(copy, SIZE + 100, "flesh"));
	ASSERT_EQ(0, file_truncate(self->server, 103));
	EXPECT_EQ(3, pread(fd, buffer, 100, 100));
	ASSERT_EQ(0, fstat(fd, &status));
	EXPECT_EQ(103, status.st_size);
}

TEST_F(file, maps_shared_and_private)
{
	static const int kinds[] = { MAP_SHARED, MAP_PRIVATE };

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		int fd = file_borrow(self->server, "", O_RDONLY, 0);
		char *map = mmap(NULL, FILE_SIZE, PROT_READ, kinds[i], fd, 0);

		ASSERT_NE(MAP_FAILED, map);
		/* The mapping alone keeps the file. */
		close(fd);
		ASSERT_EQ(0, file_unlink(self->server));
		file_drop_all(self->server);
		EXPECT_EQ(0, memcmp(map, pattern, FILE_SIZE));
		EXPECT_EQ(kinds[i] == MAP_SHARED ? EACCES : 0,
			  ERRNO(mprotect(map, FILE_SIZE, PROT_WRITE)));
	}
}

TEST_F(file, writes_through_a_mapping)
{
	int fd = file_borrow(self->server, "", O_RDWR, 0);
	char *map = mmap(NULL, FILE_SIZE, PROT_WRITE, MAP_SHARED, fd, 0);

	ASSERT_NE(MAP_FAILED, map);
	memset(map + 5000, 'm', 3);
	EXPECT_EQ(0, msync(map, FILE_SIZE, MS_SYNC));
	EXPECT_TRUE(owner_has(self->server, 5000, "mmm"));

	/* With O_APPEND the page must not land at the end. */
	fd = file_borrow(self->server, "", O_RDWR | O_APPEND, 0);
	map = mmap(NULL, FILE_SIZE, PROT_WRITE, MAP_SHARED, fd, 0);
	ASSERT_NE(MAP_FAILED, map);
	memset(map + 5000, 'm', 3);
	EXPECT_EQ(self->split ? EIO : 0, ERRNO(msync(map, FILE_SIZE, MS_SYNC)));
	EXPECT_EQ(SIZE, file_seek(self->server, FILE_OWNER, 0, SEEK_END));
}

TEST_F(file, keeps_its_mode_for_any_user)
{
	int writer = file_borrow(self->server, "", O_WRONLY, 0);
	int reader = file_borrow(self->server, "", O_RDONLY, 0);
	struct stat status;

	if (self->split) {
		/* Locally, root may do all this by the file's permissions. */
		EXPECT_EQ(EACCES, ERRNO(open(path_of(reader), O_RDWR)));
		EXPECT_EQ(EACCES, ERRNO(open(path_of(writer), O_RDONLY)));
		EXPECT_EQ(EACCES,
			  ERRNO(open(path_of(reader), O_RDONLY | O_TRUNC)));
		EXPECT_EQ(EACCES, ERRNO(truncate(path_of(reader), 0)));
		EXPECT_EQ(EPERM, ERRNO(fchmod(writer, 0777)));
		EXPECT_EQ(-1, file_borrow(self->server, "/init", O_PATH, 0));
	}
	EXPECT_EQ(1, read(open(path_of(reader), O_RDONLY), buffer, 1));

	ASSERT_EQ(0, setgid(12345));
	ASSERT_EQ(0, setuid(12345));
	EXPECT_EQ(EBADF, ERRNO(write(reader, "x", 1)));
	EXPECT_EQ(EINVAL, ERRNO(ftruncate(reader, 0)));
	EXPECT_EQ(EACCES, ERRNO(open(path_of(reader), O_WRONLY)));
	EXPECT_EQ(EBADF, ERRNO(read(writer, buffer, 1)));
	EXPECT_EQ(1, write(writer, "x", 1));
	ASSERT_EQ(100, read(reader, buffer, 100));
	EXPECT_EQ(0, memcmp(buffer, pattern, 100));
	ASSERT_EQ(0, fstat(reader, &status));
	EXPECT_EQ(SIZE, status.st_size);
}

TEST_F(file, reads_procfs_and_sysfs)
{
	static const char *const paths[] = { "/proc/filesystems",
					     "/sys/class/net/lo/address" };

	for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
		int fd = file_borrow(self->server, paths[i],
				     i ? O_RDONLY | O_NONBLOCK : O_RDONLY, 0);
		int copy = open("/tmp", O_TMPFILE | O_RDWR, 0600);
		char expected[4096] = "", got[4096] = "";
		long size = file_read(self->server, FILE_LENT, expected,
				      sizeof(expected) - 1, 0);

		ASSERT_LT(7, size);
		EXPECT_EQ(7, read(fd, got, 7));
		EXPECT_EQ(size - 7, read(fd, got + 7, sizeof(got) - 8));
		EXPECT_EQ(0, read(fd, buffer, 1));
		EXPECT_STREQ(expected, got);
		if (!self->split)
			continue; /* not every file of procfs can be spliced */
		EXPECT_EQ(size, sendfile(copy, fd, &(off_t){ 0 }, 4096));
		EXPECT_TRUE(reads_as(copy, 0, expected));
	}
}

static long bytes_from_b(void)
{
	return guest_number('a',
			    "netbinder status --json | sed -E "
			    "'s/.*\"name\":\"b\"[^}]*\"bytes_received\"://'");
}

TEST_F(file, gibibyte_is_not_copied)
{
	long before = self->split ? bytes_from_b() : 0;
	struct stat status;
	char *map;
	int fd;

	close(file_borrow(self->server, "", O_RDONLY, 0));
	ASSERT_EQ(4, file_write(self->server, FILE_OWNER, "last", GIB - 4));
	fd = file_fetch(self->server, FILE_LENT);
	ASSERT_EQ(0, fstat(fd, &status));
	EXPECT_EQ(GIB, status.st_size);
	EXPECT_TRUE(reads_as(fd, GIB - 4, "last"));
	map = mmap(NULL, GIB, PROT_READ, MAP_SHARED, fd, 0);
	ASSERT_NE(MAP_FAILED, map);
	EXPECT_EQ(0, map[GIB / 2]);
	EXPECT_EQ('t', map[GIB - 1]);
	if (self->split) {
		long moved = bytes_from_b() - before;

		EXPECT_LT(4096, moved);
		EXPECT_GT((long)(512 * KIB), moved);
	}
}

TEST_F(file, goes_onwards_and_home)
{
	uint32_t third = file_server_get(variant->third);
	int fd = file_borrow(self->server, "", O_RDWR, 0);
	int again;

	ASSERT_EQ(50, read(fd, buffer, 50));
	ASSERT_EQ(CALL_OK, file_hand_over(third, fd));
	close(fd);
	ASSERT_EQ(SIZE - 50,
		  file_read(third, FILE_KEPT, buffer, FILE_SIZE, -1));
	EXPECT_EQ(0, memcmp(buffer, pattern + 50, FILE_SIZE - 50));
	EXPECT_EQ(5, file_write(third, FILE_KEPT, "third", -1));
	EXPECT_TRUE(owner_has(self->server, SIZE, "third"));

	again = file_fetch(third, FILE_KEPT);
	EXPECT_TRUE(reads_as(again, SIZE, "third"));
	ASSERT_EQ(CALL_OK, file_hand_over(self->server, again));
	EXPECT_EQ(4, file_write(self->server, FILE_KEPT, "home", -1));
	EXPECT_TRUE(owner_has(self->server, SIZE, "thirdhome"));
	/* The teardown sees b's count fall only if every hop lets go. */
	file_drop_all(self->server);
	file_drop_all(third);
}

TEST_F(file, serves_many_readers_and_files)
{
	int first = file_borrow(self->server, "", O_RDONLY, 0);
	pid_t readers[12];

	for (size_t i = 0; i < ARRAY_SIZE(readers); i++) {
		int fd = i % 4 ? first : file_fetch(self->server, FILE_LENT);
		off_t offset = (off_t)(i * 20001);

		readers[i] = fork();
		if (!readers[i])
			_exit(pread(fd, buffer, 40000, offset) != 40000 ||
			      memcmp(buffer, pattern + offset, 40000) != 0);
	}
	for (size_t i = 0; i < ARRAY_SIZE(readers); i++)
		EXPECT_TRUE(succeeds(readers[i]));
	if (self->split)
		ASSERT_EVENTUALLY(
			guest_number(
				'a',
				"cat /proc/%d/task/*/comm 2>/dev/null | grep -Evc '^iou-|-hand$|-name$'",
				bridge_pid('a')) <= 3);
}

FIXTURE(fault)
{
	uint32_t server;
};

FIXTURE_SETUP(fault)
{
	case_begin();
	self->server = file_server_get('b');
}

FIXTURE_TEARDOWN_PARENT(fault)
{
	guest_run('a', "[ ! -e /dev/fuse.away ] || "
		       "{ mv /dev/fuse.away /dev/fuse; lab-bridge stop; }");
	guest_try('b', "kill -CONT " BRIDGE_PID " 2>/dev/null");
	guests_restore("ab");
}

static bool waits_for_fuse(pid_t pid)
{
	return !guest_try('a', "grep -q fuse /proc/%d/stack", pid);
}

/* The child succeeds if its read fails. */
static pid_t start_blocked_reader(int fd)
{
	pid_t reader = fork();

	if (!reader)
		_exit(read(fd, buffer, 1) != -1 || errno == EINTR);
	require(eventually(waits_for_fuse(reader)));
	return reader;
}

TEST_F(fault, lost_link_gives_errors)
{
	uint32_t third = file_server_get('c');
	int fd = file_borrow(self->server, "", O_RDWR, 0);
	char *map = mmap(NULL, FILE_SIZE, PROT_READ, MAP_SHARED, fd, 0);
	struct stat status;
	pid_t reader;

	ASSERT_NE(MAP_FAILED, map);
	guest_run('b', "kill -STOP " BRIDGE_PID);

	/* A silent peer keeps nobody from being killed. */
	reader = start_blocked_reader(fd);
	kill(reader, SIGTERM);
	EXPECT_FALSE(succeeds(reader));

	/* Nor does it stop the bridge, though the reader holds file locks. */
	reader = start_blocked_reader(fd);
	ASSERT_EQ(CALL_OK, file_hand_over(third, fd));

	bridge_kill('b');
	EXPECT_TRUE(succeeds(reader));
	EXPECT_EQ(EIO, ERRNO(read(fd, buffer, 1)));
	EXPECT_EQ(EIO, ERRNO(write(fd, "x", 1)));
	EXPECT_EQ(EIO, ERRNO(fsync(fd)));
	EXPECT_EQ(EIO, ERRNO(fstat(fd, &status)));
	EXPECT_EQ(EFAULT, ERRNO(access(map, F_OK)));
	EXPECT_EQ(-EIO, file_read(third, FILE_KEPT, buffer, 1, 0));
	EXPECT_EQ(0, close(fd));
	file_drop_all(third);
	ASSERT_EVENTUALLY(link_status('a', 'c').descriptors == 0);
}

TEST_F(fault, killed_bridge_dies_and_frees_readers)
{
	int fd = file_borrow(self->server, "", O_RDONLY, 0);
	pid_t bridge = (pid_t)guest_number('a', "echo " BRIDGE_PID);
	pid_t reader;

	/* If the loop had the device, it could not die while it opens a file.
	 */
	EXPECT_EQ(1, guest_try('a', "ls -l /proc/%d/fd | grep -q /dev/fuse",
			       bridge));
	guest_run('b', "kill -STOP " BRIDGE_PID);
	reader = start_blocked_reader(fd);
	bridge_kill('a');
	EXPECT_TRUE(succeeds(reader));
	ASSERT_EVENTUALLY(kill(bridge, 0) < 0);
	EXPECT_EQ(ENOTCONN, ERRNO(read(fd, buffer, 1)));
	EXPECT_EQ(0, close(fd));
}

TEST_F(fault, no_fuse_fails_only_that_call)
{
	struct log_mark mark = log_mark('a');
	int own = open("/init", O_RDONLY);
	uint32_t server;

	guest_run('a', "mv /dev/fuse /dev/fuse.away");
	bridge_restart('a');
	links_wait("a");
	server = file_server_get('b');
	EXPECT_EQ(-1, file_borrow(server, "", O_RDONLY, 0));
	ASSERT_EVENTUALLY(log_has(mark, "regular file.*fuse.*modprobe fuse"));

	ASSERT_EQ(CALL_OK, file_hand_over(server, own));
	ASSERT_EQ(2, file_read(server, FILE_KEPT, buffer, 2, 0));
	EXPECT_EQ(0, memcmp(buffer, "#!", 2));
	file_drop_all(server);
}

int main(int argc, char **argv)
{
	if (argc == 2 && !strcmp(argv[1], "serve"))
		file_server_main();
	return test_harness_run(argc, argv);
}
