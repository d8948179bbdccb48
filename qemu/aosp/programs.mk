# SPDX-License-Identifier: Apache-2.0
# Builds a folder of libbinder programs; "make programs" at the top calls this.
#
# Each SRC/NAME.cpp becomes O/bin/NAME. The AIDL files under SRC, in folders that
# follow their package, are compiled and linked into every program. So are those
# under each folder of AIDL, and the files of AOSP that AOSP_SOURCES names.

all:

include $(dir $(lastword $(MAKEFILE_LIST)))common.mk

sources := $(wildcard $(SRC)/*.cpp)
roots := $(SRC) $(abspath $(AIDL))
aidl := $(shell find $(roots:=/) -name '*.aidl')
generated := $(patsubst %.aidl,$(O)/gen/%.cpp,$(shell find $(roots:=/) -name '*.aidl' -printf '%P\n'))
includes := -I$(SRC) -isystem $(O)/gen $(CPPFLAGS)
WARNINGS ?= -Wall -Wextra

$(if $(sources),,$(error there is no .cpp file in $(SRC)))

PROGRAMS ?= $(sources:$(SRC)/%.cpp=%)

all: $(PROGRAMS:%=$(O)/bin/%)

# Nothing that was built for another version of Android is kept.
version := $(O)/.android-$(ANDROID)
$(if $(wildcard $(version)),,$(shell rm -rf $(O)/gen $(O)/obj $(O)/bin $(O)/.android-*; \
	mkdir -p $(O) && touch $(version)))

vpath %.aidl $(roots)

$(O)/gen/%.cpp: %.aidl $(aidl)
	$(call compile_aidl,$(roots),$(O)/gen)

$(O)/gen/%.o: $(O)/gen/%.cpp | $(generated)
	$(call compile_cxx,$(includes) -w)

$(O)/obj/%.o: $(SRC)/%.cpp | $(generated)
	$(call compile_cxx,$(includes) $(WARNINGS) $(CXXFLAGS))

$(O)/obj/aosp/%.o: $(AOSP)/%.cpp
	$(call compile_cxx,$(includes) -w)

$(O)/bin/%: $(O)/obj/%.o $(generated:.cpp=.o) $(AOSP_SOURCES:%.cpp=$(O)/obj/aosp/%.o) \
		$(AOSP_OUT)/libbinder.a
	$(link_cxx)

tidy: $(generated)
	$(Q)clang-tidy --quiet $(TIDY_FLAGS) $(sources) -- $(BINDER_CXXFLAGS) $(includes)

.PHONY: all tidy

-include $(wildcard $(O)/obj/*.d)
