// SPDX-License-Identifier: Apache-2.0
/*
 * Prints what `netbinder status --json` would. The lab and the tests ask again
 * and again, and on an emulated CPU that command takes longer to load than most
 * cases take to run.
 */

#include <err.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

int main(void)
{
	const struct sockaddr_un address = { AF_UNIX,
					     "/run/netbinder/control" };
	const struct timeval patience = { .tv_sec = 10 };
	int fd = socket(AF_UNIX, SOCK_STREAM, 0);
	char verdict[8];
	FILE *answer;

	if (fd < 0 ||
	    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience,
		       sizeof(patience)) < 0 ||
	    connect(fd, (const struct sockaddr *)&address, sizeof(address)) <
		    0 ||
	    dprintf(fd, "status\n") < 0)
		err(1, "%s", address.sun_path);
	answer = fdopen(fd, "r");
	if (!answer || !fgets(verdict, sizeof(verdict), answer) ||
	    strcmp(verdict, "ok\n") != 0)
		errx(1, "the bridge does not answer");
	for (int c; (c = getc(answer)) != EOF;)
		putchar(c);
	return ferror(answer);
}
