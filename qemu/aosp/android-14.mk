# SPDX-License-Identifier: Apache-2.0
# What is particular to Android 14. Paths are relative to the unpacked source.

libutils_base := system/core/libutils
LIBBINDER_SOURCES := $(patsubst %,frameworks/native/libs/binder/%.cpp,OS Trace)

include $(glue)/android-14/common.mk
