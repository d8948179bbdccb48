/* SPDX-License-Identifier: Apache-2.0 */
/* What Android 14 and 15 expect of bionic's headers, beyond compat/prelude.h. */
#pragma once

#include <sys/resource.h>

#include <atomic>
#include <bitset>

using std::atomic_int;

#define __packed __attribute__((__packed__))  // NOLINT(bugprone-reserved-identifier)
