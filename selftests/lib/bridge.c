// SPDX-License-Identifier: Apache-2.0
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "bridge.h"
#include "server.h"

#define SAVED_CONFIG "/tmp/netbinder.conf.saved"
#define PID "$(cat /run/netbinderd.pid)"

char *bridge_ask(const char *request)
{
	const struct sockaddr_un address = { AF_UNIX,
					     "/run/netbinder/control" };
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	char verdict[8], *text = NULL;
	size_t size = 0;
	FILE *answer;

	if (fd < 0 || connect(fd, (const void *)&address, sizeof(address)))
		die("%s: %m", address.sun_path);
	require(dprintf(fd, "%s\n", request) > 0);
	answer = fdopen(fd, "r");
	require(answer && fgets(verdict, sizeof(verdict), answer));
	require(!strcmp(verdict, "ok\n"));
	if (getdelim(&text, &size, '\0', answer) < 0)
		text[0] = '\0';
	fclose(answer);
	return text;
}

/*
 * The status is searched, not parsed, so that the tests need only a C library
 * and build for every ABI. A peer's entry begins with its name.
 */
static const char *find_peer(const char *json, char peer)
{
	char name[16];

	snprintf(name, sizeof(name), "\"name\":\"%c\"", peer);
	return strstr(json, name);
}

static const char *find_value(const char *entry, const char *key)
{
	char pattern[32];
	const char *found;

	snprintf(pattern, sizeof(pattern), "\"%s\":", key);
	found = strstr(entry, pattern);
	if (!found)
		die("no %s in the status: %s", key, entry);
	return found + strlen(pattern);
}

static long counter(const char *entry, const char *key)
{
	return strtol(find_value(entry, key), NULL, 10);
}

static bool is_up(const char *entry)
{
	return !strncmp(find_value(entry, "state"), "\"up\"", strlen("\"up\""));
}

struct link_status link_status_in(const char *json, char peer)
{
	const char *entry = find_peer(json, peer);

	if (!entry)
		die("no peer %c in the status: %s", peer, json);
	return (struct link_status){
		.up = is_up(entry),
		.calls_sent = counter(entry, "calls_sent"),
		.calls_received = counter(entry, "calls_received"),
		.calls_in_flight = counter(entry, "calls_in_flight"),
		.exports = counter(entry, "exports"),
		.imports = counter(entry, "imports"),
		.descriptors = counter(entry, "descriptors"),
	};
}

struct link_status link_status(char guest, char peer)
{
	char *json = guest == this_guest() ?
			     bridge_ask("status") :
			     guest_output(guest, "bridge-status");
	struct link_status status = link_status_in(json, peer);

	free(json);
	return status;
}

bool link_is_up(char guest, char peer)
{
	char *json = guest_output(guest, "bridge-status 2>&1 || :");
	const char *entry = find_peer(json, peer);
	bool up = entry && is_up(entry);

	free(json);
	return up;
}

static bool holds_no_more(struct link_status now,
			  const struct link_status *before)
{
	return now.up && !now.calls_in_flight &&
	       now.exports <= before->exports &&
	       now.imports <= before->imports &&
	       now.descriptors <= before->descriptors;
}

bool link_returns_to(char guest, char peer, const struct link_status *before)
{
	struct link_status now;

	if (eventually(holds_no_more(now = link_status(guest, peer), before)))
		return true;
	fprintf(stderr,
		"# %c's link to %c: %s, %ld calls in flight, exports %ld -> %ld, imports %ld -> %ld, descriptors %ld -> %ld\n",
		guest, peer, now.up ? "up" : "down", now.calls_in_flight,
		before->exports, now.exports, before->imports, now.imports,
		before->descriptors, now.descriptors);
	return false;
}

bool bridge_is_stock(char guest)
{
	return guest_holds(guest,
			   "netbinder status 2>&1 | grep -q 'driver: stock'");
}

long bridge_threads(char guest)
{
	return guest_number(guest, "cat /proc/" PID
				   "/task/*/comm 2>/dev/null | grep -vc ^iou-");
}

pid_t bridge_pid(char guest)
{
	return (pid_t)guest_number(guest, "cat /run/netbinderd.pid");
}

long bridge_memory(char guest)
{
	return guest_number(guest,
			    "awk '/^VmRSS/ { print $2 }' /proc/" PID "/status");
}

void bridge_stop(char guest)
{
	guest_run(guest, "lab-bridge stop");
}

void bridge_kill(char guest)
{
	guest_run(guest, "kill -KILL " PID);
}

void bridge_restart(char guest)
{
	guest_run(guest, "lab-bridge stop; lab-bridge start");
}

bool bridge_reload(char guest)
{
	struct log_mark mark = log_mark(guest);

	guest_run(guest, "kill -HUP " PID);
	require(eventually(log_has(mark, "configuration (not )?reloaded")));
	return !log_has(mark, "not reloaded");
}

struct log_mark log_mark(char guest)
{
	return (struct log_mark){ guest,
				  guest_number(guest, "wc -l <" BRIDGE_LOG) };
}

long log_count(struct log_mark mark, const char *regex)
{
	return guest_number(mark.guest,
			    "exec <" BRIDGE_LOG
			    "; tail -n +%ld | grep -Eic '%s' || [ $? = 1 ]",
			    mark.lines + 1, regex);
}

bool log_has(struct log_mark mark, const char *regex)
{
	return log_count(mark, regex) > 0;
}

bool oneway_is_refused(enum outcome outcome, bool is_late, struct log_mark mark)
{
	if (!is_late)
		return outcome == CALL_FAILED;
	return outcome == CALL_OK &&
	       eventually(log_has(mark, "dropped.* oneway|oneway.* dropped"));
}

void config_set(char guest, const char *section, const char *key,
		const char *value)
{
	char line[256] = "";

	if (value)
		snprintf(line, sizeof(line), "%s = %s", key, value);
	guest_run(guest,
		  "{ [ -e " SAVED_CONFIG " ] || cp " BRIDGE_CONFIG
		  " " SAVED_CONFIG
		  "; } && awk -v section='[%s]' -v key='%s' -v line='%s' '"
		  "/^\\[/ { inside = $0 == section } "
		  "!(inside && $1 == key) { print } "
		  "$0 == section { found = 1; if (line) print line } "
		  "END { exit !found }' " BRIDGE_CONFIG " >" BRIDGE_CONFIG
		  ".new && "
		  "mv " BRIDGE_CONFIG ".new " BRIDGE_CONFIG,
		  section, key, line);
}

static void bridge_restore(char guest)
{
	if (!guest_try(guest,
		       "mv " SAVED_CONFIG " " BRIDGE_CONFIG " 2>/dev/null || "
		       "! bridge-status >/dev/null 2>&1"))
		bridge_restart(guest);
}

void links_wait(const char *guests)
{
	for (; *guests; guests++)
		guest_run(*guests, "lab-bridge wait %d", DEADLINE_SECONDS);
}

void guests_restore(const char *guests)
{
	for (const char *guest = guests; *guest; guest++) {
		named_servers_stop(*guest);
		bridge_restore(*guest);
	}
	links_wait(guests);
}
