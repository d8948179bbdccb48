// SPDX-License-Identifier: Apache-2.0
/* search-memory PID TEXT: print how many of a process's pages hold the text. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/util.h"

#define PAGE ((size_t)getpagesize())
#define BATCH 512
#define PAGE_PRESENT (UINT64_C(1) << 63)

static int open_proc(const char *pid, const char *name)
{
	char path[64];
	int fd;

	snprintf(path, sizeof(path), "/proc/%s/%s", pid, name);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		die("%s: %m", path);
	return fd;
}

/* Most of an attachment's mapping has no pages, and cannot be read. */
static long search(int pagemap, int memory, uint64_t first, uint64_t end,
		   const char *text)
{
	uint64_t entries[BATCH];
	char page[PAGE];
	long found = 0;

	for (uint64_t i = 0; first + i < end; i++) {
		if (i % BATCH == 0)
			require(pread(pagemap, entries, sizeof(entries),
				      (off_t)((first + i) * sizeof(*entries))) >
				0);
		if (entries[i % BATCH] & PAGE_PRESENT &&
		    pread(memory, page, PAGE, (off_t)((first + i) * PAGE)) ==
			    (ssize_t)PAGE)
			found += !!memmem(page, PAGE, text, strlen(text));
	}
	return found;
}

int main(int argc, char **argv)
{
	int pagemap, memory;
	char line[512];
	long found = 0;
	FILE *maps;

	if (argc != 3)
		die("arguments: PID TEXT");
	pagemap = open_proc(argv[1], "pagemap");
	memory = open_proc(argv[1], "mem");
	maps = fdopen(open_proc(argv[1], "maps"), "r");
	require(maps);
	while (fgets(line, sizeof(line), maps)) {
		char *rest;
		uint64_t start = strtoull(line, &rest, 16);
		uint64_t end = strtoull(rest + 1, &rest, 16);

		/* Only a sanitizer's shadow is this large. */
		if (end - start > 1024 * MIB)
			continue;
		if (rest[2] == 'w' || strstr(rest, "/dev/"))
			found += search(pagemap, memory, start / PAGE,
					end / PAGE, argv[2]);
	}
	printf("%ld\n", found);
	return EXIT_SUCCESS;
}
