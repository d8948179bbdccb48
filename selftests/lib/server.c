// SPDX-License-Identifier: Apache-2.0
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "guest.h"
#include "server.h"
#include "servicemanager.h"

#define NAMED_PIDS "/tmp/" SERVER_PROGRAM ".pids"

const char *spawner_name(char guest)
{
	static __thread char name[32];

	snprintf(name, sizeof(name), "test.spawner.%c", guest);
	return name;
}

static uint32_t spawner_get(char guest)
{
	uint32_t spawner;

	if (sm_check(spawner_name(guest), &spawner))
		return spawner;
	guest_run(guest, SERVER_PROGRAM " spawner");
	return sm_wait(spawner_name(guest));
}

static void spawner_call(char guest, enum spawner_op op,
			 const struct parcel *request, struct parcel *reply)
{
	uint32_t spawner = spawner_get(guest);
	enum outcome outcome = binder_call(spawner, op, 0, request, reply);

	if (outcome != CALL_OK)
		die("call %d to %c's spawner has outcome %d", op, guest,
		    outcome);
	binder_release(spawner);
}

static bool sees_spawner(char guest, char peer)
{
	PARCEL(request);
	PARCEL(reply);

	parcel_put_string16(&request, spawner_name(peer));
	spawner_call(guest, SPAWNER_HAS_NAME, &request, &reply);
	return parcel_get_u32(&reply);
}

void spawners_meet(char guest, char peer)
{
	binder_release(spawner_get(guest));
	require(eventually(sees_spawner(peer, guest)));
	require(eventually(sees_spawner(guest, peer)));
}

static struct server spawn(char guest, size_t map_size)
{
	struct server server = { .guest = guest };
	struct report report;
	PARCEL(request);
	PARCEL(reply);

	parcel_put_u32(&request, map_size);
	spawner_call(guest, SPAWNER_SPAWN, &request, &reply);
	server.handle = parcel_take_handle(&reply);
	report = puppet_report(server.handle);
	require(report.guest == (uint8_t)guest);
	server.pid = (pid_t)report.pid;
	return server;
}

struct server server_start_detached(char guest)
{
	return spawn(guest, BINDER_MAP_SIZE);
}

static void refuse(struct call *call)
{
	die("call %#x to an object that is only to be watched", call->code);
}

struct server server_start_mapped(char guest, size_t map_size)
{
	static struct object lifeline = { .serve = refuse };
	struct server server = spawn(guest, map_size);

	puppet_follow(server.handle, OBJECT(&lifeline));
	return server;
}

struct server server_start(char guest)
{
	return server_start_mapped(guest, BINDER_MAP_SIZE);
}

void server_signal(struct server server, int signal)
{
	PARCEL(request);

	parcel_put_u32(&request, server.pid);
	parcel_put_u32(&request, signal);
	spawner_call(server.guest, SPAWNER_SIGNAL, &request, NULL);
}

void server_freeze(struct server server, bool frozen)
{
	PARCEL(request);

	parcel_put_u32(&request, server.pid);
	parcel_put_u32(&request, frozen);
	spawner_call(server.guest, SPAWNER_FREEZE, &request, NULL);
}

void server_kill(struct server server)
{
	server_signal(server, SIGKILL);
	require(eventually(binder_ping(server.handle) == CALL_DEAD));
}

void named_server_start_on(char guest, const char *device, const char *names)
{
	guest_run(guest, SERVER_PROGRAM " serve-on %s %s >>" NAMED_PIDS, device,
		  names);
}

void named_server_start(char guest, const char *names)
{
	guest_run(guest, SERVER_PROGRAM " serve %s >>" NAMED_PIDS, names);
}

void servicemanager_start(char guest, const char *device)
{
	long pid = guest_number(guest,
				"setsid servicemanager %s >/dev/null 2>&1 & "
				"echo $! | tee -a " NAMED_PIDS,
				device);

	/* The servicemanager's node has no pointer and no cookie. */
	require(eventually(!guest_try(
		guest,
		"grep -qs ': u0* c0* ' /sys/kernel/debug/binder/proc/%ld",
		pid)));
}

void named_servers_stop(char guest)
{
	guest_run(guest,
		  "[ ! -e " NAMED_PIDS " ] || { kill -KILL $(cat " NAMED_PIDS
		  ") 2>/dev/null; rm " NAMED_PIDS "; }");
}

char name_owner(char guest, const char *name)
{
	char *output = guest_output(guest, SERVER_PROGRAM " owner %s", name);
	char owner = output[0];

	free(output);
	return owner;
}
