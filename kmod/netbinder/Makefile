# SPDX-License-Identifier: GPL-2.0-only
ccflags-y += -I$(src) # for trace.h

obj-$(CONFIG_NETBINDER) += netbinder.o
netbinder-y := command.o debugfs.o device.o grant.o ring.o
