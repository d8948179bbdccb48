/* SPDX-License-Identifier: Apache-2.0 */
/* The faults that need no special kernel. */
#ifndef SELFTESTS_FAULTS_H
#define SELFTESTS_FAULTS_H

#include "load.h"

enum fault_id {
	FAULT_KILLED_BRIDGE,
	FAULT_STOPPED_BRIDGE,
	FAULT_KILLED_CLIENT,
	FAULT_KILLED_SERVICE,
	FAULT_KILLED_SERVICEMANAGER,
	FAULT_RESET,
	FAULT_BLACK_HOLE,
	FAULT_POWER_LOSS,
	FAULT_FULL_RING,
	FAULT_FULL_MAPPING,
	FAULT_DESCRIPTOR_LIMIT,
	FAULTS,
};

extern const struct fault faults[FAULTS];

/* Those that nothing may die of. They need stalls_prepare() before the load. */
#define STALLS 8
extern const struct fault stalls[STALLS];
void stalls_prepare(void);

void reset_connection(struct side *victim);
/* @verb is "add" or "del". */
void black_hole_route(struct side *side, const char *verb);

#endif
