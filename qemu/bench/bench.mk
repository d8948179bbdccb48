# SPDX-License-Identifier: Apache-2.0
# The benchmark's programs and their libbinders, all built with -O2. The top Makefile includes this.

# Without NDEBUG, which Android sets, RPC Binder turns each parcel into hexadecimal for its log.
bench_aosp = AOSP_OUT=$(B)/bench/aosp/$(1) OPTIMISE='-O2 -DNDEBUG'
rpc_binder := frameworks/native/libs/binder
rival_args = $(call programs_args,qemu/bench/rpc,$(B)/bench/rpc,15) $(call bench_aosp,15) \
	AOSP_SOURCES='$(patsubst %,$(rpc_binder)/%.cpp,RpcTransportTls RpcTlsUtils tests/RpcTlsTestUtils)' \
	CPPFLAGS='$(addprefix -isystem $(NETBINDER_CACHE)/aosp/15/$(rpc_binder)/,include_tls tests/include_tls_test_utils)' \
	LDLIBS='-L$$(android_libs) -Wl,-rpath,$$(android_libs) -lssl -lcrypto' CXXFLAGS=-Werror

$(B)/bench/aosp/%/libbinder.a: $(NETBINDER_CACHE)/aosp/%/fetched $(wildcard qemu/aosp/*.mk)
	$(call step,MAKE,libbinder of Android $* for the benchmark)
	$(Q)$(MAKE) -C qemu/aosp $(call aosp_args,$*) $(call bench_aosp,$*) $@
	$(Q)touch $@

bench-clients: $(B)/bench/aosp/11/libbinder.a
	$(Q)$(MAKE) $(call programs_args,qemu/bench,$(B)/bench,11) $(call bench_aosp,11) CXXFLAGS=-Werror

# Android 14's RPC Binder does not set TCP_NODELAY, and so is no fair rival.
bench-rival: $(B)/bench/aosp/15/libbinder.a
	$(Q)scripts/install-deps bench
	$(Q)$(MAKE) $(rival_args)
	$(Q)install -D -t $(B)/bench/bin $(B)/bench/rpc/bin/bench-rpc

bench-paths: static-x86_64
	$(Q)$(MAKE) -C bridge O=$(B)/bridge $(call newer_sodium,amd64) bench
	$(Q)install -D -t $(B)/bench/bin $(B)/bridge/bench-paths $(B)/bridge/bench-tls
	$(Q)install $(B)/bridge/static/bench-paths $(B)/bench/bin/bench-paths-static

# Both are static. The first has Debian 12's libsodium, as a bridge from a package does.
bench-arm64: arm64
	+$(Q)$(arm64_make) $(B)/arm64/bridge/static/bench-paths
	$(Q)install -D -t $(B)/bench/arm64 $(B)/arm64/bridge/static/bench-paths
	+$(Q)$(arm64_make) $(call newer_sodium,arm64) $(B)/arm64/bridge/static/bench-paths
	$(Q)install $(B)/arm64/bridge/static/bench-paths $(B)/bench/arm64/bench-paths-static

.PHONY: bench-clients bench-rival bench-paths bench-arm64
