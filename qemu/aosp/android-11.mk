# SPDX-License-Identifier: Apache-2.0
# What is particular to Android 11. Paths are relative to the unpacked source.

binder := frameworks/native/libs/binder
sensor := frameworks/native/libs/sensor

AOSP_INCLUDES := $(binder)/include $(sensor)/include system/core/libprocessgroup/include

LIBBINDER_SOURCES := system/core/libutils/Errors.cpp $(sensor)/BitTube.cpp \
	$(patsubst %,$(binder)/%.cpp, \
	Binder BpBinder BufferedTextOutput Debug IInterface IMemory IPCThreadState \
	IResultReceiver IServiceManager IShellCallback LazyServiceRegistrar MemoryBase \
	MemoryDealer MemoryHeapBase Parcel ParcelFileDescriptor PersistableBundle \
	ProcessState Stability Static Status TextOutput)
LIBBINDER_AIDL := $(patsubst %,android/os/%.aidl,IClientCallback IServiceCallback IServiceManager)

# Debian's aidl is Android 10's. It cannot fold constants, and it emits a macro
# that Android 11 keeps for hand-written interfaces on an allow list.
AIDL_INPUT_FIXUP := s/= 1 << 0;/= 1;/; s/= 1 << 1;/= 2;/; s/= 1 << 2;/= 4;/; \
	s/= 1 << 3;/= 8;/; s/= 1 << 4;/= 16;/
AIDL_OUTPUT_FIXUP := s/^IMPLEMENT_META_INTERFACE/DO_NOT_DIRECTLY_USE_ME_&/

servicemanager_SOURCES := $(patsubst %,frameworks/native/cmds/servicemanager/%.cpp, \
	ServiceManager main)
servicemanager_GLUE := access.cpp
# The vendor flavour does without libvintf.
servicemanager_FLAGS = -DVENDORSERVICEMANAGER -isystem $(AOSP)/frameworks/native/cmds/servicemanager
