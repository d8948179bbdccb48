# SPDX-License-Identifier: GPL-2.0-only

obj-$(CONFIG_NETBINDER_MEMORY) += netbinder_memory.o
netbinder_memory-y := access.o ashmem.o counter.o demand.o device.o file.o futex.o \
		      mapping.o offset.o pages.o probes.o region.o shmem.o
