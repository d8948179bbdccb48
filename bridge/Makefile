# SPDX-License-Identifier: Apache-2.0
# make [O=DIR] [WITH_HTTP=0|1] [WITH_XMPP=0|1] [SODIUM=DIR] [all|static|bench|check|tidy|clean]
#
# The file "layers" orders the folders. All but main.cpp, *_test.cpp, testing/, bench/ and fuzz/
# goes into one library. tests.mk has "check" and "tidy", and fuzz/ has its own Makefile.

O ?= $(abspath ../build/bridge)
CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g1 -fno-plt
PKG_CONFIG ?= pkg-config
PROTOC_C ?= protoc-c

packages := liburing libsodium libprotobuf-c fmt inih libcap
includes := -I. -I../uapi -isystem $(O)/protocol $(shell $(PKG_CONFIG) --cflags $(packages))
language := -std=c++20 -Wall -Wextra -Werror
# Lazy binding would save registers, which may hold parts of a key, on the stack.
libraries := -Wl,-z,now,--as-needed $(shell $(PKG_CONFIG) --libs $(packages))

# A channel is built if its libraries are there. Otherwise its absent.cpp stands in for its folder.
has_headers = $(shell $(CXX) $(CPPFLAGS) $(1:%=-include %) -E -x c /dev/null >/dev/null 2>&1 && echo 1)
WITH_HTTP ?= $(call has_headers,wslay/wslay.h http_parser.h openssl/ssl.h)
WITH_XMPP ?= $(call has_headers,strophe.h openssl/ssl.h)
optional := http xmpp
present := $(if $(filter 1,$(WITH_HTTP)),http) $(if $(filter 1,$(WITH_XMPP)),xmpp)
http_libraries := -lwslay -lhttp_parser -lssl -lcrypto
xmpp_libraries := -lstrophe -lssl
optional_libraries := $(foreach channel,$(present),$($(channel)_libraries))

absent := $(patsubst %,net/channels/%,$(filter-out $(present),$(optional)))
all_sources := $(sort $(shell find * -name '*.cpp'))
product := $(filter-out bench/% fuzz/% testing/% %_test.cpp %/main.cpp %/absent.cpp,$(all_sources))
sources := $(filter-out $(absent:=/%),$(product)) $(absent:=/absent.cpp)
generated := $(patsubst ../protocol/%.proto,$(O)/protocol/%.pb-c,$(wildcard ../protocol/*.proto))
objects := $(sources:%.cpp=$(O)/%.o) $(generated:=.o)
programs := $(O)/netbinderd $(O)/netbinder
helper := $(O)/netbinder-channel
servicemanager := $(O)/netbinder-servicemanager
static_programs := $(patsubst $(O)/%,$(O)/static/%,$(programs) $(servicemanager))
library := $(O)/libnetbinder.a
paths_objects := $(patsubst %,$(O)/bench/%.o,machine paths stand_in_driver)

ifeq ($(V),1)
say = @:
else
Q := @
say = @printf '  %-6s %s\n' $(1) $(2)
endif

.PHONY: all static bench clean FORCE
.DELETE_ON_ERROR:
.SECONDARY: $(generated:=.c) $(generated:=.h)

all: $(library) $(programs) $(helper) $(servicemanager)

static: $(static_programs)

bench: $(O)/bench-paths $(O)/static/bench-paths $(O)/bench-tls

clean:
	$(RM) -r $(O)

$(O)/protocol/%.pb-c.c $(O)/protocol/%.pb-c.h: ../protocol/%.proto
	$(call say,PROTO,$(<F))
	@mkdir -p $(@D)
	$(Q)$(PROTOC_C) --proto_path=../protocol --c_out=$(@D) $<

$(O)/protocol/%.o: $(O)/protocol/%.c $(generated:=.h)
	$(call say,CC,$(<F))
	$(Q)$(CC) $(includes) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

# A compiler that cannot use it reads the header.
$(O)/precompiled.h.gch: base/precompiled.h
	$(call say,PCH,$<)
	@mkdir -p $(@D)
	@cp $< $(@D)/
	$(Q)$(CXX) $(language) $(includes) $(CPPFLAGS) $(CXXFLAGS) -MD -MP -x c++-header -o $@ $<

$(O)/%.o: %.cpp $(O)/precompiled.h.gch | $(generated:=.h)
	$(call say,CXX,$<)
	@mkdir -p $(@D)
	$(Q)$(CXX) $(language) $(includes) $(CPPFLAGS) $(CXXFLAGS) -include $(O)/precompiled.h \
		-MD -MP -c -o $@ $<

# Changes when a source file comes or goes, so that no stale object stays linked in.
$(O)/sources: FORCE
	@mkdir -p $(@D)
	@echo $(all_sources) $(absent) | cmp -s - $@ || echo $(all_sources) $(absent) >$@

$(library): $(objects) $(O)/sources
	$(call say,AR,$(@F))
	@$(RM) $@
	$(Q)$(AR) qcs $@ $(objects)

# The shared C++ libraries would add over a MiB to an idle bridge's resident memory.
$(O)/netbinderd: $(O)/programs/netbinderd/main.o $(O)/static/fmt.o
$(O)/netbinderd: more_libraries := -static-libstdc++ -static-libgcc -Wl,--gc-sections
$(O)/netbinder: $(O)/programs/netbinder/main.o
$(helper): $(O)/programs/netbinder-channel/main.o
$(helper): more_libraries := $(optional_libraries)
$(servicemanager): $(O)/programs/netbinder-servicemanager/main.o
$(O)/bench-paths: $(paths_objects)
$(O)/bench-tls: $(O)/bench/tls.o
$(O)/bench-tls: more_libraries := -lssl -lcrypto
$(programs) $(helper) $(servicemanager) $(O)/bench-paths $(O)/bench-tls: $(library)
	$(call say,LD,$(@F))
	$(Q)$(CXX) $(CXXFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) $(library) $(libraries) \
		$(more_libraries) $(LDLIBS)

# Debian has no libfmt.a, so its functions are compiled from its headers.
$(O)/static/fmt.o:
	$(call say,CXX,libfmt)
	@mkdir -p $(@D)
	$(Q)$(CXX) -std=c++20 $(includes) -O2 -DFMT_HEADER_ONLY -fkeep-inline-functions -fno-inline \
		-ffunction-sections -include fmt/format.h -x c++ -c -o $@ /dev/null

# SODIUM is an unpacked libsodium-dev that is newer than the system's, and so has a faster cipher.
static_objects := $(O)/static/fmt.o
static_libraries := $(filter-out -lfmt,$(libraries))
ifdef SODIUM
static_objects += $(O)/static/aead.o
static_libraries := $(patsubst -lsodium,$(wildcard $(SODIUM)/usr/lib/*/libsodium.a),$(static_libraries))
endif

$(O)/static/aead.o: net/noise/aead.cpp $(O)/static/sodium
	$(call say,CXX,static/$(<F))
	$(Q)$(CXX) $(language) -I$(SODIUM)/usr/include $(includes) $(CPPFLAGS) $(CXXFLAGS) -MD -MP -c -o $@ $<

$(O)/static/sodium: FORCE
	@mkdir -p $(@D)
	@echo '$(SODIUM)' | cmp -s - $@ || echo '$(SODIUM)' >$@

# glibc warns of NSS, but has the "files" and "dns" services built in.
# There is no static helper: Debian has no libwslay.a, and Android no store of certificates that
# OpenSSL would find.
$(O)/static/netbinderd: $(O)/programs/netbinderd/main.o
$(O)/static/netbinder: $(O)/programs/netbinder/main.o
$(O)/static/netbinder-servicemanager: $(O)/programs/netbinder-servicemanager/main.o
$(O)/static/bench-paths: $(paths_objects)
$(static_programs) $(O)/static/bench-paths: $(library) $(static_objects) $(O)/static/sodium
	$(call say,LD,static/$(@F))
	$(Q)$(CXX) -static-pie -s -Wl,--gc-sections $(LDFLAGS) -o $@ \
		$(filter-out $(static_objects),$(filter %.o,$^)) \
		$(static_objects) $(library) $(static_libraries) $(LDLIBS)

include tests.mk

-include $(shell find $(O) -name '*.d' 2>/dev/null)
