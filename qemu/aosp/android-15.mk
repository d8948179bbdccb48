# SPDX-License-Identifier: Apache-2.0
# What is particular to Android 15, which Debian has with the servicemanager of its release 6.

libutils_base := system/core/libutils/binder
AOSP_INCLUDES := $(libutils_base)/include
LIBBINDER_SOURCES := $(patsubst %,frameworks/native/libs/binder/%.cpp, \
	BackendUnifiedServiceManager OS_android OS_unix_base file)
LIBBINDER_AIDL := android/os/IAccessor.aidl android/os/Service.aidl
servicemanager_FLAGS := -DHAS_DEBUG_STRING

include $(glue)/android-14/common.mk
