// SPDX-License-Identifier: Apache-2.0

#include "message.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

bool message_send(int fd, enum message_type type, const void *payload,
		  size_t length)
{
	struct {
		uint32_t job;
		uint16_t type;
		uint16_t length;
	} header = { 0, type, length };
	struct iovec parts[] = { { &header, sizeof(header) },
				 { (void *)payload, length } };
	struct msghdr packet = { .msg_iov = parts, .msg_iovlen = 2 };

	_Static_assert(sizeof(header) == HEADER_SIZE,
		       "must match struct message");
	return TEMP_FAILURE_RETRY(sendmsg(fd, &packet, MSG_NOSIGNAL)) >= 0;
}

bool message_receive(int fd, struct message *message)
{
	ssize_t size;

	/*
	 * ECONNRESET says that the other side left an acknowledgement unread.
	 * It is reported once, ahead of the messages that are still queued for
	 * us.
	 */
	do
		size = recv(fd, message, HEADER_SIZE + PAYLOAD_MAX, 0);
	while (size < 0 && (errno == EINTR || errno == ECONNRESET));

	if (size < (ssize_t)HEADER_SIZE ||
	    (size_t)size != HEADER_SIZE + message->length)
		return false;
	message->payload[message->length] = '\0';
	return true;
}

bool write_all(int fd, const void *data, size_t length)
{
	const char *next = data;

	while (length > 0) {
		ssize_t done = write(fd, next, length);

		if (done >= 0) {
			next += done;
			length -= done;
		} else if (errno == EAGAIN) {
			poll(&(struct pollfd){ .fd = fd, .events = POLLOUT }, 1,
			     -1);
		} else if (errno != EINTR) {
			return false;
		}
	}
	return true;
}
