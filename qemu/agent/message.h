/* SPDX-License-Identifier: Apache-2.0 */
/*
 * The lab's control protocol; lablib/control.py is the host's side of it.
 *
 * A job is one command. Its client is the host or an "on" process, and its
 * server is a child of the agent. Their messages travel over each guest's
 * virtio serial port and are routed by the host, so they need no network.
 *
 * A command for the guest "-" is a request to the lab itself.
 *
 * Each side has at most one data message that the other has not acknowledged.
 * Therefore the routers never block, and a stalled reader holds up only its own
 * command.
 */
#ifndef LAB_MESSAGE_H
#define LAB_MESSAGE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define AGENT_SOCKET "/run/lab-agent.sock"

enum {
	PAYLOAD_MAX = 32768,
	STATUS_LOST = 255, /* the exit status when there is none to report */
};

enum message_type {
	MSG_HELLO,    /* agent: the guest has booted */
	MSG_RUN,      /* client: "GUEST\0COMMAND" */
	MSG_TERMINAL, /* client: the same, on a pseudo-terminal */
	MSG_STARTED,  /* server */
	MSG_STDIN,    /* client: data, or none for the end of the input */
	MSG_STDOUT,   /* server: data */
	MSG_STDERR,   /* server: data */
	MSG_ACK,      /* either: the last data message has been consumed */
	MSG_EXIT,     /* server: one byte of status */
	MSG_CLOSE,    /* router: the other side has gone */
};

struct message {
	uint32_t job; /* meaningful on the serial port only */
	uint16_t type;
	uint16_t length;
	char payload[PAYLOAD_MAX + 1]; /* with room for a terminator */
};

#define HEADER_SIZE offsetof(struct message, payload)

/* On a seqpacket socket. These return false when the other side has gone. */
bool message_send(int fd, enum message_type type, const void *payload,
		  size_t length);
bool message_receive(int fd, struct message *message);

bool write_all(int fd, const void *data, size_t length);

#endif
