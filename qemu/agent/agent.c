// SPDX-License-Identifier: Apache-2.0
/*
 * Process 1 of a guest. It passes messages between the serial port and the
 * local ends of jobs, and reaps orphans.
 */

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "message.h"
#include "job.h"

/* Jobs that begin in this guest; the host numbers its own from 1. */
#define FIRST_LOCAL_JOB 0x80000000U

enum {
	PORT,
	LISTENER,
	FIRST_END,
	SLOTS = 1000
};

static struct pollfd slots[SLOTS];
static uint32_t jobs[SLOTS];
static int used = FIRST_END;
static struct message message;

static void port_write(void)
{
	if (!write_all(slots[PORT].fd, &message, HEADER_SIZE + message.length))
		err(1, "writing to the host");
}

static void port_notify(uint32_t job, enum message_type type)
{
	message.job = job;
	message.type = type;
	message.length = 0;
	port_write();
}

static void port_read(void *data, size_t length)
{
	char *next = data;

	while (length > 0) {
		ssize_t done =
			TEMP_FAILURE_RETRY(read(slots[PORT].fd, next, length));

		if (done < 0)
			err(1, "reading from the host");
		if (done == 0)
			errx(1, "the host has gone");
		next += done;
		length -= done;
	}
}

static bool end_add(int fd, uint32_t job)
{
	if (used == SLOTS) {
		warnx("too many commands at once");
		close(fd);
		return false;
	}
	slots[used] = (struct pollfd){ .fd = fd, .events = POLLIN };
	jobs[used++] = job;
	return true;
}

static void end_remove(int slot)
{
	close(slots[slot].fd);
	used--;
	slots[slot] = slots[used];
	jobs[slot] = jobs[used];
}

/* If the fork fails, the socket's hang-up closes the job. */
static bool start_server(void)
{
	int pair[2];

	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair) < 0)
		return false;
	if (fork() == 0) {
		int fd = STDERR_FILENO + 1;

		dup3(pair[1], fd, O_CLOEXEC);
		closefrom(fd + 1);
		job_serve(fd, &message);
		_exit(0);
	}
	close(pair[1]);
	return end_add(pair[0], message.job);
}

static void from_host(void)
{
	port_read(&message, HEADER_SIZE);
	if (message.length > PAYLOAD_MAX)
		errx(1, "the host sent an oversized message");
	port_read(message.payload, message.length);
	message.payload[message.length] = '\0';

	if (message.type == MSG_RUN || message.type == MSG_TERMINAL) {
		if (!start_server())
			port_notify(message.job, MSG_CLOSE);
		return;
	}
	for (int slot = FIRST_END; slot < used; slot++) {
		if (jobs[slot] != message.job)
			continue;
		if (message.type == MSG_CLOSE)
			end_remove(slot);
		else
			message_send(slots[slot].fd, message.type,
				     message.payload, message.length);
		return;
	}
}

static void from_end(int slot)
{
	if (message_receive(slots[slot].fd, &message)) {
		message.job = jobs[slot];
		port_write();
	} else {
		port_notify(jobs[slot], MSG_CLOSE);
		end_remove(slot);
	}
}

static int listen_for_clients(void)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX,
				       .sun_path = AGENT_SOCKET };
	int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK,
			0);

	if (fd < 0 ||
	    bind(fd, (struct sockaddr *)&address, sizeof(address)) < 0 ||
	    chmod(AGENT_SOCKET, 0666) < 0 || listen(fd, SLOTS) < 0)
		err(1, AGENT_SOCKET);
	return fd;
}

int main(int argc, char **argv)
{
	uint32_t next_job = FIRST_LOCAL_JOB;

	if (argc != 2)
		errx(2, "usage: lab-agent PORT");
	(void)signal(SIGCHLD, SIG_IGN);

	slots[PORT] = (struct pollfd){ .fd = open(argv[1], O_RDWR | O_CLOEXEC),
				       .events = POLLIN };
	if (slots[PORT].fd < 0)
		err(1, "%s", argv[1]);
	slots[LISTENER] =
		(struct pollfd){ .fd = listen_for_clients(), .events = POLLIN };
	/* This blocks until the port is connected, so a later end of file is
	 * real. */
	port_notify(0, MSG_HELLO);

	for (;;) {
		if (TEMP_FAILURE_RETRY(poll(slots, used, -1)) < 0)
			err(1, "poll");
		/* Downwards, because a removal moves the last slot. */
		for (int slot = used - 1; slot >= FIRST_END; slot--)
			if (slots[slot].revents)
				from_end(slot);
		if (slots[PORT].revents)
			from_host();
		if (slots[LISTENER].revents) {
			int fd = accept4(slots[LISTENER].fd, NULL, NULL,
					 SOCK_CLOEXEC);

			if (fd >= 0)
				end_add(fd, next_job++);
		}
	}
}
