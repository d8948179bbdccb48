/* SPDX-License-Identifier: Apache-2.0 */
#ifndef SELFTESTS_DENY_H
#define SELFTESTS_DENY_H

#include <stdint.h>

/*
 * Make a system call fail, for this process and its children. Unless @request
 * is 0, only when that is its second argument.
 */
void deny(int number, uint32_t request, int error);

#endif
