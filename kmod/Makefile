# SPDX-License-Identifier: GPL-2.0-only
#
# Builds a patched binder_linux.ko, netbinder.ko and netbinder_memory.ko for one
# kernel:
#
#	make KSRC=<its source> KDIR=<its headers> O=<output>
#
# Add WERROR=1 to fail on a warning, and C=2 to run sparse.

$(foreach v,KSRC KDIR O,$(if $($(v)),,$(error $(v) is not set)))

here := $(patsubst %/,%,$(dir $(abspath $(lastword $(MAKEFILE_LIST)))))
tree := $(O)/tree
hooks := $(addprefix $(here)/,hooks place-hooks patches/binder-fix-node-leak.patch)
stock := $(wildcard $(KSRC)/drivers/android/*.[ch])

$(if $(stock),,$(error $(KSRC) has no drivers/android))

# The modules must be built as the kernel was.
configured = $(shell grep -sx 'CONFIG_$(1)=y' $(KDIR)/.config)
toolchain := $(if $(call configured,CC_IS_CLANG),$(if $(call configured,LD_IS_LLD),LLVM=1,CC=clang))

# O means something else to Kbuild, and so does the KERNELRELEASE that DKMS passes.
MAKEOVERRIDES := $(filter-out O=% KERNELRELEASE=%,$(MAKEOVERRIDES))
unexport O KERNELRELEASE

.PHONY: modules
modules: $(tree)/patched
	@cp -pu $(here)/Kbuild $(tree)/
	@cp -rpu $(here)/netbinder $(here)/memory $(here)/include $(tree)/
	@cp -rpu $(here)/link $(tree)/drivers/android/
	@cp -pu $(here)/../uapi/linux/*.h $(tree)/include/linux/
	$(MAKE) -C $(KDIR) M=$(tree) $(toolchain) CONFIG_NETBINDER=m \
		CONFIG_NETBINDER_MEMORY=m NETBINDER_WERROR=$(WERROR) modules
	@cp -pu $(tree)/binder_linux.ko $(tree)/netbinder/netbinder.ko \
		$(tree)/memory/netbinder_memory.ko $(O)/

$(tree)/patched: $(hooks) $(stock)
	@rm -rf $(tree) && mkdir -p $(tree)/drivers/android
	@cp $(stock) $(tree)/drivers/android/
	$(here)/place-hooks $(tree)
	@touch $@
