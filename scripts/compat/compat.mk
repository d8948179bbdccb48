# SPDX-License-Identifier: Apache-2.0
# Builds each release for "make test-compat". The top Makefile includes this.
#
# build/compat/NAME/ is the release's tree, with bridge/ and kmod/ in its own build/. Its guest/ is
# for "qemu/lab --add".

compat := $(B)/compat
compat_releases := $(shell awk '/^[^\#]/ { print $$1 }' scripts/compat/releases)
compat_line := $(lastword $(KERNELS))
compat_kernel := $(call kernel,$(compat_line))

# The build takes longer than the tests, and Clang is the faster compiler. The guests link over TCP.
compat_flags := -O0 -g0 -w
compat_bridge_args = -C $(compat)/$*/bridge O=$(@D) WITH_HTTP=0 WITH_XMPP=0 CXX=clang++ CPPFLAGS= \
	CFLAGS='$(compat_flags)' CXXFLAGS='$(compat_flags) $(compat_pch)' LDFLAGS='-s -Wl,--build-id'

.PHONY: compat-programs $(compat_releases:%=compat-%)
compat-programs: $(compat_releases:%=compat-%)

$(compat_releases:%=compat-%): compat-%: $(compat)/%/build/bridge/.built \
		$(compat)/%/build/kmod/$(compat_line)/.built $(B)/bridge/.built $(B)/kmod/$(compat_line)/.built
	$(Q)install -D $(compat)/$*/build/bridge/netbinder $(compat)/$*/guest/old-netbinder
	$(Q)install -s $(B)/bridge/netbinder $(compat)/$*/guest/new-netbinder
	$(Q){ scripts/compat/list-build-ids old $(compat)/$*/build $(compat_line) && \
		scripts/compat/list-build-ids new $(B) $(compat_line); } >$(compat)/$*/guest/build-ids

$(compat_releases:%=$(compat)/%/.unpacked): $(compat)/%/.unpacked: scripts/compat/releases
	$(Q)scripts/compat/unpack-release $* $(@D)
	$(Q)touch $@

$(compat_releases:%=$(compat)/%/build/bridge/.built): $(compat)/%/build/bridge/.built: \
		$(compat)/%/.unpacked | deps
	$(call step,MAKE,bridge of release $*)
	$(Q)$(MAKE) $(compat_bridge_args) all
	$(Q)touch $@

# 0.1.0 precompiles the standard headers only for its fuzz targets. That halves this build too.
$(compat)/0.1.0/build/bridge/.built: compat_pch := -include-pch $(compat)/0.1.0/precompiled.pch
$(compat)/0.1.0/build/bridge/.built: $(compat)/0.1.0/precompiled.pch
$(compat)/0.1.0/precompiled.pch: $(compat)/0.1.0/.unpacked | deps
	$(Q)clang++ -std=c++20 $(compat_flags) -fpch-instantiate-templates -x c++-header -o $@ \
		$(@D)/bridge/fuzz/precompiled.h

# BTF is made from the debugging information, which is left out.
$(compat_releases:%=$(compat)/%/build/kmod/$(compat_line)/.built): \
		$(compat)/%/build/kmod/$(compat_line)/.built: $(compat)/%/.unpacked $(compat_kernel)/release
	$(call step,MAKE,modules of release $* for Linux $(compat_line))
	$(Q)mkdir -p $(@D)
	$(Q)$(MAKE) -C $(compat)/$*/kmod O=$(@D) LINE=$(compat_line) KSRC=$(compat_kernel)/source \
		KDIR=$(compat_kernel)/headers KCFLAGS=-g0 CONFIG_DEBUG_INFO_BTF_MODULES=
	$(Q)touch $@
