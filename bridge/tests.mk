# SPDX-License-Identifier: Apache-2.0
# The unit tests and clang-tidy. The Makefile beside this includes it.

CLANG_TIDY ?= clang-tidy
TEST_CXX ?= clang++
# With clang 14, a sanitized PIE fails at random on a kernel that has vm.mmap_rnd_bits above 28.
TEST_CXXFLAGS ?= -O0 -gline-tables-only -fsanitize=address,undefined -fno-sanitize-recover=all \
	-fno-sanitize=function,vptr -D_GLIBCXX_ASSERTIONS -fno-pie

.PHONY: check tidy

# Most of the time goes into headers, so a folder's files are compiled and checked as one. A file with
# a main(), or one that stands in for others, goes to clang-tidy alone, and so do bench/ and fuzz/.
alone := $(filter bench/% fuzz/% %/main.cpp %/absent.cpp,$(all_sources))
grouped := $(filter-out $(alone),$(all_sources))
folders := $(sort $(dir $(grouped)))
files_in = $(filter $(wildcard $(1)/*.cpp),$(grouped))
include_all = @mkdir -p $(@D) && printf '\#include "%s"\n' $(1) >$@.cpp

# Every channel is tested, whatever WITH_HTTP and WITH_XMPP say. A missing library is an error.
T := $(O)/sanitized
test_libraries := $(libraries) $(foreach channel,$(optional),$($(channel)_libraries)) \
	$(shell $(PKG_CONFIG) --silence-errors --libs gtest_main gmock)
compile_test = $(TEST_CXX) $(language) $(includes) $(CPPFLAGS) $(TEST_CXXFLAGS) -MD -MP

# What is left of a key depends on the compiler, so those cases run on the shipped code too.
check: $(O)/unit-tests $(O)/secret-tests
	$(Q)env -u GTEST_OUTPUT $(O)/secret-tests --gtest_brief=1; status=$$?; \
		UBSAN_OPTIONS=print_stacktrace=1 $(O)/unit-tests && exit $$status

$(T)/tests.pch: testing/precompiled.h
	$(call say,PCH,$<)
	@mkdir -p $(@D)
	$(Q)$(compile_test) -fpch-instantiate-templates -Xclang -fno-pch-timestamp -x c++-header -o $@ $<

$(T)/%/folder.o: $(T)/tests.pch $(O)/sources | $(generated:=.h)
	$(call say,ASAN,$*/)
	$(call include_all,$(call files_in,$*))
	$(Q)$(compile_test) -include-pch $< -c -o $@ $@.cpp

$(O)/unit-tests: $(folders:%=$(T)/%folder.o) $(generated:=.o)
	$(call say,LD,$(@F))
	$(Q)$(TEST_CXX) $(TEST_CXXFLAGS) -no-pie -o $@ $^ $(test_libraries)

$(O)/secret-tests: net/noise/secret_test.cpp $(library)
	$(call say,CXX,$<)
	$(Q)$(CXX) $(language) $(includes) $(CPPFLAGS) $(LDFLAGS) -MD -MP -o $@ $< $(library) \
		$(test_libraries)

tidy: $(folders:%=$(O)/tidy/%folder.tidy) $(alone:%.cpp=$(O)/tidy/%.tidy)

define tidy_files
$(call say,TIDY,$(2))
$(call include_all,$(1))
$(Q)$(CXX) $(language) $(includes) $(CPPFLAGS) -M -MP -MT $@ -MF $@.d $@.cpp
$(Q)$(CLANG_TIDY) --quiet --config-file=../.clang-tidy $@.cpp -- $(language) $(includes) \
	$(CPPFLAGS) -fno-caret-diagnostics
@touch $@
endef

$(O)/tidy/%/folder.tidy: $(O)/sources ../.clang-tidy | $(generated:=.h)
	$(call tidy_files,$(call files_in,$*),$*/)

$(O)/tidy/%.tidy: %.cpp ../.clang-tidy | $(generated:=.h)
	$(call tidy_files,$<,$<)
