/* SPDX-License-Identifier: Apache-2.0 */
/* Oneway OP_SEQUENCE calls of one size, in greater numbers than can be held. */
#ifndef SELFTESTS_FLOOD_H
#define SELFTESTS_FLOOD_H

#include "puppet.h"

/* It leaves 4 KiB of the oneway space, for a small call beside the flood. */
#define FLOOD_CALL_SIZE (10 * KIB)
/* What fits in a server, and as much again on each link on the way to it. */
#define FLOOD_CALLS ((uint32_t)(BINDER_MAP_SIZE / 2 / FLOOD_CALL_SIZE))

/* How many can wait on one link that starts on the guest @from. */
uint32_t flood_room_on_link(char from);
/* How many a's senders can have waiting on their way to a server on @guest. */
uint32_t flood_room_before(char guest);

struct flood {
	uint32_t puppet;
	uint32_t accepted;
};

/* Only an accepted call takes a number. */
enum outcome flood_send(struct flood *flood);
/* Send until one is refused or @limit are accepted; return how many are. */
uint32_t flood_fill(struct flood *flood, uint32_t limit);
/* Wait for all that were accepted; return whether each came once, in order. */
bool flood_arrives(const struct flood *flood);

#endif
