# SPDX-License-Identifier: Apache-2.0
# The unit tests and clang-tidy. The Makefile beside this includes it.

CLANG_TIDY ?= clang-tidy
TEST_CXX ?= clang++
# With clang 14, a sanitized PIE fails at random on a kernel that has vm.mmap_rnd_bits above 28.
TEST_CXXFLAGS ?= -O0 -gline-tables-only -fsanitize=address,undefined -fno-sanitize-recover=all \
	-fno-sanitize=function,vptr -D_GLIBCXX_ASSERTIONS -fno-pie

.PHONY: check tidy

# Every channel is tested, whatever WITH_HTTP and WITH_XMPP say. A missing library is an error.
T := $(O)/sanitized
tests := $(filter %_test.cpp,$(all_sources))
test_libraries := $(libraries) $(foreach channel,$(optional),$($(channel)_libraries)) \
	$(shell $(PKG_CONFIG) --silence-errors --libs gtest_main gmock)
compile_test = $(TEST_CXX) $(language) $(includes) $(CPPFLAGS) $(TEST_CXXFLAGS) -MD -MP

# What is left of a key depends on the compiler, so those cases run on the shipped code too.
check: $(O)/unit-tests $(O)/secret-tests
	$(Q)env -u GTEST_OUTPUT $(O)/secret-tests --gtest_brief=1; status=$$?; \
		UBSAN_OPTIONS=print_stacktrace=1 $(O)/unit-tests && exit $$status

$(T)/product.pch: base/precompiled.h
$(T)/tests.pch: testing/precompiled.h
$(T)/product.pch $(T)/tests.pch:
	$(call say,PCH,$<)
	@mkdir -p $(@D)
	$(Q)$(compile_test) -fpch-instantiate-templates -Xclang -fno-pch-timestamp -x c++-header -o $@ $<

$(T)/%.o: %.cpp $(T)/product.pch $(T)/tests.pch | $(generated:=.h)
	$(call say,ASAN,$<)
	@mkdir -p $(@D)
	$(Q)$(compile_test) -include-pch $(T)/$(if $(filter %_test.cpp,$<),tests,product).pch -c -o $@ $<

$(O)/unit-tests: $(patsubst %.cpp,$(T)/%.o,$(tests) $(product)) $(generated:=.o) $(O)/sources
	$(call say,LD,$(@F))
	$(Q)$(TEST_CXX) $(TEST_CXXFLAGS) -no-pie -o $@ $(filter %.o,$^) $(test_libraries)

$(O)/secret-tests: net/noise/secret_test.cpp $(library)
	$(call say,CXX,$<)
	$(Q)$(CXX) $(language) $(includes) $(CPPFLAGS) $(LDFLAGS) -MD -MP -o $@ $< $(library) \
		$(test_libraries)

# Each check walks all that a file includes, so a folder's files are given to clang-tidy as one.
# A file with a main(), or one that stands in for others, goes alone, and so does each fuzz target.
alone := $(filter fuzz/% %/main.cpp %/absent.cpp,$(all_sources))
grouped := $(filter-out $(alone),$(all_sources))
folders := $(sort $(dir $(grouped)))
tidy: $(folders:%=$(O)/tidy/%folder.tidy) $(alone:%.cpp=$(O)/tidy/%.tidy)

define tidy_files
$(call say,TIDY,$(2))
@mkdir -p $(@D)
@printf '#include "%s"\n' $(1) >$@.cpp
$(Q)$(CXX) $(language) $(includes) $(CPPFLAGS) -M -MP -MT $@ -MF $@.d $@.cpp
$(Q)$(CLANG_TIDY) --quiet --config-file=../.clang-tidy $@.cpp -- $(language) $(includes) \
	$(CPPFLAGS) -fno-caret-diagnostics
@touch $@
endef

$(O)/tidy/%/folder.tidy: $(O)/sources ../.clang-tidy | $(generated:=.h)
	$(call tidy_files,$(filter $(wildcard $*/*.cpp),$(grouped)),$*/)

$(O)/tidy/%.tidy: %.cpp ../.clang-tidy | $(generated:=.h)
	$(call tidy_files,$<,$<)
