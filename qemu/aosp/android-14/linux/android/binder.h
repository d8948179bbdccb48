/* SPDX-License-Identifier: Apache-2.0 */
/* What Android's kernels have added to Debian 12's header. */
#pragma once

#include_next <linux/android/binder.h>

#define FLAT_BINDER_FLAG_SCHED_POLICY_SHIFT 9
#define FLAT_BINDER_FLAG_SCHED_POLICY_MASK (3U << FLAT_BINDER_FLAG_SCHED_POLICY_SHIFT)
#define FLAT_BINDER_FLAG_INHERIT_RT 0x800
#define BR_TRANSACTION_PENDING_FROZEN _IO('r', 20)
