# SPDX-License-Identifier: Apache-2.0
# How to compile against AOSP's libbinder. Needs AOSP (the unpacked source),
# AOSP_OUT (where libbinder is built) and ANDROID (its version). OPTIMISE may
# replace the -O flag, which is chosen for a short build.

glue := $(abspath $(dir $(lastword $(MAKEFILE_LIST))))
include $(glue)/../../scripts/lib/quiet.mk

# These serve Android 10 and 11. A later version's file replaces them.
android_libs := /usr/lib/$(shell $(CC) -print-multiarch)/android
AOSP_CXXFLAGS := -std=gnu++17 $(or $(OPTIMISE),-O1)
AOSP_LIBS := -L$(android_libs) -Wl,-rpath,$(android_libs) -lutils -lcutils -lbase -llog
run_aidl = aidl-cpp $(addprefix -I,$(1)) $< $(2) $@

include $(glue)/android-$(ANDROID).mk

# AOSP's code needs clang.
BINDER_CXX := clang++
BINDER_CXXFLAGS := $(AOSP_CXXFLAGS) -pthread -include $(glue)/compat/prelude.h $(AOSP_CPPFLAGS) \
	$(addprefix -isystem ,$(glue)/compat $(addprefix $(AOSP)/,$(AOSP_INCLUDES)) \
		$(AOSP_OUT)/gen /usr/include/android)
# All of the archive, because libbinder relies on its static constructors.
BINDER_LIBS := -pthread -Wl,--whole-archive $(AOSP_OUT)/libbinder.a -Wl,--no-whole-archive \
	$(AOSP_LIBS)

# $(call compile_aidl,INCLUDE-DIRS,OUTPUT-DIR) turns $< into $@ and its headers.
define compile_aidl
$(call step,AIDL,$(notdir $<))
$(Q)mkdir -p $(@D)
$(Q)$(run_aidl)
$(Q)sed -i '$(AIDL_OUTPUT_FIXUP)' $@
endef

# $(call compile_cxx,FLAGS) turns $< into $@.
define compile_cxx
$(call step,CXX,$(notdir $<))
$(Q)mkdir -p $(@D)
$(Q)$(BINDER_CXX) $(BINDER_CXXFLAGS) $(1) -MMD -MP -c $< -o $@
endef

define link_cxx
$(call step,LD,$(notdir $@))
$(Q)mkdir -p $(@D)
$(Q)$(BINDER_CXX) $(filter %.o,$^) $(BINDER_LIBS) $(LDLIBS) -o $@
endef

.DELETE_ON_ERROR:
.SECONDARY:
