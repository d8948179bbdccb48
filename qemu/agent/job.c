// SPDX-License-Identifier: Apache-2.0
/* The server of one job: runs a shell command and carries its streams. */

#include "job.h"

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <signal.h>
#include <string.h>
#include <sys/pidfd.h>
#include <sys/wait.h>
#include <unistd.h>

#define BACKGROUND_LOG "/var/log/background.log"

enum {
	OUTPUTS = 2,
	TERMINAL_BUFFER = 65536
};

struct job {
	int client;
	pid_t child;
	int input;	     /* these are -1 once closed */
	int output[OUTPUTS]; /* stdout and stderr */
	bool awaiting_ack;
	struct message pending; /* input that the command has yet to take */
	size_t pending_done;
};

static void close_stream(int *fd)
{
	close(*fd);
	*fd = -1;
}

static void fork_on_pipes(struct job *job)
{
	int in[2];
	int out[2];
	int error[2];

	if (pipe2(in, O_CLOEXEC) < 0 || pipe2(out, O_CLOEXEC) < 0 ||
	    pipe2(error, O_CLOEXEC) < 0)
		err(1, "pipe");
	job->child = fork();
	if (job->child == 0) {
		setsid();
		dup2(in[0], STDIN_FILENO);
		dup2(out[1], STDOUT_FILENO);
		dup2(error[1], STDERR_FILENO);
		return;
	}
	close(in[0]);
	close(out[1]);
	close(error[1]);
	job->input = in[1];
	job->output[0] = out[0];
	job->output[1] = error[0];
}

static void fork_on_terminal(struct job *job)
{
	job->child = forkpty(&job->input, NULL, NULL, NULL);
	job->output[0] = job->child > 0 ? dup(job->input) : -1;
	job->output[1] = -1;
}

static void start(struct job *job, const struct message *request)
{
	size_t guest_length = strlen(request->payload);

	if (guest_length == request->length)
		errx(1, "a request has no command");

	(void)signal(SIGCHLD, SIG_DFL);
	if (request->type == MSG_TERMINAL)
		fork_on_terminal(job);
	else
		fork_on_pipes(job);
	if (job->child < 0)
		err(1, "fork");
	if (job->child == 0) {
		execl("/bin/sh", "sh", "-c",
		      request->payload + guest_length + 1, NULL);
		err(127, "/bin/sh");
	}

	(void)signal(SIGPIPE, SIG_IGN);
	fcntl(job->input, F_SETFL, O_NONBLOCK);
	for (int i = 0; i < OUTPUTS; i++)
		fcntl(job->output[i], F_SETFL, O_NONBLOCK);
}

/* Returns false when the client has gone. */
static bool from_client(struct job *job)
{
	static struct message message;

	if (!message_receive(job->client, &message))
		return false;
	if (message.type == MSG_ACK) {
		job->awaiting_ack = false;
	} else if (message.type == MSG_STDIN && message.length == 0) {
		close_stream(&job->input);
	} else if (message.type == MSG_STDIN && job->input >= 0) {
		job->pending = message;
		job->pending_done = 0;
	}
	return true;
}

static void feed_input(struct job *job)
{
	ssize_t done =
		write(job->input, job->pending.payload + job->pending_done,
		      job->pending.length - job->pending_done);

	if (done < 0) {
		/* With no acknowledgement, the client reads no more of its
		 * input. */
		if (errno != EAGAIN)
			close_stream(&job->input);
		return;
	}
	job->pending_done += done;
	if (job->pending_done == job->pending.length)
		message_send(job->client, MSG_ACK, NULL, 0);
}

/* Returns how much there was to read. */
static size_t read_output(struct job *job, int stream, char *data)
{
	ssize_t size = read(job->output[stream], data, PAYLOAD_MAX);

	if (size > 0)
		return size;
	if (size == 0 || errno != EAGAIN)
		close_stream(&job->output[stream]);
	return 0;
}

static size_t forward_output(struct job *job, int stream)
{
	char data[PAYLOAD_MAX];
	size_t size = read_output(job, stream, data);

	if (size > 0) {
		message_send(job->client, stream == 0 ? MSG_STDOUT : MSG_STDERR,
			     data, size);
		job->awaiting_ack = true;
	}
	return size;
}

/* Returns true when the shell has exited, false when the client has gone first.
 */
static bool relay(struct job *job)
{
	enum {
		CLIENT,
		CHILD,
		INPUT,
		OUTPUT,
		COUNT = OUTPUT + OUTPUTS
	};
	int child = pidfd_open(job->child, 0);
	int turn = 0;

	if (child < 0)
		return false;
	for (;;) {
		struct pollfd fds[COUNT] = {
			{ job->client, POLLIN, 0 },
			{ child, POLLIN, 0 },
			{ job->pending_done < job->pending.length ? job->input :
								    -1,
			  POLLOUT, 0 },
			{ job->awaiting_ack ? -1 : job->output[0], POLLIN, 0 },
			{ job->awaiting_ack ? -1 : job->output[1], POLLIN, 0 },
		};

		if (TEMP_FAILURE_RETRY(poll(fds, COUNT, -1)) < 0)
			return false;
		if (fds[CHILD].revents)
			return true;
		if (fds[INPUT].revents)
			feed_input(job);
		if (fds[CLIENT].revents && !from_client(job))
			return false;
		if (!fds[OUTPUT + turn].revents)
			turn = !turn;
		if (fds[OUTPUT + turn].revents) {
			forward_output(job, turn);
			turn = !turn;
		}
	}
}

/*
 * Sends what the shell left in a stream. That is one buffer at most, even if a
 * process in the background goes on writing.
 */
static void flush_output(struct job *job, int stream)
{
	ssize_t left = fcntl(job->output[stream], F_GETPIPE_SZ);
	size_t sent = 1;

	if (left < 0)
		left = TERMINAL_BUFFER;
	while (left > 0 && sent > 0 && job->output[stream] >= 0) {
		while (job->awaiting_ack)
			if (!from_client(job))
				return;
		sent = forward_output(job, stream);
		left -= (ssize_t)sent;
	}
}

/* Processes left in the background must not die of SIGPIPE. */
static void log_background(struct job *job)
{
	int log = open(BACKGROUND_LOG, O_WRONLY | O_CREAT | O_APPEND, 0644);
	char data[PAYLOAD_MAX];

	while (job->output[0] >= 0 || job->output[1] >= 0) {
		struct pollfd fds[OUTPUTS] = { { job->output[0], POLLIN, 0 },
					       { job->output[1], POLLIN, 0 } };

		poll(fds, OUTPUTS, -1);
		for (int i = 0; i < OUTPUTS; i++)
			if (fds[i].revents)
				write_all(log, data, read_output(job, i, data));
	}
}

void job_serve(int client, const struct message *request)
{
	struct job job = { .client = client };
	uint8_t code;
	int status;

	start(&job, request);
	message_send(client, MSG_STARTED, NULL, 0);
	if (!relay(&job)) {
		/* The child first: it may not have made its process group yet.
		 */
		kill(job.child, SIGKILL);
		kill(-job.child, SIGKILL);
		return;
	}

	if (waitpid(job.child, &status, 0) < 0)
		err(1, "waitpid");
	close_stream(&job.input);
	for (int i = 0; i < OUTPUTS; i++)
		flush_output(&job, i);
	code = WIFSIGNALED(status) ? 128 + WTERMSIG(status) :
				     WEXITSTATUS(status);
	message_send(client, MSG_EXIT, &code, 1);
	close(client);
	log_background(&job);
}
