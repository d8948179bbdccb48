// SPDX-License-Identifier: Apache-2.0
/* The other process of every case: a server of puppets, and their spawner. */
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib/guest.h"
#include "lib/server.h"
#include "lib/servicemanager.h"

#define DEVICE "/dev/binder"
#define LOG "/var/log/" SERVER_PROGRAM ".log"
#define POOL_THREADS 255

/* One server starts at a time, and leaves its handle here. */
static pthread_mutex_t spawn_lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_uint newcomer;

static void spawn(struct call *call)
{
	char map_size[16];
	char *argv[] = { SERVER_PROGRAM, "spawned", map_size, NULL };
	uint32_t handle;
	pid_t pid;

	snprintf(map_size, sizeof(map_size), "%u", parcel_get_u32(&call->data));
	pthread_mutex_lock(&spawn_lock);
	require(!posix_spawnp(&pid, argv[0], NULL, NULL, argv, environ));
	require(eventually((handle = atomic_exchange(&newcomer, 0))));
	pthread_mutex_unlock(&spawn_lock);

	parcel_put_ref(&call->reply, HANDLE(handle));
	binder_release(handle);
}

static void freeze(struct call *call)
{
	struct binder_freeze_info info = { .timeout_ms = 100 };
	siginfo_t child;

	info.pid = parcel_get_u32(&call->data);
	info.enable = parcel_get_u32(&call->data);
	require(info.pid > 1);
	require(eventually(!binder_ioctl(BINDER_FREEZE, &info)));
	require(!kill((pid_t)info.pid, info.enable ? SIGSTOP : SIGCONT));
	if (info.enable)
		require(!waitid(P_PID, info.pid, &child, WSTOPPED));
}

static void spawner_serve(struct call *call)
{
	char name[128];
	pid_t pid;

	switch (call->code) {
	case SPAWNER_SPAWN:
		spawn(call);
		break;
	case SPAWNER_CHECK_IN:
		newcomer = parcel_take_handle(&call->data);
		break;
	case SPAWNER_SIGNAL:
		pid = (pid_t)parcel_get_u32(&call->data);
		require(pid > 1);
		kill(pid, (int)parcel_get_u32(&call->data));
		break;
	case SPAWNER_HAS_NAME:
		parcel_get_string16(&call->data, name, sizeof(name));
		parcel_put_u32(&call->reply, sm_check(name, NULL));
		break;
	case SPAWNER_FREEZE:
		freeze(call);
		break;
	default:
		break;
	}
}

/*
 * Go on in a child. The parent exits with success once the returned
 * descriptor is given to serve_detached(), and with failure if it is closed.
 */
static int begin_daemon(const char *device)
{
	int ready[2];
	char byte;
	pid_t pid;

	require(!pipe2(ready, O_CLOEXEC));
	pid = fork();
	require(pid >= 0);
	if (pid) {
		close(ready[1]);
		if (read(ready[0], &byte, 1) != 1)
			exit(EXIT_FAILURE);
		printf("%d\n", pid);
		exit(EXIT_SUCCESS);
	}
	setsid();
	binder_open(device);
	return ready[1];
}

static _Noreturn void serve(void)
{
	binder_start_pool(POOL_THREADS);
	for (;;)
		pause();
}

static _Noreturn void serve_detached(int ready)
{
	require(freopen("/dev/null", "r", stdin));
	require(freopen(LOG, "a", stdout));
	require(dup2(STDOUT_FILENO, STDERR_FILENO) >= 0);
	require(write(ready, "", 1) == 1);
	serve();
}

static void run_spawner(void)
{
	static struct object spawner = { .serve = spawner_serve };
	const char *name = spawner_name(this_guest());
	int ready = begin_daemon(DEVICE);

	if (sm_check(name, NULL)) {
		require(write(ready, "", 1) == 1);
		return;
	}
	signal(SIGCHLD, SIG_IGN);
	sm_add(name, OBJECT(&spawner));
	serve_detached(ready);
}

static void run_spawned(const char *map_size)
{
	uint32_t spawner;
	PARCEL(request);

	binder_open_mapped(DEVICE, strtoul(map_size, NULL, 10));
	spawner = sm_wait(spawner_name(this_guest()));
	parcel_put_ref(&request, OBJECT(puppet_new()));
	require(binder_call(spawner, SPAWNER_CHECK_IN, 0, &request, NULL) ==
		CALL_OK);
	serve();
}

static void run_named(const char *device, char **names)
{
	int ready = begin_daemon(device);

	for (; *names; names++)
		sm_add(*names, OBJECT(puppet_new()));
	serve_detached(ready);
}

/* A name whose server is dead, but which is still there, gives "?". */
static void print_owner(const char *name)
{
	struct report report = { .guest = '?' };
	uint32_t handle;
	PARCEL(reply);

	binder_open(DEVICE);
	if (!sm_check(name, &handle))
		return;
	if (binder_call(handle, OP_REPORT, 0, NULL, &reply) == CALL_OK)
		parcel_get(&reply, &report, sizeof(report));
	printf("%c\n", (int)report.guest);
}

int main(int argc, char **argv)
{
	if (argc == 2 && !strcmp(argv[1], "spawner"))
		run_spawner();
	else if (argc == 3 && !strcmp(argv[1], "spawned"))
		run_spawned(argv[2]);
	else if (argc > 2 && !strcmp(argv[1], "serve"))
		run_named(DEVICE, argv + 2);
	else if (argc > 3 && !strcmp(argv[1], "serve-on"))
		run_named(argv[2], argv + 3);
	else if (argc == 3 && !strcmp(argv[1], "owner"))
		print_owner(argv[2]);
	else
		die("arguments: spawner | spawned SIZE | serve NAME... | serve-on DEVICE NAME... | owner NAME");
	return EXIT_SUCCESS;
}
