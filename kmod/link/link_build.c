// SPDX-License-Identifier: GPL-2.0-only
/*
 * Links are compiled as a part of binder.c, which includes this file. They use
 * some thirty of its static functions; this way the hooks need not touch
 * those, and the compiler inlines them for local calls as it did before.
 *
 * Each file uses only what stands above it.
 */
#include "link.h"

#include "link_wake.c"
#include "link_stall.c"
#include "link_context.c"
#include "link_node.c"
#include "link_freeze.c"
#include "link_ref.c"
#include "link_intake.c"
#include "link_fput.c"
#include "link_caller.c"
#include "link_admit.c"
#include "link_send.c"
#include "link_wrap.c"
#include "link_event.c"
#include "link_attach.c"
#include "link_show.c"
#include "link_pages.c"
