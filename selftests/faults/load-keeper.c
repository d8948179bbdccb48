// SPDX-License-Identifier: Apache-2.0
/* One guest's part of the load: see lib/keeper.h. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib/keeper.h"
#include "lib/load_call.h"

/* So that a fault comes when it is asked for, and not when the load pauses. */
#define KEEPER_NICE (-15)

static pid_t processes[ROLES];
static uint32_t first_id;
static long log_start;

static void start(enum role role)
{
	struct desk *desk = &ledger->desks[role];

	desk->first_held = desk->nr_watches;
	desk->noted = 0;
	processes[role] = fork();
	require(processes[role] >= 0);
	if (processes[role])
		return;
	require(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	require(!setpriority(PRIO_PROCESS, 0, 0));
	require(dup2(STDERR_FILENO, STDOUT_FILENO) >= 0);
	if (role == CLIENT)
		load_client_main();
	load_service_main();
}

static void end(enum role role)
{
	struct tally *tally = &ledger->tally;

	process_kill(processes[role]);
	processes[role] = 0;
	tally->watching[role] = 0;
	if (role == SERVICE) {
		tally->parked = 0;
		return;
	}
	tally->bound = false;
	tally->in_flight = 0;
	tally->jobs = 0;
	for (uint32_t id = first_id; id < tally->next; id++)
		if (ledger->entries[id].fate == FATE_PENDING)
			ledger->entries[id].fate = FATE_ABANDONED;
}

static void check_processes(void)
{
	int status;

	for (int role = 0; role < ROLES; role++)
		if (processes[role] &&
		    waitpid(processes[role], &status, WNOHANG))
			die("the %s on %c has ended with status %#x",
			    role == CLIENT ? "client" : "service",
			    ledger->guest, status);
}

static void give_job(enum role role, enum job job, uint32_t argument)
{
	struct desk *desk = &ledger->desks[role];

	desk->argument = argument;
	desk->job = job;
	sem_post(&desk->bell);
	if (!within(PATIENCE_SECONDS, (check_processes(), !desk->job)))
		die("job %d hangs on %c", job, ledger->guest);
}

static void fail_allocations(uint32_t interval, uint32_t times, bool load_too)
{
	if (!times)
		failslab_set(1, 0);
	failslab_aim(daemon_pid("netbinderd"), true, times);
	for (int role = 0; role < ROLES; role++)
		failslab_aim(processes[role], false, times && load_too);
	if (times)
		failslab_set(interval, times);
}

static uint32_t act(const struct request *request)
{
	const uint32_t *argument = request->arguments;

	switch (request->op) {
	case KEEPER_OPEN:
		ledger->seed = argument[0];
		ledger->callers = argument[1];
		ledger->tally.next = first_id = argument[2];
		ledger->shares_state = argument[3];
		break;
	case KEEPER_START:
		start(argument[0]);
		break;
	case KEEPER_KILL:
		end(argument[0]);
		break;
	case KEEPER_JOB:
		give_job(argument[0], argument[1], argument[2]);
		break;
	case KEEPER_LIMIT:
		ledger->limit = argument[0];
		sem_post(&ledger->desks[CLIENT].bell);
		break;
	case KEEPER_GATE:
		ledger->gate_open = argument[0];
		break;
	case KEEPER_MARK:
		log_start = machine_log_size();
		break;
	case KEEPER_LOG_HAS:
		return machine_log_has(log_start, request->text);
	case KEEPER_TIMEOUT:
		machine_set_timeout(ledger->peer, argument[0]);
		break;
	case KEEPER_KILL_DAEMON:
		process_kill(daemon_pid(request->text));
		break;
	case KEEPER_STOP_BRIDGE:
		if (argument[0])
			process_stop(daemon_pid("netbinderd"));
		else
			require(!kill(daemon_pid("netbinderd"), SIGCONT));
		break;
	case KEEPER_RESET:
		machine_reset_connections(ledger->peer);
		break;
	case KEEPER_FIRST_FREE:
		return machine_first_free_descriptor();
	case KEEPER_LIMIT_FILES:
		machine_limit_descriptors(argument[0]);
		break;
	case KEEPER_HOLD_BRIDGE:
		machine_hold_bridge();
		return machine_ring_slots();
	case KEEPER_RUN_UNTIL_FULL:
		machine_run_until_ring_is_full();
		break;
	case KEEPER_FAILSLAB:
		fail_allocations(argument[0], argument[1], argument[2]);
		break;
	case KEEPER_FAILSLAB_LEFT:
		return failslab_left();
	default:
		break;
	}
	return 0;
}

static void put(const void *data, size_t size)
{
	require(fwrite(data, 1, size, stdout) == size);
}

static void put_entries(uint32_t first, uint32_t count)
{
	const struct watch *watches = ledger->desks[CLIENT].watches;

	for (uint32_t id = first; id < first + count; id++) {
		struct entry entry = ledger->entries[id];

		entry.mourned = watches[entry.binding].obituaries;
		put(&entry, sizeof(entry));
	}
}

static void answer(const struct request *request)
{
	const uint32_t *argument = request->arguments;
	uint32_t result = act(request);
	struct counts counts;
	struct memory memory;

	put(&result, sizeof(result));
	switch (request->op) {
	case KEEPER_TALLY:
		put(&ledger->tally, sizeof(ledger->tally));
		break;
	case KEEPER_ENTRIES:
		put_entries(argument[0], argument[1]);
		break;
	case KEEPER_RECEIPTS:
		put(&ledger->receipts[argument[0]], argument[1]);
		break;
	case KEEPER_COUNTS:
		counts = machine_counts(ledger->peer);
		put(&counts, sizeof(counts));
		break;
	case KEEPER_MEMORY:
		memory = machine_memory();
		put(&memory, sizeof(memory));
		break;
	default:
		break;
	}
	require(!fflush(stdout));
}

int main(void)
{
	struct request request;

	signal(SIGPIPE, SIG_IGN);
	require(!setpriority(PRIO_PROCESS, 0, KEEPER_NICE));
	ledger_create();
	ledger->guest = this_guest();
	ledger->peer = ledger->guest == 'a' ? 'b' : 'a';
	while (fread(&request, sizeof(request), 1, stdin)) {
		check_processes();
		answer(&request);
	}
	for (int role = 0; role < ROLES; role++)
		if (processes[role])
			process_kill(processes[role]);
	return EXIT_SUCCESS;
}
