# SPDX-License-Identifier: Apache-2.0
# make [O=DIR] [TARGETS=NAME...] [all|check|long|report|clean]
#
# Documentation/internals/fuzzing.md says what each does.

O ?= $(abspath ../../build/fuzz)
TARGETS ?= $(all_targets)
SECONDS ?= 600
CLANG ?= clang
CLANGXX ?= clang++
PKG_CONFIG ?= pkg-config
PROTOC_C ?= protoc-c

with_loop := handshake ends live fuse control http xmpp
all_targets := frames parcels servicemanager config core resume $(with_loop)
$(if $(filter-out $(all_targets),$(TARGETS)),$(error there is no fuzz target \
	$(filter-out $(all_targets),$(TARGETS)); there are $(all_targets)))

# "report" runs make again, for the same programs with llvm-cov's counters in place of sanitizers.
ifdef COVERAGE
flags := -O0 -fprofile-instr-generate -fcoverage-mapping
else
flags := -O1 -gline-tables-only -fsanitize=address
# For the product's files only, so that edges are its own. The checks left out add a quarter to the
# build and little to ASan. The stack's depth varies with its address, and would make runs differ.
product_flags := -fsanitize=fuzzer-no-link,undefined -fno-sanitize=function,object-size,vptr \
	-fno-sanitize-recover=all -fno-sanitize-coverage=stack-depth
endif

packages := liburing libsodium libprotobuf-c fmt inih
includes := -I.. -I../../uapi -isystem $(O)/protocol $(shell $(PKG_CONFIG) --cflags $(packages))
language := -std=c++20 -Wall -Wextra -Werror -D_GLIBCXX_ASSERTIONS
libraries := -Wl,--as-needed $(shell $(PKG_CONFIG) --libs $(packages))

# Most of the time goes into headers, so each of these folders is compiled as one file.
folders := base config control core descriptors descriptors/counters descriptors/ends \
	descriptors/files descriptors/memory descriptors/streams io libbinder names/client \
	names/directory names/servers net net/channels/http net/channels/stream net/channels/xmpp \
	net/noise wire
# Compiled alone, for the targets that need no more of their folders.
files := control/reports descriptors/files/file descriptors/files/file_wire \
	net/channels/stream/address
# No target reaches these.
left_out := control/status net/channels net/farewell net/network_watch net/switchboard \
	net/switchboard_guard base/privileges \
	$(addprefix net/channels/http/,absent http tls) \
	$(addprefix net/channels/stream/,child command resolver sockets) \
	$(addprefix net/channels/xmpp/,absent account client server_stream)
not_in_folders := %_test.cpp $(patsubst %,../%.cpp,$(files) $(left_out))
generated := $(patsubst ../../protocol/%.proto,$(O)/protocol/%.pb-c,$(wildcard ../../protocol/*.proto))
objects := $(folders:%=$(O)/%/folder.o) $(files:%=$(O)/%.o) $(generated:=.o) $(O)/fuzz/flat.o
programs := $(TARGETS:%=$(O)/bin/%)

# Progress goes to stderr, since "check" prints KTAP.
ifeq ($(V),1)
say = @:
else
Q := @
say = @printf '  %-6s %s\n' $(1) $(2) >&2
endif

.PHONY: all programs check long report clean
.DELETE_ON_ERROR:
.SECONDARY: $(generated:=.c) $(generated:=.h)

all: programs $(TARGETS:%=$(O)/seeds/%.list)

programs: $(programs)
	@:

check: all
	$(Q)./run check $(O) $(TARGETS)

long: all
	$(Q)./run long $(O) $(SECONDS) $(TARGETS)

report: all
	$(Q)$(MAKE) --no-print-directory COVERAGE=1 O=$(O)/coverage programs
	$(Q)./run report $(O) $(TARGETS)

clean:
	$(RM) -r $(O)

$(O)/protocol/%.pb-c.c $(O)/protocol/%.pb-c.h: ../../protocol/%.proto
	$(call say,PROTO,$(<F))
	@mkdir -p $(@D)
	$(Q)$(PROTOC_C) --proto_path=../../protocol --c_out=$(@D) $<

$(O)/protocol/%.o: $(O)/protocol/%.c $(generated:=.h)
	$(call say,CC,$(<F))
	$(Q)$(CLANG) $(includes) -c -o $@ $<

$(O)/precompiled.pch: ../base/precompiled.h
	$(call say,PCH,$<)
	@mkdir -p $(@D)
	$(Q)$(CLANGXX) $(language) $(includes) $(flags) $(product_flags) -fpch-instantiate-templates \
		-Xclang -fno-pch-timestamp \
		-MD -MP -MF $(O)/precompiled.d -x c++-header -o $@ $<

compile_product = $(CLANGXX) $(language) $(includes) $(flags) $(product_flags) \
	-include-pch $(O)/precompiled.pch -MD -MP -c -o $@

$(O)/%.o: ../%.cpp $(O)/precompiled.pch | $(generated:=.h)
	$(call say,CXX,$*.cpp)
	@mkdir -p $(@D)
	$(Q)$(compile_product) $<

# The folder itself changes when a file comes or goes.
$(O)/%/folder.o: ../% $(O)/precompiled.pch | $(generated:=.h)
	$(call say,CXX,$*/)
	@mkdir -p $(@D)
	@printf '#include "%s"\n' $(filter-out $(not_in_folders),$(sort $(wildcard $</*.cpp))) | \
		sed 's|"\.\./|"|' >$@.cpp
	$(Q)$(compile_product) $@.cpp

$(O)/fuzz/%.o: %.cpp | $(generated:=.h)
	$(call say,CXX,fuzz/$<)
	@mkdir -p $(@D)
	$(Q)$(CLANGXX) $(language) $(includes) $(flags) -MD -MP -c -o $@ $<

# These spend their time in the kernel and in libraries, so optimising would only slow the build.
$(patsubst %,$(O)/fuzz/%.o,$(with_loop) surroundings stand_in_fuse): private flags += -O0

# Nearly all of it is the JSON library, which is slow to build with sanitizers.
$(O)/control/reports.o: ../control/reports.cpp
	$(call say,CXX,control/$(<F))
	@mkdir -p $(@D)
	$(Q)$(CLANGXX) $(language) $(includes) -MD -MP -c -o $@ $<

# Each text that these tests parse becomes a seed.
$(O)/config/config_test.o: ../config/config_test.cpp
	$(call say,CXX,config/$(<F))
	@mkdir -p $(@D)
	$(Q)$(CLANGXX) $(language) $(includes) -Dparse_config=keep_and_parse_config -MD -MP -c -o $@ $<

$(O)/libnetbinder.a: $(objects) Makefile
	@$(RM) $@
	$(Q)$(AR) qcs $@ $(objects)

$(O)/bin/config: $(O)/config/config_test.o
$(O)/bin/config: libraries += -Wl,--wrap=getgrnam $(shell $(PKG_CONFIG) --libs gmock)
$(O)/bin/parcels: libraries += -Wl,--wrap=close
$(O)/bin/servicemanager: $(O)/fuzz/stand_in_attachment.o
$(with_loop:%=$(O)/bin/%): $(O)/fuzz/surroundings.o
$(with_loop:%=$(O)/bin/%): libraries += -Wl,--wrap=randombytes_buf
$(O)/bin/ends $(O)/bin/live $(O)/bin/fuse: $(O)/fuzz/stand_in_fuse.o
$(O)/bin/ends $(O)/bin/live $(O)/bin/fuse: libraries += \
	$(patsubst %,-Xlinker --wrap=%,open openat unlinkat fsopen fsconfig fsmount)
$(O)/bin/http: libraries += -lwslay -lhttp_parser -lcrypto
$(O)/bin/xmpp: libraries += -lstrophe

# With clang 14, a sanitized PIE fails at random on a kernel that has vm.mmap_rnd_bits above 28.
$(programs): $(O)/bin/%: $(O)/fuzz/%.o $(O)/fuzz/target.o $(O)/libnetbinder.a
	$(call say,LD,$*)
	@mkdir -p $(@D)
	$(Q)$(CLANGXX) $(flags) $(product_flags) -fsanitize=fuzzer -no-pie -o $@ \
		$(filter %.o,$^) $(filter %.a,$^) $(libraries)

# A folder's order differs between file systems, so libFuzzer is given a list.
$(O)/seeds/%.list: $(O)/bin/%
	$(call say,SEEDS,$*)
	@$(RM) -r $(@D)/$* && mkdir -p $(@D)/$*
	$(Q)$< --write-seeds $(@D)/$* >$(@D)/$*.log 2>&1 || { cat $(@D)/$*.log >&2; exit 1; }
	$(Q)printf '%s,' $(@D)/$*/* | sed 's/,$$//' >$@

-include $(shell find $(O) -path $(O)/coverage -prune -o -name '*.d' -print 2>/dev/null)
