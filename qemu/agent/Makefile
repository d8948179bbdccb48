# SPDX-License-Identifier: Apache-2.0
# make O=<absolute dir> gives the lab's own programs. All but tsc-khz run in the guests.

include ../../scripts/lib/quiet.mk

# Static programs start several times faster on an emulated CPU.
flags := -std=gnu11 -D_GNU_SOURCE -O2 -Wall -Wextra -Werror

guest_programs := $(addprefix $(O)/,lab-agent on bridge-status)
programs := $(guest_programs) $(O)/tsc-khz

all: $(programs)
guest-programs: $(guest_programs)

$(O)/lab-agent: agent.c job.c job.h
$(O)/on: on.c
$(O)/lab-agent $(O)/on: message.c message.h
$(O)/bridge-status: bridge-status.c
$(O)/tsc-khz: tsc-khz.c
$(programs):
	$(call step,CC,$(notdir $@))
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(flags) -static $(filter %.c,$^) -o $@

tidy:
	$(Q)clang-tidy --quiet $(TIDY_FLAGS) $(wildcard *.c) -- $(flags)

.PHONY: all guest-programs tidy
