# SPDX-License-Identifier: Apache-2.0
# The Makefile of these tests in a kernel's tree, where scripts/apply-to-kernel puts them.

CFLAGS += -O1 -g -D_GNU_SOURCE= -pthread -I../.. $(KHDR_INCLUDES)
LDLIBS += -pthread

TEST_GEN_PROGS := $(basename $(wildcard *_test.c))
TEST_GEN_PROGS_EXTENDED := $(basename $(filter-out %_test.c,$(wildcard *.c)))
EXTRA_CLEAN = $(objects) $(OUTPUT)/libselftests.a

include ../../lib.mk

objects := $(patsubst lib/%.c,$(OUTPUT)/lib-%.o,$(wildcard lib/*.c))

$(TEST_GEN_PROGS) $(TEST_GEN_PROGS_EXTENDED): $(OUTPUT)/libselftests.a

$(OUTPUT)/libselftests.a: $(objects)
	$(AR) rcs $@ $^

$(OUTPUT)/lib-%.o: lib/%.c $(wildcard lib/*.h)
	$(CC) $(CFLAGS) -c -o $@ $<
