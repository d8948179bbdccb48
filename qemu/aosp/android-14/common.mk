# SPDX-License-Identifier: Apache-2.0
# What Android 14 and 15 share. Debian 12's libutils and the rest are too old for them, so those
# are built from the same source.

binder := frameworks/native/libs/binder
core := system/core

AOSP_INCLUDES += $(binder)/include $(binder)/ndk/include_cpp frameworks/native/libs/binderdebug/include \
	$(patsubst %,$(core)/%/include,libutils libcutils libsystem libprocessgroup) \
	system/libbase/include system/logging/liblog/include
AOSP_CXXFLAGS := -std=gnu++20 $(or $(OPTIMISE),-O0)
AOSP_CPPFLAGS := -DBINDER_WITH_KERNEL_IPC -isystem $(glue)/android-14 \
	-include $(glue)/android-14/prelude.h
AOSP_LIBS :=

LIBBINDER_SOURCES += $(patsubst %,$(binder)/%.cpp, \
	Binder BpBinder BufferedTextOutput Debug FdTrigger IInterface IMemory IPCThreadState \
	IPermissionController IResultReceiver IServiceManager IShellCallback LazyServiceRegistrar \
	MemoryBase MemoryDealer MemoryHeapBase Parcel ParcelFileDescriptor ParcelableHolder \
	PersistableBundle ProcessState RecordedTransaction RpcServer RpcSession RpcState \
	RpcTransportRaw ServiceManagerHost Stability Static Status TextOutput Utils UtilsHost) \
	$(patsubst %,$(libutils_base)/%.cpp, \
	Errors RefBase SharedBuffer String16 String8 StrongPointer Unicode VectorImpl) \
	$(patsubst %,$(core)/libutils/%.cpp,LightRefBase Looper SystemClock Threads Timers misc) \
	$(patsubst %,$(core)/libcutils/%.cpp,ashmem-host multiuser native_handle trace-host) \
	$(patsubst %,system/libbase/%.cpp, \
	file hex logging parsebool posix_strerror_r properties stringprintf strings threads) \
	$(patsubst %,system/logging/liblog/%.cpp,\
	log_event_list log_event_write logger_name logger_write properties)
LIBBINDER_AIDL += $(patsubst %,android/os/%.aidl, \
	ConnectionInfo IClientCallback IServiceCallback IServiceManager ServiceDebugInfo)

# Debian unstable's, with the libraries that it needs.
aidl_libs := $(AOSP)/aidl/usr/lib/x86_64-linux-gnu
run_aidl = $(aidl_libs)/ld-linux-x86-64.so.2 --library-path $(aidl_libs):$(aidl_libs)/android \
	$(AOSP)/aidl/usr/bin/aidl --lang=cpp --min_sdk_version=current $(addprefix -I,$(1)) \
	-o $(2) -h $(2) $<

dumpsys_NEEDS := libs/binderdebug/BinderDebug

servicemanager_SOURCES := $(patsubst %,frameworks/native/cmds/servicemanager/%.cpp, \
	ServiceManager main)
servicemanager_GLUE := access.cpp
servicemanager_FLAGS += -DVENDORSERVICEMANAGER -isystem $(AOSP)/frameworks/native/cmds/servicemanager

# This gives Android's marker in place of plain Linux's, and "service" the local servicemanager.
$(addprefix $(AOSP_OUT)/obj/,$(binder)/Parcel.o frameworks/native/cmds/service/service.o): \
	more_flags := -D__ANDROID__
# It must not see glibc's own strerror_r.
$(AOSP_OUT)/obj/system/libbase/posix_strerror_r.o: BINDER_CXXFLAGS := $(AOSP_CXXFLAGS)
$(AOSP_OUT)/obj/system/logging/%.o: more_flags := -DLIBLOG_LOG_TAG=1006 -DSNET_EVENT_LOG_TAG=1397638484
$(AOSP_OUT)/tests/binderLibTest: LDLIBS += -lgmock
