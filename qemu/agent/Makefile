# SPDX-License-Identifier: Apache-2.0
# make O=<absolute dir> gives O/lab-agent and O/on for the guests, and O/tsc-khz for the host.

include ../../scripts/lib/quiet.mk

# Static programs start several times faster on an emulated CPU.
flags := -std=gnu11 -D_GNU_SOURCE -O2 -Wall -Wextra -Werror

all: $(O)/lab-agent $(O)/on $(O)/tsc-khz

$(O)/lab-agent: agent.c session.c session.h
$(O)/on: on.c
$(O)/lab-agent $(O)/on: message.c message.h
$(O)/tsc-khz: tsc-khz.c
$(O)/lab-agent $(O)/on $(O)/tsc-khz:
	$(call step,CC,$(notdir $@))
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(flags) -static $(filter %.c,$^) -o $@

tidy:
	$(Q)clang-tidy --quiet $(TIDY_FLAGS) $(wildcard *.c) -- $(flags)

.PHONY: all tidy
