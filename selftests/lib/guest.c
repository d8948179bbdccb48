// SPDX-License-Identifier: Apache-2.0
#include <fcntl.h>
#include <spawn.h>
#include <stdarg.h>
#include <string.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <unistd.h>

#include "guest.h"

char this_guest(void)
{
	struct utsname system;

	require(!uname(&system));
	if (system.nodename[0] < 'a' || system.nodename[0] > 'c' ||
	    system.nodename[1])
		die("%s is not a guest of the lab", system.nodename);
	return system.nodename[0];
}

/* Output goes to a file, as a daemon could keep a pipe open for ever. */
static int execute(char guest, char *command, FILE *output)
{
	char name[] = { guest, '\0' };
	char *here[] = { "sh", "-c", command, NULL };
	char *there[] = { "on", name, command, NULL };
	char **argv = guest == this_guest() ? here : there;
	posix_spawn_file_actions_t actions;
	int status;
	pid_t pid;

	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null",
					 O_RDONLY, 0);
	posix_spawn_file_actions_adddup2(&actions, fileno(output),
					 STDOUT_FILENO);
	/* A daemon would keep the rest open. */
	posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
	require(!posix_spawnp(&pid, argv[0], &actions, NULL, argv, environ));
	posix_spawn_file_actions_destroy(&actions);
	require(waitpid(pid, &status, 0) == pid);
	return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

/* Without a @status to fill, failure is fatal. */
static __printf(3, 0) char *run(char guest, int *status, const char *format,
				va_list args)
{
	FILE *file = tmpfile();
	char *command, *output;
	int result;
	long size;

	require(file);
	require(vasprintf(&command, format, args) >= 0);
	result = execute(guest, command, file);
	if (status)
		*status = result;
	else if (result)
		die("status %d on %c from: %s", result, guest, command);
	free(command);

	require(!fseek(file, 0, SEEK_END));
	size = ftell(file);
	output = calloc(size + 1, 1);
	require(output && pread(fileno(file), output, size, 0) == size);
	fclose(file);
	return output;
}

int guest_try(char guest, const char *format, ...)
{
	va_list args;
	int status;

	va_start(args, format);
	free(run(guest, &status, format, args));
	va_end(args);
	return status;
}

bool guest_holds(char guest, const char *format, ...)
{
	va_list args;
	int status;

	va_start(args, format);
	free(run(guest, &status, format, args));
	va_end(args);
	if (status != 0 && status != 1)
		die("neither true nor false, but status %d on %c from: %s",
		    status, guest, format);
	return !status;
}

void guest_run(char guest, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	free(run(guest, NULL, format, args));
	va_end(args);
}

char *guest_output(char guest, const char *format, ...)
{
	va_list args;
	char *output;

	va_start(args, format);
	output = run(guest, NULL, format, args);
	va_end(args);
	return output;
}

long guest_number(char guest, const char *format, ...)
{
	char *output, *end;
	va_list args;
	long number;

	va_start(args, format);
	output = run(guest, NULL, format, args);
	va_end(args);
	number = strtol(output, &end, 10);
	if (end == output)
		die("no number from %c in: %s", guest, output);
	free(output);
	return number;
}

bool guest_tells_of_freezing(char guest)
{
	char *release = guest_output(guest, "uname -r");
	bool tells = strverscmp(release, "6.12") >= 0;

	free(release);
	return tells;
}

bool guest_has_rust_binder(char guest)
{
	return guest_holds(guest, "test -d /sys/module/rust_binder");
}
