// SPDX-License-Identifier: Apache-2.0
/*
 * call-as NAME POLICY REALTIME NICE: calls that service twice with its own pid,
 * scheduled in that way.
 */
#include <sched.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "lib/servicemanager.h"

static int number(const char *text)
{
	return (int)strtol(text, NULL, 10);
}

int main(int argc, char **argv)
{
	struct sched_param realtime;
	uint32_t service;
	PARCEL(request);

	require(argc == 5);
	binder_open("/dev/binder");
	service = sm_wait(argv[1]);
	realtime.sched_priority = number(argv[3]);
	require(!setpriority(PRIO_PROCESS, 0, number(argv[4])));
	require(!sched_setscheduler(0, number(argv[2]), &realtime));
	parcel_put_u32(&request, getpid());
	for (int i = 0; i < 2; i++)
		require(binder_call(service, 1, 0, &request, NULL) == CALL_OK);
	return 0;
}
