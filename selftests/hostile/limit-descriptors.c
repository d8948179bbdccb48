// SPDX-License-Identifier: Apache-2.0
/* limit-descriptors PID N: sets the soft limit, and prints the old one. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "lib/util.h"

int main(int argc, char **argv)
{
	struct rlimit limit;
	pid_t pid;

	require(argc == 3);
	pid = (pid_t)strtol(argv[1], NULL, 10);
	require(!prlimit(pid, RLIMIT_NOFILE, NULL, &limit));
	printf("%llu\n", (unsigned long long)limit.rlim_cur);
	limit.rlim_cur = strtoul(argv[2], NULL, 10);
	require(!prlimit(pid, RLIMIT_NOFILE, &limit, NULL));
	return EXIT_SUCCESS;
}
