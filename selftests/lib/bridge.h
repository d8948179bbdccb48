/* SPDX-License-Identifier: Apache-2.0 */
/* Watching and steering netbinderd on any guest. */
#ifndef SELFTESTS_BRIDGE_H
#define SELFTESTS_BRIDGE_H

#include <sys/types.h>

#include "binder.h"
#include "guest.h"

#define BRIDGE_PORT 7466
#define BRIDGE_CONFIG "/etc/netbinder/netbinder.conf"
#define BRIDGE_LOG "/var/log/netbinderd.log"

/* One peer's entry in `netbinder status --json`. */
struct link_status {
	bool up;
	long calls_sent;
	long calls_received;
	long calls_in_flight;
	long exports;
	long imports;
	long descriptors;
};

/* Ask this guest's bridge over its control socket. The caller frees the text.
 */
char *bridge_ask(const char *request);

struct link_status link_status_in(const char *json, char peer);
struct link_status link_status(char guest, char peer);
/* False also while the bridge is not running. */
bool link_is_up(char guest, char peer);
/* Wait until the link holds no more than it did at @before; else say what. */
bool link_returns_to(char guest, char peer, const struct link_status *before);

/* Whether the bridge does without the patch. */
bool bridge_is_stock(char guest);
/* Leaves out io_uring's workers, which belong to the kernel. */
long bridge_threads(char guest);
pid_t bridge_pid(char guest);
/* Resident KiB, with the pages of its binder mappings. */
long bridge_memory(char guest);
void bridge_stop(char guest);
void bridge_kill(char guest);
void bridge_restart(char guest);
/* Send SIGHUP, wait for the outcome, and return whether the file was taken. */
bool bridge_reload(char guest);

/* A position in the bridge's log. */
struct log_mark {
	char guest;
	long lines;
};

struct log_mark log_mark(char guest);
/*
 * The lines after @mark that match the extended @regex, in any case. A log that
 * cannot be searched is fatal, so that "no such line" can be trusted.
 */
long log_count(struct log_mark mark, const char *regex);
bool log_has(struct log_mark mark, const char *regex);

/*
 * Whether a oneway call that cannot arrive had the right @outcome. The sender
 * is told, unless it @is_late, as with the stock driver: then a log must say
 * so.
 */
bool oneway_is_refused(enum outcome outcome, bool is_late,
		       struct log_mark mark);

/* Set @key in @section, or remove it if @value is NULL, for the next start. */
void config_set(char guest, const char *section, const char *key,
		const char *value);

/* @guests is a string of their names, such as "ab". */
void links_wait(const char *guests);
/* End named servers, undo config_set(), and bring every link up again. */
void guests_restore(const char *guests);

#endif
