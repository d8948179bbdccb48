/* SPDX-License-Identifier: Apache-2.0 */
/* Shell commands on the lab's guests, which are named by one letter. */
#ifndef SELFTESTS_GUEST_H
#define SELFTESTS_GUEST_H

#include "util.h"

char this_guest(void);
/* Linux 6.1 has neither BR_TRANSACTION_PENDING_FROZEN nor notifications. */
bool guest_tells_of_freezing(char guest);
bool guest_has_rust_binder(char guest);

/* Return the command's exit status. */
__printf(2, 3) int guest_try(char guest, const char *format, ...);
/* For test and grep: status 0 is true, 1 is false, and any other is fatal. */
__printf(2, 3) bool guest_holds(char guest, const char *format, ...);
/* For the rest, a status other than 0 is fatal. */
__printf(2, 3) void guest_run(char guest, const char *format, ...);
__printf(2, 3) long guest_number(char guest, const char *format, ...);
/* The caller frees the output. */
__printf(2, 3) char *guest_output(char guest, const char *format, ...);

#endif
