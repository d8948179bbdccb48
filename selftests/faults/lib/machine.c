// SPDX-License-Identifier: Apache-2.0
#include <arpa/inet.h>
#include <dirent.h>
#include <fcntl.h>
#include <linux/netbinder.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/pidfd.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "ledger.h"
#include "machine.h"

#define FAILSLAB "/sys/kernel/debug/failslab/"
#define MAX_STEPS 10000

static __printf(1, 2) const char *path_of(const char *format, ...)
{
	static char path[128];
	va_list args;

	va_start(args, format);
	vsnprintf(path, sizeof(path), format, args);
	va_end(args);
	return path;
}

/* The caller frees the text. */
static char *read_from(const char *path, long offset)
{
	FILE *file = fopen(path, "re");
	char *text = NULL;
	size_t size = 0;

	if (!file || (offset && fseek(file, offset, SEEK_SET)))
		die("%s: %m", path);
	if (getdelim(&text, &size, '\0', file) < 0)
		text[0] = '\0';
	fclose(file);
	return text;
}

static long read_number(const char *path)
{
	char *text = read_from(path, 0);
	long number = strtol(text, NULL, 10);

	free(text);
	return number;
}

static bool write_number(const char *path, long number)
{
	int fd = open(path, O_WRONLY | O_CLOEXEC);
	bool written = fd >= 0 && dprintf(fd, "%ld", number) > 0;

	if (fd >= 0)
		close(fd);
	return written;
}

/* The next number in a folder of /proc, or -1 once @folder is closed. */
static long next_number(DIR *folder)
{
	struct dirent *entry;

	require(folder);
	while ((entry = readdir(folder)))
		if (entry->d_name[0] != '.')
			return strtol(entry->d_name, NULL, 10);
	closedir(folder);
	return -1;
}

static long number_after(const char *text, const char *key)
{
	const char *found = strstr(text, key);

	return found ? strtol(found + strlen(key), NULL, 10) : 0;
}

static long sum_after(const char *text, const char *key)
{
	long sum = 0;

	for (; (text = strstr(text, key)); text++)
		sum += number_after(text, key);
	return sum;
}

pid_t daemon_pid(const char *name)
{
	return (pid_t)read_number(path_of("/run/%s.pid", name));
}

static pid_t bridge(void)
{
	return daemon_pid("netbinderd");
}

const char *count_name(enum count count)
{
	static const char *const names[COUNTS] = {
		[COUNT_CALLS] = "calls in flight",
		[COUNT_EXPORTS] = "exports",
		[COUNT_IMPORTS] = "imports",
		[COUNT_FORWARDED] = "forwarded descriptors",
		[COUNT_OPEN_FILES] = "open files of the bridge",
		/* As in binder's statistics. */
		[COUNT_PROCS] = "proc",
		[COUNT_THREADS] = "thread",
		[COUNT_NODES] = "node",
		[COUNT_REFS] = "ref",
		[COUNT_DEATHS] = "death",
		[COUNT_TRANSACTIONS] = "transaction",
		[COUNT_COMPLETIONS] = "transaction_complete",
		[COUNT_BUFFERS] = "buffers",
	};

	return names[count];
}

/* Of the leak that kmod/patches/binder-fix-node-leak.patch mends. */
static long nodes_leaked_by_stock_binder(void)
{
	char *text = read_from("/sys/kernel/debug/binder/state", 0);
	long leaked = 0;

	for (char *rest = text, *line; (line = strsep(&rest, "\n"));)
		leaked += strstr(line, " ls -") && strstr(line, " is 0 iw 0 ");
	free(text);
	return leaked;
}

struct counts machine_counts(char peer)
{
	DIR *files = opendir(path_of("/proc/%d/fd", bridge()));
	struct counts counts = { 0 };
	struct link_status link;
	char *text;

	while (next_number(files) >= 0)
		counts.of[COUNT_OPEN_FILES]++;

	text = bridge_ask("status");
	link = link_status_in(text, peer);
	free(text);
	counts.up = link.up;
	counts.of[COUNT_CALLS] = link.calls_in_flight;
	counts.of[COUNT_EXPORTS] = link.exports;
	counts.of[COUNT_IMPORTS] = link.imports;
	counts.of[COUNT_FORWARDED] = link.descriptors;

	text = read_from("/sys/kernel/debug/binder/stats", 0);
	for (int i = COUNT_PROCS; i < COUNT_BUFFERS; i++)
		counts.of[i] = number_after(
			text, path_of("\n%s: active ", count_name(i)));
	if (counts.of[COUNT_NODES] && access("/dev/netbinder", F_OK))
		counts.of[COUNT_NODES] -= nodes_leaked_by_stock_binder();
	/* The Rust driver has no totals. */
	if (!counts.of[COUNT_PROCS]) {
		for (char *at = text; (at = strstr(at, "\nproc ")); at++)
			counts.of[COUNT_PROCS]++;
		counts.of[COUNT_THREADS] = sum_after(text, "\n  threads:");
		counts.of[COUNT_NODES] = sum_after(text, "\n  nodes:");
		counts.of[COUNT_REFS] = sum_after(text, "\n  refs:");
	}
	require(counts.of[COUNT_PROCS]);
	counts.of[COUNT_BUFFERS] = sum_after(text, " buffers:");
	free(text);
	return counts;
}

struct memory machine_memory(void)
{
	struct memory memory = { .bridge = bridge() };
	char *text = read_from(path_of("/proc/%d/smaps", memory.bridge), 0);
	bool is_binder = false;

	/* In pages. Only a sanitizer maps a terabyte. */
	memory.sanitized =
		read_number(path_of("/proc/%d/statm", memory.bridge)) >> 28;
	for (char *rest = text, *line; (line = strsep(&rest, "\n"));) {
		if (strstr(line, " /dev/binder")) {
			is_binder = true;
		} else if (!strncmp(line, "Rss:", 4)) {
			memory.bridge_kib +=
				is_binder ? 0 : number_after(line, ":");
			is_binder = false;
		}
	}
	free(text);

	text = read_from("/proc/meminfo", 0);
	memory.kernel_kib = number_after(text, "SUnreclaim:") +
			    number_after(text, "VmallocUsed:") +
			    number_after(text, "KernelStack:") +
			    number_after(text, "\nPageTables:");
	free(text);
	require(memory.bridge_kib && memory.kernel_kib);
	return memory;
}

static bool is_gone(pid_t pid)
{
	waitpid(pid, NULL, WNOHANG);
	return access(path_of("/proc/%d", pid), F_OK) &&
	       access(path_of("/sys/kernel/debug/binder/proc/%d", pid), F_OK);
}

void process_kill(pid_t pid)
{
	require(pid > 1 && !kill(pid, SIGKILL));
	require(within(PATIENCE_SECONDS, is_gone(pid)));
}

void machine_set_timeout(char peer, uint32_t seconds)
{
	static char *original;
	const char *section;
	FILE *file;

	if (!original && !seconds)
		return;
	if (!original)
		original = read_from(BRIDGE_CONFIG, 0);
	section = strstr(original, path_of("[peer %c]\n", peer));
	file = fopen(BRIDGE_CONFIG, "we");
	require(section && file);
	section = strchr(section, '\n') + 1;
	fwrite(original, 1, section - original, file);
	if (seconds)
		fprintf(file, "timeout = %u\n", seconds);
	fputs(section, file);
	require(!fclose(file));
	if (!seconds) {
		free(original);
		original = NULL;
	}
	free(bridge_ask("reload"));
}

long machine_log_size(void)
{
	struct stat status;

	require(!stat(BRIDGE_LOG, &status));
	return status.st_size;
}

bool machine_log_has(long from, const char *text)
{
	char *log = read_from(BRIDGE_LOG, from);
	bool found = strcasestr(log, text);

	free(log);
	return found;
}

void machine_reset_connections(char peer)
{
	const struct sockaddr nowhere = { .sa_family = AF_UNSPEC };
	in_addr_t wanted = inet_addr(path_of("192.0.2.%d", peer - 'a' + 1));
	DIR *files = opendir(path_of("/proc/%d/fd", bridge()));
	int process = pidfd_open(bridge(), 0), resets = 0;

	for (long number; (number = next_number(files)) >= 0;) {
		int fd = pidfd_getfd(process, (int)number, 0);
		struct sockaddr_in address = { 0 };
		socklen_t size = sizeof(address);

		if (fd < 0)
			continue;
		if (!getpeername(fd, (void *)&address, &size) &&
		    address.sin_family == AF_INET &&
		    address.sin_addr.s_addr == wanted)
			resets += !connect(fd, &nowhere, sizeof(nowhere));
		close(fd);
		/* Any other may be the link's successor. */
		if (resets) {
			closedir(files);
			break;
		}
	}
	close(process);
	require(resets);
}

uint32_t machine_first_free_descriptor(void)
{
	pid_t pid = bridge();
	struct stat status;
	uint32_t fd = 0;

	while (!lstat(path_of("/proc/%d/fd/%u", pid, fd), &status))
		fd++;
	return fd;
}

void machine_limit_descriptors(uint32_t limit)
{
	struct rlimit now;

	require(!prlimit(bridge(), RLIMIT_NOFILE, NULL, &now));
	now.rlim_cur = limit ? limit : now.rlim_max;
	require(!prlimit(bridge(), RLIMIT_NOFILE, &now, NULL));
}

void machine_hold_bridge(void)
{
	pid_t pid = bridge();

	require(!ptrace(PTRACE_SEIZE, pid, NULL, PTRACE_O_TRACESYSGOOD));
	require(!ptrace(PTRACE_INTERRUPT, pid, NULL, NULL));
	require(waitpid(pid, NULL, __WALL) == pid);
}

/* A peer's rings are larger than the directory's, and both equally long. */
static uint32_t find_rings(off_t *address)
{
	char *text = read_from(path_of("/proc/%d/maps", bridge()), 0);
	unsigned long largest = 0;

	for (char *rest = text, *line; (line = strsep(&rest, "\n"));) {
		unsigned long start, size;

		if (!strstr(line, " /dev/netbinder"))
			continue;
		start = strtoul(line, &line, 16);
		size = strtoul(line + 1, NULL, 16) - start;
		if (size > largest) {
			largest = size;
			*address = (off_t)start;
		}
	}
	free(text);
	largest /= sizeof(struct netbinder_command) +
		   sizeof(struct netbinder_event);
	require(largest);
	return 1U << (31 - __builtin_clz(largest));
}

uint32_t machine_ring_slots(void)
{
	off_t address;

	return find_rings(&address);
}

/* Only a system call fills the ring, so one look after each misses nothing. */
void machine_run_until_ring_is_full(void)
{
	struct netbinder_indices indices;
	pid_t pid = bridge();
	off_t address = 0;
	uint32_t slots = find_rings(&address);
	int memory = open(path_of("/proc/%d/mem", pid), O_RDONLY | O_CLOEXEC);
	long signal = 0;
	int status;

	for (int steps = 0;; steps++) {
		require(pread(memory, &indices, sizeof(indices), address) ==
			sizeof(indices));
		if (indices.event_tail - indices.event_head == slots)
			break;
		if (steps == MAX_STEPS)
			die("the event ring was never full");
		require(!ptrace(PTRACE_SYSCALL, pid, NULL, signal));
		require(waitpid(pid, &status, __WALL) == pid &&
			WIFSTOPPED(status));
		signal = status >> 16 || WSTOPSIG(status) & 0x80 ?
				 0 :
				 WSTOPSIG(status);
	}
	close(memory);
	require(!ptrace(PTRACE_DETACH, pid, NULL, signal));
}

void failslab_aim(pid_t pid, bool with_first, bool on)
{
	DIR *tasks = opendir(path_of("/proc/%d/task", pid));

	/* A thread may end meanwhile. */
	for (long task; (task = next_number(tasks)) >= 0;)
		if (with_first || task != pid)
			write_number(path_of("/proc/%d/task/%ld/make-it-fail",
					     pid, task),
				     on);
}

void failslab_set(uint32_t interval, uint32_t times)
{
	if (!write_number(FAILSLAB "probability", 0))
		die("no failslab: this needs qemu/lab --kernel debug");
	/* The lab marks the caches when it boots the kernel. */
	require(write_number(FAILSLAB "cache-filter", 1));
	require(write_number(FAILSLAB "verbose", 0));
	require(write_number(FAILSLAB "task-filter", 1));
	require(write_number(FAILSLAB "ignore-gfp-wait", 0));
	require(write_number(FAILSLAB "interval", interval));
	require(write_number(FAILSLAB "times", times));
	require(write_number(FAILSLAB "probability", times ? 100 : 0));
}

uint32_t failslab_left(void)
{
	char *text = read_from(FAILSLAB "times", 0);
	uint32_t left = strtoul(text, NULL, 0);

	free(text);
	return left;
}
