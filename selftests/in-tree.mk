# SPDX-License-Identifier: Apache-2.0
# The Makefile of these tests in a kernel's tree, where scripts/apply-to-kernel puts them.

CFLAGS += -O1 -g -D_GNU_SOURCE= -pthread -I. -I../.. $(KHDR_INCLUDES)
LDLIBS += -pthread

sources := $(filter-out lib/%,$(wildcard */*.c))
lib_sources := $(wildcard lib/*.c */lib/*.c)
programs := $(basename $(notdir $(sources)))
vpath %.c $(sort $(dir $(sources) $(lib_sources)))

TEST_GEN_PROGS := $(filter %_test,$(programs))
TEST_GEN_PROGS_EXTENDED := $(filter-out %_test,$(programs))
EXTRA_CLEAN = $(objects) $(OUTPUT)/libselftests.a

include ../../lib.mk

objects := $(patsubst %.c,$(OUTPUT)/lib-%.o,$(notdir $(lib_sources)))

$(TEST_GEN_PROGS) $(TEST_GEN_PROGS_EXTENDED): $(OUTPUT)/libselftests.a

$(OUTPUT)/libselftests.a: $(objects)
	$(AR) rcs $@ $^

$(OUTPUT)/lib-%.o: %.c $(wildcard lib/*.h */lib/*.h)
	$(CC) $(CFLAGS) -c -o $@ $<
