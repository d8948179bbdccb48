# SPDX-License-Identifier: Apache-2.0
# Every entry point. A "##" comment after a target is its line in "make help".

all:

include scripts/lib/quiet.mk

KERNELS ?= 6.1 6.12
# The lab builds these from source.
NEWER_KERNELS := 6.18 7.x
BUILT_KERNELS := debug-6.1 debug $(NEWER_KERNELS)
EXAMPLES := audio location pictures sensors
ANDROID ?= 11
ANDROIDS ?= 10 11
# These need Debian's unstable and experimental suites, whose packages come and go.
NEWER_ANDROIDS := 14 15
NETBINDER_CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/netbinder

# Kbuild and make itself split paths at these.
unusable = $(or $(word 2,$(1)),$(findstring :,$(1)))
$(if $(call unusable,$(CURDIR)),$(error Kbuild cannot work in "$(CURDIR)": \
	move the checkout to a path with no space or colon))
$(if $(call unusable,$(NETBINDER_CACHE)),$(error Kbuild cannot work in "$(NETBINDER_CACHE)": \
	set NETBINDER_CACHE to a path with no space or colon))

override NETBINDER_CACHE := $(abspath $(NETBINDER_CACHE))
export NETBINDER_CACHE

# No built-in rule must try to make a folder from a source file of its name.
.SUFFIXES:
MAKEFLAGS += --no-print-directory
ifeq ($(filter -j%,$(shell echo "$$MAKEFLAGS")),)
MAKEFLAGS += -j$(shell nproc)
endif

B := $(CURDIR)/build
kernel = $(NETBINDER_CACHE)/kernel/$(1)
tree_of = $(patsubst debug,debug-6.12,$(1))
debian_lines = $(patsubst debug-%,%,$(call tree_of,$(filter-out $(NEWER_KERNELS),$(KERNELS))))
triplet := aarch64-linux-gnu
cross := CC=$(triplet)-gcc CXX=$(triplet)-g++ AR=$(triplet)-ar
sysroot := $(NETBINDER_CACHE)/sysroot/arm64
sodium := $(NETBINDER_CACHE)/sodium
newer_sodium = SODIUM=$$(cat $(sodium)/$(1)/fetched)
arm64_make = PKG_CONFIG_SYSROOT_DIR=$(sysroot) PKG_CONFIG_LIBDIR=$(sysroot)/usr/lib/$(triplet)/pkgconfig \
	$(MAKE) -C bridge O=$(B)/arm64/bridge $(cross) WITH_HTTP=0 WITH_XMPP=0 \
	CPPFLAGS='-isystem $(sysroot)/usr/include' CXXFLAGS=-O2 LDFLAGS=-L$(sysroot)/usr/lib/$(triplet)
kmod_args = -C kmod WERROR=1 KSRC=$(call kernel,$(1))/source KDIR=$(call kernel,$(1))/headers
ashmem_args = -C kmod/ashmem SOURCE=$(NETBINDER_CACHE)/ashmem KDIR=$(1) O=$(@D)
selftests_args = -C selftests KSRC=$(call kernel,6.12)/source O=$(B)/selftests
fuzz_args = -C bridge/fuzz O=$(B)/fuzz
aosp_args = ANDROID=$(1) AOSP=$(NETBINDER_CACHE)/aosp/$(1) AOSP_OUT=$(B)/aosp/$(1)
programs_args = -f qemu/aosp/programs.mk $(call aosp_args,$(3)) SRC=$(abspath $(1)) O=$(2)
demo_args = $(call programs_args,qemu/demo,$(B)/demo,11) CXXFLAGS=-Werror
example_args = $(call programs_args,Documentation/examples/$(1),$(B)/examples/$(1),11) \
	CXXFLAGS=-Werror $(if $(filter pictures,$(1)),AIDL=protocol/aidl)
manager_args = $(call programs_args,selftests/manager,$(B)/selftests/manager/$(1),$(1)) \
	AIDL=protocol/aidl CXXFLAGS='-Werror -O0'
imemory_args = $(call programs_args,selftests/imemory,$(B)/selftests/imemory,11) \
	CPPFLAGS='-isystem $(NETBINDER_CACHE)/ashmem -isystem $(NETBINDER_CACHE)/aosp/11/system/core/libcutils' \
	CXXFLAGS='-Werror -O0'

LINTERS := spdx layers shellcheck flake8 mypy clang-format checkpatch sparse clang-tidy
run_tests = scripts/run-tests --kernels '$(KERNELS)' --androids '$(ANDROIDS)' \
	--suites '$(SUITES)' --linters '$(LINTERS)'

include qemu/bench/bench.mk
include scripts/compat/compat.mk
include scripts/packaging/install.mk

# A stamp that depends on all of a part's files saves starting its own make.
files = $(shell find $(abspath $(wildcard $(1))) ! -name '.*.sw?')

##@ Running

demo: ## Boot two guests and show libbinder programs calling across them; STOCK='a b' without our modules
	$(Q)$(MAKE) lab demo-programs KERNELS=$(lastword $(KERNELS))
	$(call step,BOOT,guests a and b)
	$(Q)qemu/lab --kernel $(lastword $(KERNELS)) $(STOCK:%=--stock %) --add $(B)/demo/bin \
		--run a 'demo-tour b'

examples: deps ## Run Documentation/examples in the lab and check them; the plots go to build/examples
	$(Q)$(run_tests) examples

bench: ## Measure in the lab; the table, JSON and plots go to build/bench. PARTS=NAME narrows it
	$(Q)$(MAKE) lab bench-programs channel-servers static-x86_64 KERNELS=$(lastword $(KERNELS))
	$(if $(filter arm64,$(or $(PARTS),arm64)),$(Q)$(MAKE) bench-arm64 KERNELS=$(lastword $(KERNELS)))
	$(Q)qemu/bench/in-lab $(lastword $(KERNELS)) $(B) $(PARTS) >$(B)/bench/samples.txt
	$(Q)qemu/bench/report $(B)/bench/samples.txt $(B)/bench

##@ Installing

install: ## Build the bridge alone and install it under DESTDIR and PREFIX (/usr/local)
	$(Q)$(MAKE) -C bridge O=$(B)/bridge all
	$(install_files)

uninstall: ## Remove what install has installed
	$(remove_files)

deb: ## Build the packages netbinder and netbinder-dkms in build/deb
	$(Q)scripts/install-deps bridge channels deb
	$(Q)scripts/packaging/build-debs $(B)/deb

static: static-x86_64 $(B)/arm64/bridge/.built ## Build static programs in build/static/x86_64 and arm64
	$(Q)install -D -t $(B)/static/arm64 $(B)/arm64/bridge/static/netbinder*

static-x86_64: $(B)/bridge/.built $(sodium)/amd64/fetched ## Build only the first of those
	$(Q)$(MAKE) -C bridge O=$(B)/bridge $(call newer_sodium,amd64) static
	$(Q)install -D -t $(B)/static/x86_64 $(B)/bridge/static/netbinder*

##@ Testing

test: deps ## Run the linters and tests, with a sample on older kernels; ends with "N passed, N failed"
	$(Q)$(run_tests)

test-all: ANDROIDS += $(NEWER_ANDROIDS)
test-all: deps ## Run the linters, each test-* target and examples in full, with one count
	$(Q)scripts/install-deps deb install
	$(Q)$(run_tests) all

lint: $(LINTERS:%=lint-%) ## Run the linters; lint-NAME runs one of LINTERS

test-unit: deps ## Run the unit tests of the bridge and of the scripts
	$(Q)$(run_tests) unit scripts

test-lab: deps ## Test the command line of qemu/lab
	$(Q)$(run_tests) lab

test-guests: deps ## Run the kselftests of selftests/suites in guests, on every kernel line
	$(Q)$(run_tests) guests

test-channels: deps ## Link guests over each channel, through Dropbear, nginx and Prosody
	$(Q)$(run_tests) channels

test-watching: deps ## Give a guest's metrics to Prometheus, and read merged traces back
	$(Q)$(run_tests) watching

test-compat: deps ## Run released bridges, modules and files against today's (selftests/compat)
	$(Q)$(run_tests) compat

test-debug: deps ## Run test-guests on the debug kernels, with a sanitized bridge; any report fails
	$(Q)$(run_tests) debug

test-newer: deps ## Run test-guests on Linux 6.18 and the newest 7.x, built from Debian's source
	$(Q)$(run_tests) newer

test-stock: deps ## Run selftests/suites-stock and binderLibTest with Debian's own binder, on either side and both
	$(Q)$(run_tests) stock

test-rust: deps ## Run test-stock on the newest 7.x with the Rust driver, built from Debian's source
	$(Q)$(run_tests) rust

test-arm64: deps ## Run the split kselftests between an arm64 and an x86-64 guest, both ways
	$(Q)$(run_tests) arm64

test-install: deps ## Install the packages in a fresh Debian root and boot it; build in kernel trees
	$(Q)scripts/install-deps deb install
	$(Q)$(run_tests) install

test-fuzz: deps ## Run each fuzz target for a fixed number of seeded runs
	$(Q)$(run_tests) fuzz

fuzz: deps ## Fuzz each of TARGETS for SECONDS (600), then report runs and coverage
	$(Q)$(MAKE) $(fuzz_args) long
	$(Q)$(MAKE) $(fuzz_args) report

soak: ## Make 1,000,000 calls with 200 faults, and check the ledger; SOAK='--seed 2' passes options
	$(Q)$(MAKE) lab selftests KERNELS=$(lastword $(KERNELS))
	$(Q)qemu/lab --kernel $(lastword $(KERNELS)) --timeout 7200 --add $(B)/selftests/bin \
		--run a 'soak $(SOAK)'

test-aosp: deps ## Run AOSP's binder tests and tools, on one guest and across two
	$(Q)$(run_tests) aosp

test-gbinder: deps ## Call a remote service with libgbinder, which shares no code with Android
	$(Q)$(run_tests) gbinder

lint-checkpatch: deps $(call kernel,6.12)/release
	$(Q)scripts/lint checkpatch $(call kernel,6.12)/source

lint-sparse: $(KERNELS:%=$(B)/sparse/%/.checked)

# In a folder of its own, so that a running lab's modules are left alone.
$(B)/sparse/%/.checked: $(call kernel,%)/release $(call files,kmod uapi)
	$(Q)mkdir -p $(@D)
	$(Q)$(MAKE) $(call kmod_args,$*) O=$(@D) C=2 CF=-Wsparse-error
	$(Q)touch $@

lint-clang-tidy: $(B)/aosp/11/.built $(NETBINDER_CACHE)/aosp/10/fetched $(call kernel,6.12)/release \
		$(NETBINDER_CACHE)/ashmem/fetched
	$(Q)$(MAKE) -C bridge O=$(B)/bridge tidy
	$(Q)$(MAKE) $(selftests_args) tidy
	$(Q)$(MAKE) -C qemu/agent tidy
	$(Q)$(MAKE) -C qemu/aosp $(call aosp_args,10) tidy
	$(Q)$(MAKE) -C qemu/aosp $(call aosp_args,11) tidy
	$(Q)$(MAKE) $(demo_args) tidy
	$(Q)$(MAKE) $(call programs_args,qemu/bench,$(B)/bench,11) tidy
	$(Q)$(MAKE) $(call manager_args,11) tidy
	$(Q)$(MAKE) $(imemory_args) tidy
	$(Q)$(foreach each,$(EXAMPLES),$(MAKE) $(call example_args,$(each)) tidy &&) :

$(addprefix lint-,spdx layers clang-format shellcheck flake8 mypy): deps
	$(Q)scripts/lint $(@:lint-%=%)

unit-tests: bridge ## Build and run the bridge's unit tests alone
	$(Q)$(MAKE) -C bridge O=$(B)/bridge check

##@ Building

all: lab selftests aosp-tests demo-programs bench-programs example-programs ## Build everything

deps: ## Install the Debian packages that are missing (scripts/packages/)
	$(Q)scripts/install-deps

kernels: $(foreach line,$(debian_lines),$(call kernel,$(line))/release) ## Download Debian's kernels into the cache

# One after the other, since each locks the cache and would hold a job of make's while it waits.
downloads: deps ## Download all that test needs into the cache
	$(Q)$(foreach line,$(debian_lines),scripts/fetch-kernel $(line) &&) :
	$(Q)scripts/fetch-aosp 10 && scripts/fetch-aosp 11 && scripts/fetch-servers && scripts/fetch-ashmem
	$(Q)scripts/fetch-servers prometheus && scripts/fetch-sodium amd64

rust-kernel: deps ## Build the newest 7.x with the Rust driver; build/rust-kernel leads to its tree
	$(Q)scripts/build-kernel rust-7.x
	$(Q)mkdir -p $(B) && ln -sfn $(call kernel,rust-7.x) $(B)/rust-kernel

modules: $(KERNELS:%=$(B)/kmod/%/.built) ## Build the three kernel modules in build/kmod/LINE

bridge: $(B)/bridge/.built ## Build netbinderd and netbinder in build/bridge

arm64: $(B)/arm64/bridge/.built $(B)/arm64/agent/.built $(KERNELS:%=$(B)/arm64/kmod/%/ashmem.ko) ## Build all that qemu/lab puts in an arm64 guest
	@:

arm64-selftests: $(call kernel,6.12)/release | arm64-deps ## Build the kselftests in build/arm64/selftests/bin
	$(Q)$(MAKE) $(selftests_args) O=$(B)/arm64/selftests $(cross) LDFLAGS=-static CLIENTS_32=

fuzz-targets: deps ## Build the fuzz targets and their seeds in build/fuzz
	$(Q)$(MAKE) $(fuzz_args)

aosp: $(ANDROID:%=$(B)/aosp/%/.built) ## Build AOSP's libbinder, servicemanager, service and dumpsys

aosp-tests: $(ANDROIDS:%=$(B)/aosp/%/.tests-built) ## Build AOSP's binder tests in build/aosp/VERSION/tests

# AIDL=bridge/manager/aidl is a released name for protocol/aidl.
programs: aosp ## Build the libbinder and AIDL programs of SRC=DIR in build/programs/NAME/bin
	$(if $(SRC),,$(error name the folder: make programs SRC=DIR))
	$(Q)$(MAKE) $(call programs_args,$(SRC),$(B)/programs/$(notdir $(abspath $(SRC))),$(ANDROID)) \
		$(if $(AIDL),AIDL='$(patsubst %bridge/manager/aidl,%protocol/aidl,$(AIDL:/=))')

demo-programs: $(B)/aosp/11/.built ## Build the demo's programs in build/demo/bin
	$(Q)$(MAKE) $(demo_args)
	$(Q)cp -u qemu/demo/demo-tour $(B)/demo/bin/
	$(Q)install -C selftests/lib/waiting.sh $(B)/demo/bin/waiting

bench-programs: bench-clients bench-rival bench-paths ## Build the benchmark's programs in build/bench/bin
	$(Q)cp $(addprefix qemu/bench/bench-,all channels crowd long-link slow-link) $(B)/bench/bin/
	$(Q)cp /sbin/tc $(B)/bench/bin/bench-tc

example-programs: $(EXAMPLES:%=example-%) ## Build the examples in build/examples/bin
	$(Q)cp /sbin/tc $(B)/examples/bin/example-tc

$(EXAMPLES:%=example-%): example-%: $(B)/aosp/11/.built
	$(Q)$(MAKE) $(call example_args,$*)
	$(Q)install -D -t $(B)/examples/bin $(B)/examples/$*/bin/*

gbinder-programs: $(NETBINDER_CACHE)/gbinder/fetched $(B)/aosp/11/.tests-built ## Put libgbinder's tools in build/gbinder
	$(Q)install -D -t $(B)/gbinder $(<D)/bin/*

channel-servers: $(B)/channels/.built ## Put Dropbear, nginx, Prosody and lab-channel in build/channels/root
	@:

lab: kernels aosp $(B)/agent/.built modules $(KERNELS:%=$(B)/kmod/%/ashmem.ko) bridge $(if $(filter debug%,$(KERNELS)),$(B)/bridge-sanitized/.built) ## Build all that qemu/lab puts in a guest
	@:

selftests: $(call kernel,6.12)/release $(B)/aosp/10/.built $(B)/aosp/11/.built $(NETBINDER_CACHE)/ashmem/fetched ## Build the kselftests in build/selftests/bin
	$(Q)$(MAKE) $(selftests_args)
	$(Q)$(MAKE) -C selftests/peer O=$(B)/selftests/peer
	$(Q)$(MAKE) $(call manager_args,11)
	$(Q)cp -u $(B)/selftests/manager/11/bin/* $(B)/selftests/bin/
	$(Q)$(MAKE) $(imemory_args)
	$(Q)cp -u $(B)/selftests/imemory/bin/* $(B)/selftests/bin/
	$(Q)$(MAKE) $(call manager_args,10) PROGRAMS=manager-probe
	$(Q)cp -u $(B)/selftests/manager/10/bin/manager-probe $(B)/selftests/bin/manager-probe10

$(call kernel,%)/release: | deps
	$(Q)scripts/fetch-kernel $*

$(NETBINDER_CACHE)/aosp/%/fetched: scripts/fetch-aosp | deps
	$(Q)scripts/fetch-aosp $*

$(NETBINDER_CACHE)/ashmem/fetched: | deps
	$(Q)scripts/fetch-ashmem

$(NETBINDER_CACHE)/gbinder/fetched: | deps
	$(Q)scripts/fetch-gbinder

$(NETBINDER_CACHE)/servers/fetched: | deps
	$(Q)scripts/fetch-servers

$(NETBINDER_CACHE)/prometheus/fetched: | deps
	$(Q)scripts/fetch-servers prometheus

prometheus: $(NETBINDER_CACHE)/prometheus/fetched ## Unpack Prometheus and its node exporter into the cache
	@:

$(B)/channels/.built: $(NETBINDER_CACHE)/servers/fetched $(call files,qemu/channels)
	$(call step,MAKE,servers and keys for the channels)
	$(Q)qemu/channels/build $(<D) $(@D)/root
	$(Q)touch $@

$(B)/kmod/%/.built: $(call kernel,%)/release $(call files,kmod uapi)
	$(call step,MAKE,modules for Linux $*)
	$(Q)mkdir -p $(@D)
	$(Q)$(MAKE) $(call kmod_args,$*) O=$(@D)
	$(Q)touch $@

$(B)/kmod/%/ashmem.ko: $(B)/kmod/%/.built $(NETBINDER_CACHE)/ashmem/fetched
	$(Q)$(MAKE) $(call ashmem_args,$(call kernel,$(if $(filter $(BUILT_KERNELS),$*),$(call tree_of,$*),$*/headers)))
	$(Q)touch $@

$(B)/kmod/debug/.built: $(call kernel,6.12)/release
$(B)/kmod/debug-6.1/.built: $(call kernel,6.1)/release
$(BUILT_KERNELS:%=$(B)/kmod/%/.built): $(call files,kmod uapi qemu/*.config scripts/build-kernel scripts/apply-to-kernel) | deps
	$(Q)scripts/build-kernel $(call tree_of,$(notdir $(@D))) $(@D)
	$(Q)touch $@

# Linked so that it starts soon, which on a debug kernel takes seconds. The vptr check opens a pipe,
# and takes every object for a bad one in a process that is out of descriptors.
$(B)/bridge-sanitized/.built: $(call files,bridge protocol uapi) | deps
	$(call step,MAKE,bridge with ASan and UBSan)
	$(Q)$(MAKE) -C bridge O=$(@D) $(@D)/netbinderd \
		CXXFLAGS='-O1 -g1 -fsanitize=address,undefined -fno-sanitize=vptr -fno-sanitize-recover=all' \
		LDFLAGS='-no-pie -static-libasan -static-libubsan'
	$(Q)touch $@

$(B)/bridge/.built: $(call files,bridge protocol uapi) | deps
	$(call step,MAKE,bridge)
	$(Q)mkdir -p $(@D)
	$(Q)$(MAKE) -C bridge O=$(@D) all
	$(Q)touch $@

arm64-deps: deps
	$(Q)scripts/install-deps arm64

$(sysroot)/fetched: | deps
	$(Q)scripts/fetch-sysroot

$(sodium)/arm64/fetched: | arm64-deps
$(sodium)/%/fetched: | deps
	$(Q)scripts/fetch-sodium $*

$(B)/arm64/bridge/.built: $(call files,bridge protocol uapi) $(sysroot)/fetched $(sodium)/arm64/fetched
	$(call step,MAKE,bridge for arm64)
	+$(Q)$(arm64_make) $(call newer_sodium,arm64) static
	$(Q)touch $@

$(B)/arm64/agent/.built: $(call files,qemu/agent) | arm64-deps
	$(Q)$(MAKE) -C qemu/agent O=$(@D) $(cross) guest-programs
	$(Q)touch $@

$(B)/arm64/kmod/%/.built: $(call kernel,%-arm64)/release $(call files,kmod uapi) | arm64-deps
	$(call step,MAKE,modules for Linux $* on arm64)
	$(Q)mkdir -p $(@D)
	$(Q)$(MAKE) $(call kmod_args,$*-arm64) O=$(@D) ARCH=arm64 CROSS_COMPILE=$(triplet)-
	$(Q)touch $@

$(B)/arm64/kmod/%/ashmem.ko: $(B)/arm64/kmod/%/.built $(NETBINDER_CACHE)/ashmem/fetched
	$(Q)$(MAKE) $(call ashmem_args,$(call kernel,$*-arm64)/headers) ARCH=arm64 CROSS_COMPILE=$(triplet)-
	$(Q)touch $@

$(B)/aosp/%/.built: $(NETBINDER_CACHE)/aosp/%/fetched $(call files,qemu/aosp)
	$(call step,MAKE,libbinder and tools of Android $*)
	$(Q)$(MAKE) -C qemu/aosp $(call aosp_args,$*)
	$(Q)touch $@

$(B)/aosp/%/.tests-built: $(B)/aosp/%/.built selftests/lib/waiting.sh
	$(call step,MAKE,binder tests of Android $*)
	$(Q)$(MAKE) -C qemu/aosp $(call aosp_args,$*) tests
	$(Q)touch $@

$(B)/agent/.built: $(call files,qemu/agent) | deps
	$(Q)$(MAKE) -C qemu/agent O=$(@D)
	$(Q)touch $@

##@ Housekeeping

clean: ## Remove build/
	rm -rf build

distclean: clean ## Also empty the cache, so that the next build takes Debian's newest kernels
	rm -rf $(addprefix $(NETBINDER_CACHE)/,aosp apt ashmem bindgen downloads gbinder kernel servers sodium sysroot)

help: ## List the targets
	@awk -F ':.*## ' '/^##@/ { printf "%s:\n", substr($$0, 5) } \
		/^[a-z][a-z0-9_-]*:.*## / { printf "  %-18s%s\n", $$1, $$2 }' Makefile
	@echo 'Variables:'
	@echo '  KERNELS=LINE    Limit a target to one kernel line (now: $(KERNELS))'
	@echo '  ANDROID=N       The version that aosp and programs build for (now: $(ANDROID))'
	@echo '  ANDROIDS=N      The versions for test-aosp (now: $(ANDROIDS); also $(NEWER_ANDROIDS))'
	@echo '  SUITES=NAME     Limit test-guests or test-compat to some suites of its table'
	@echo '  LINTERS=NAME    Limit lint and test to some of: $(LINTERS)'
	@echo '  NETBINDER_CACHE Where downloads are kept (now: $(NETBINDER_CACHE))'
	@echo '  V=1             Show the commands'

.PHONY: $(shell sed -n 's/^\([a-z][a-z0-9_-]*\):.*\#\# .*/\1/p' Makefile)
.PHONY: $(LINTERS:%=lint-%) $(EXAMPLES:%=example-%) arm64-deps
.PRECIOUS: $(call kernel,%)/release $(NETBINDER_CACHE)/aosp/%/fetched $(B)/aosp/%/.built \
	$(sodium)/%/fetched \
	$(B)/arm64/kmod/%/.built
