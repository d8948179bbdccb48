/* SPDX-License-Identifier: Apache-2.0 */
/* Many objects of one server, held by this process. */
#ifndef SELFTESTS_OBJECTS_H
#define SELFTESTS_OBJECTS_H

#include "puppet.h"

/* Ask @puppet for @count new objects. If they come, their handles are kept. */
static inline enum outcome objects_fetch(uint32_t puppet, uint32_t count,
					 uint32_t *handles)
{
	enum outcome outcome;

	PARCEL(request);
	PARCEL(reply);

	parcel_put_u32(&request, count);
	outcome = binder_call(puppet, OP_NEW, 0, &request, &reply);
	while (outcome == CALL_OK && count--)
		*handles++ = parcel_take_handle(&reply);
	return outcome;
}

#endif
