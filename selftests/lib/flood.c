// SPDX-License-Identifier: Apache-2.0
#include "flood.h"
#include "bridge.h"

#define LAST_CODE 1

/* With a stock driver, the bridge's own mapping fills too. */
uint32_t flood_room_on_link(char from)
{
	const uint32_t mapped = BINDER_MAX_MAP_SIZE / 2 / FLOOD_CALL_SIZE;

	return FLOOD_CALLS + (bridge_is_stock(from) ? mapped : 0);
}

uint32_t flood_room_before(char guest)
{
	return guest == 'a' ? 0 : flood_room_on_link('a');
}

enum outcome flood_send(struct flood *flood)
{
	enum outcome outcome;
	PARCEL(request);

	parcel_put_u32(&request, 0);
	parcel_put_u32(&request, flood->accepted);
	parcel_extend(&request, FLOOD_CALL_SIZE - request.size);
	outcome = binder_call(flood->puppet, OP_SEQUENCE, TF_ONE_WAY, &request,
			      NULL);
	flood->accepted += outcome == CALL_OK;
	return outcome;
}

uint32_t flood_fill(struct flood *flood, uint32_t limit)
{
	enum outcome outcome = CALL_OK;

	while (outcome == CALL_OK && flood->accepted < limit)
		outcome = flood_send(flood);
	require(outcome == CALL_OK || outcome == CALL_FAILED);
	return flood->accepted;
}

bool flood_arrives(const struct flood *flood)
{
	struct report report;

	/* This one is behind all the others, and any second copy of them. */
	require(eventually(binder_call(flood->puppet, LAST_CODE, TF_ONE_WAY,
				       NULL, NULL) == CALL_OK));
	require(eventually((report = puppet_report(flood->puppet)).noted));
	return report.sequenced == flood->accepted && !report.out_of_order &&
	       !report.overlaps;
}
