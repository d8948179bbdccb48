# SPDX-License-Identifier: Apache-2.0
#
# make KSRC=<source of the newest kernel line> O=<absolute folder> [all|tidy]
#
# Each C file or script in a suite's folder, or in helpers/, is one program. lib/ and SUITE/lib/
# have what the programs share. O/bin/ gets all that the guests need. The programs in CLIENTS_32
# are also built for i386, as NAME32. imemory/, manager/ and peer/ are built from the top Makefile.

ifeq ($(and $(KSRC),$(O)),)
$(error set KSRC to the source of the newest kernel line and O to the output folder)
endif

CC32 ?= i686-linux-gnu-gcc
CFLAGS ?= -O1 -g
FLAGS := -std=gnu11 -D_GNU_SOURCE -pthread -Wall -Wextra -Werror \
	 -I. -I../uapi -isystem $(KSRC)/tools/testing/selftests

LIB_SOURCES := $(wildcard lib/*.c */lib/*.c)
SOURCES := $(filter-out lib/%,$(wildcard */*.c))
SCRIPTS := $(filter-out peer/%,$(wildcard */*.sh))
program = $(addprefix $(O)/bin/,$(basename $(notdir $(1))))
OBJECTS := $(patsubst %.c,$(O)/obj/%.o,$(LIB_SOURCES) $(SOURCES))
LIB := $(O)/obj/libselftests.a
CLIENTS_32 := buffers_test objects_test weak_test
LIB_OBJECTS_32 := $(patsubst %,$(O)/obj32/lib/%.o,binder bridge callers guest orders \
		  parcel puppet server servicemanager util)
OBJECTS += $(LIB_OBJECTS_32) $(CLIENTS_32:%=$(O)/obj32/semantics/%.o)
TIDY := $(addprefix tidy-,$(LIB_SOURCES) $(SOURCES))

.PHONY: all tidy $(TIDY)
.SECONDARY: $(OBJECTS)
.DELETE_ON_ERROR:

ifneq ($(words $(SOURCES) $(SCRIPTS)),$(words $(sort $(call program,$(SOURCES) $(SCRIPTS)))))
$(error two folders have a program of the same name)
endif

all: $(call program,$(SOURCES) $(SCRIPTS) $(CLIENTS_32:=32))

$(foreach each,$(SOURCES),$(eval $(call program,$(each)): $(O)/obj/$(each:.c=.o)))
$(foreach each,$(SCRIPTS),$(eval $(call program,$(each)): $(each)))

$(O)/obj/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(CC) $(FLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(LIB): $(LIB_SOURCES:%.c=$(O)/obj/%.o)
	@$(RM) $@
	$(AR) rcs $@ $^

$(call program,$(SOURCES)): $(LIB)
	@mkdir -p $(@D)
	$(CC) -pthread $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) $(LIB) $(LDLIBS)

# The cases start these again and again, and static programs start several times faster.
$(addprefix $(O)/bin/,descriptor-server puppet-server): LDFLAGS += -static

$(O)/obj32/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(CC32) $(FLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(CLIENTS_32:%=$(O)/bin/%32): $(O)/bin/%32: $(O)/obj32/semantics/%.o $(LIB_OBJECTS_32)
	@mkdir -p $(@D)
	$(CC32) -pthread -static $(CFLAGS) -o $@ $^

$(call program,$(SCRIPTS)):
	install -D $< $@

tidy: $(TIDY)

$(TIDY): tidy-%: %
	@clang-tidy --quiet $< -- $(FLAGS)

-include $(OBJECTS:.o=.d)
