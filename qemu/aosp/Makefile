# SPDX-License-Identifier: Apache-2.0
# Builds AOSP's libbinder.a and, in AOSP_OUT/bin, its tools, with no edit to them.
#
#   make ANDROID=<version> AOSP=<source> AOSP_OUT=<absolute dir> [all|tests]
#
# "tests" fills AOSP_OUT/tests. android-<version>.mk has what differs between versions.

all:

include common.mk

O := $(AOSP_OUT)
aidl_copies := $(LIBBINDER_AIDL:%=$(O)/aidl/%)
generated := $(LIBBINDER_AIDL:%.aidl=$(O)/gen/%.cpp)

# NAME_SOURCES are AOSP's files, NAME_GLUE ours, NAME_FLAGS for both.
TOOLS := dumpsys service servicemanager
TESTS := binderDriverInterfaceTest binderLibTest probe-service $(if $(LIBBINDER_AIDL),probe-view)
TEST_SCRIPTS := aosp-lib.sh far-server run-aosp-tests run-client-tests

native := frameworks/native

dumpsys_SOURCES := $(patsubst %,$(native)/%.cpp, \
	cmds/dumpsys/dumpsys cmds/dumpsys/main services/utils/PriorityDumper $(dumpsys_NEEDS))
dumpsys_FLAGS := -O0 -include compat/mixed_max.h -isystem $(AOSP)/$(native)/services/utils/include

service_SOURCES := $(native)/cmds/service/service.cpp

binderDriverInterfaceTest_SOURCES := $(binder)/tests/binderDriverInterfaceTest.cpp
binderDriverInterfaceTest_FLAGS := -O0 -include sys/ioctl.h

binderLibTest_SOURCES := $(binder)/tests/binderLibTest.cpp
binderLibTest_FLAGS := -O0

probe-service_GLUE := tests/probe-service.cpp
probe-service_FLAGS := -O0

probe-view_GLUE := tests/probe-view.cpp
probe-view_FLAGS := -O0

all: $(O)/libbinder.a $(TOOLS:%=$(O)/bin/%)

tests: $(addprefix $(O)/tests/,$(TESTS) $(TEST_SCRIPTS) waiting)

$(O)/aidl/%.aidl: $(AOSP)/$(binder)/aidl/%.aidl
	$(Q)mkdir -p $(@D)
	$(Q)sed '$(AIDL_INPUT_FIXUP)' $< >$@

$(O)/gen/%.cpp: $(O)/aidl/%.aidl $(aidl_copies)
	$(call compile_aidl,$(O)/aidl,$(O)/gen)

$(O)/gen/%.o: $(O)/gen/%.cpp | $(generated)
	$(call compile_cxx,-w)

$(O)/obj/%.o: $(AOSP)/%.cpp | $(generated)
	$(call compile_cxx,-w $(flags) $(more_flags))

$(O)/obj/%.o: $(AOSP)/%.c
	$(call step,CC,$(notdir $<))
	$(Q)mkdir -p $(@D)
	$(Q)clang -O1 -w -isystem /usr/include/android $(AOSP_CPPFLAGS) -D__unused= -MMD -MP -c $< -o $@

$(O)/glue/%.o: %.cpp | $(generated)
	$(call compile_cxx,-Wall -Wextra -Werror $(flags))

# Without this the ioctl is compiled out.
$(O)/obj/$(binder)/IPCThreadState.o: flags := -D__ANDROID__

$(O)/libbinder.a: $(LIBBINDER_SOURCES:%.cpp=$(O)/obj/%.o) $(LIBBINDER_GLUE:%.cpp=$(O)/glue/%.o) \
		$(generated:.cpp=.o) $(filter %.mk,$(MAKEFILE_LIST))
	$(call step,AR,$(notdir $@))
	$(Q)rm -f $@ && $(AR) rcs $@ $(filter %.o,$^)

# $(call program,NAME,FOLDER)
define program
$(1)_objects := $(patsubst %,$(O)/obj/%.o,$(basename $($(1)_SOURCES))) \
	$($(1)_GLUE:%.cpp=$(O)/glue/%.o)
$$($(1)_objects): flags := $($(1)_FLAGS)
$(O)/$(2)/$(1): $$($(1)_objects) $(O)/libbinder.a
	$$(link_cxx)
endef
$(foreach name,$(TOOLS),$(eval $(call program,$(name),bin)))
$(foreach name,$(TESTS),$(eval $(call program,$(name),tests)))

$(O)/tests/%Test: LDLIBS += -lgtest

$(TEST_SCRIPTS:%=$(O)/tests/%): $(O)/tests/%: tests/%
	$(Q)install -D $< $@

$(O)/tests/waiting: ../../selftests/lib/waiting.sh
	$(Q)install -D $< $@

tidy:
	$(foreach name,LIBBINDER $(TOOLS) $(TESTS),$(foreach file,$($(name)_GLUE), \
		$(Q)clang-tidy --quiet $(TIDY_FLAGS) $(file) -- $(BINDER_CXXFLAGS) $($(name)_FLAGS)$(newline)))

.PHONY: all tests tidy

-include $(shell find $(O) -name '*.d' 2>/dev/null)
