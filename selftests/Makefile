# SPDX-License-Identifier: Apache-2.0
#
# make KSRC=<source of Linux 6.12> O=<absolute folder> [all|tidy]
#
# Each C file here is one program. O/bin/ gets all that the guests need.
# Those in CLIENTS_32 are also built for i386, as NAME32.

ifeq ($(and $(KSRC),$(O)),)
$(error set KSRC to the source of Linux 6.12 and O to the output folder)
endif

CC32 ?= i686-linux-gnu-gcc
CFLAGS ?= -O1 -g
FLAGS := -std=gnu11 -D_GNU_SOURCE -pthread -Wall -Wextra -Werror \
	 -I.. -I../uapi -isystem $(KSRC)/tools/testing/selftests

LIB_SOURCES := $(wildcard lib/*.c)
SOURCES := $(wildcard *.c)
SCRIPTS := $(wildcard *.sh)
OBJECTS := $(patsubst %.c,$(O)/obj/%.o,$(LIB_SOURCES) $(SOURCES))
LIB := $(O)/obj/libselftests.a
CLIENTS_32 := buffers_test objects_test weak_test
LIB_OBJECTS_32 := $(patsubst %,$(O)/obj32/lib/%.o,binder bridge callers guest orders \
		  parcel puppet server servicemanager util)
OBJECTS += $(LIB_OBJECTS_32) $(CLIENTS_32:%=$(O)/obj32/%.o)
TIDY := $(addprefix tidy-,$(LIB_SOURCES) $(SOURCES))

.PHONY: all tidy $(TIDY)
.SECONDARY: $(OBJECTS)
.DELETE_ON_ERROR:

all: $(SOURCES:%.c=$(O)/bin/%) $(CLIENTS_32:%=$(O)/bin/%32) $(SCRIPTS:%.sh=$(O)/bin/%)

$(O)/obj/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(CC) $(FLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(LIB): $(LIB_SOURCES:%.c=$(O)/obj/%.o)
	@$(RM) $@
	$(AR) rcs $@ $^

$(SOURCES:%.c=$(O)/bin/%): $(O)/bin/%: $(O)/obj/%.o $(LIB)
	@mkdir -p $(@D)
	$(CC) -pthread $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LDLIBS)

# The cases start these again and again, and static programs start several times faster.
$(addprefix $(O)/bin/,descriptor-server puppet-server): LDFLAGS += -static

$(O)/obj32/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(CC32) $(FLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(CLIENTS_32:%=$(O)/bin/%32): $(O)/bin/%32: $(O)/obj32/%.o $(LIB_OBJECTS_32)
	@mkdir -p $(@D)
	$(CC32) -pthread -static $(CFLAGS) -o $@ $^

$(SCRIPTS:%.sh=$(O)/bin/%): $(O)/bin/%: %.sh
	install -D $< $@

tidy: $(TIDY)

$(TIDY): tidy-%: %
	@clang-tidy --quiet $< -- $(FLAGS)

-include $(OBJECTS:.o=.d)
