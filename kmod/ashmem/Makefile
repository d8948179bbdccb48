# SPDX-License-Identifier: GPL-2.0-only
#
# Builds Linux 5.10's ashmem driver for one of the lab's kernels, which have none:
#
#	make SOURCE=<its folder> KDIR=<the kernel's headers> O=<output>

$(foreach v,SOURCE KDIR O,$(if $($(v)),,$(error $(v) is not set)))

here := $(patsubst %/,%,$(dir $(abspath $(lastword $(MAKEFILE_LIST)))))
tree := $(O)/ashmem

# O means something else to Kbuild.
MAKEOVERRIDES := $(filter-out O=%,$(MAKEOVERRIDES))
unexport O

$(O)/ashmem.ko: $(SOURCE)/ashmem.c $(here)/port.h $(here)/Makefile $(KDIR)/Module.symvers
	@rm -rf $(tree) && mkdir -p $(tree)
	@cp -r $(SOURCE)/ashmem.h $(SOURCE)/uapi $(here)/port.h $(tree)/
	sed -e 's/^#include "ashmem.h"/&\n#include "port.h"/' \
	    -e 's/vma->vm_flags &= ~\(.*\);/vm_flags_clear(vma, \1);/' \
	    -e 's/current->mm->get_unmapped_area(/ashmem_unmapped_area(/' \
	    $< >$(tree)/ashmem.c
	@printf '%s\n' 'obj-m += ashmem.o' 'ccflags-y += -I$(here)/../include' >$(tree)/Kbuild
	$(MAKE) -C $(KDIR) M=$(tree) modules
	@cp $(tree)/ashmem.ko $@
