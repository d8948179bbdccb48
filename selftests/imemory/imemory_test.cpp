// SPDX-License-Identifier: Apache-2.0
// AOSP's own IMemory classes, blobs and libcutils, on ashmem and on memfds. Each case runs with its
// service on a, and then on b. "imemory_test serve KIND NAME" is that service.
#include <android-base/properties.h>
#include <binder/IPCThreadState.h>
#include <binder/IServiceManager.h>
#include <binder/MemoryDealer.h>
#include <binder/Parcel.h>
#include <binder/ProcessState.h>

// Bionic has this, and glibc 2.36 does not.
#define strlcpy(to, from, size) snprintf(to, size, "%s", from)

// Debian's libcutils has only the form for a host, which makes temporary files.
#include <ashmem-dev.cpp>  // NOLINT(bugprone-suspicious-include)

#include "../manager/harness.h"

namespace {

using namespace android;

constexpr size_t window_size = 2 << 20;
constexpr size_t rows_at = 1'000'000;

enum Code : uint32_t { decrypt = 1, next_frame, read_frame, get_window, echo_blob, quit };

char* text_of(const sp<IMemory>& memory) {
    REQUIRE(memory != nullptr && memory->unsecurePointer());
    return static_cast<char*>(memory->unsecurePointer());
}

void put(char* place, const std::string& text) {
    std::copy_n(text.c_str(), text.size() + 1, place);
}

class Service : public BBinder {
    status_t onTransact(uint32_t code, const Parcel& data, Parcel* reply, uint32_t flags) override {
        switch (code) {
        case decrypt: {
            const sp<IMemory> buffer = interface_cast<IMemory>(data.readStrongBinder());
            put(text_of(buffer), std::string("plain ") + text_of(buffer));
            return OK;
        }
        case next_frame:
            frames_.push_back(dealer_->allocate(4096));
            put(text_of(frames_.back()), "frame " + std::to_string(frames_.size()));
            return reply->writeStrongBinder(IInterface::asBinder(frames_.back()));
        case read_frame:
            return reply->writeCString(text_of(frames_.back()));
        case get_window:
            return reply->writeFileDescriptor(fill_window(), true);
        case echo_blob:
            return echo(data, *reply);
        case quit:
            _exit(0);
        default:
            return BBinder::onTransact(code, data, reply, flags);
        }
    }

    // As a CursorWindow does it.
    static int fill_window() {
        const int fd = ashmem_create_region("CursorWindow", window_size);
        void* const map = mmap(nullptr, window_size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
        REQUIRE(map != MAP_FAILED && ashmem_set_prot_region(fd, PROT_READ) == 0);
        put(static_cast<char*>(map) + rows_at, "rows");
        munmap(map, window_size);
        return fd;
    }

    static status_t echo(const Parcel& data, Parcel& reply) {
        const size_t size = data.readInt32();
        Parcel::ReadableBlob in;
        Parcel::WritableBlob out;
        if (data.readBlob(size, &in) != OK || reply.writeBlob(size, false, &out) != OK)
            return BAD_VALUE;
        memcpy(out.data(), in.data(), size);
        return OK;
    }

    sp<MemoryDealer> dealer_ = new MemoryDealer(1 << 20, "frames");
    std::vector<sp<IMemory>> frames_;
};

void choose(const std::string& kind) {
    base::SetProperty("ro.vndk.version", "30");
    base::SetProperty("sys.use_memfd", kind == "memfd" ? "true" : "false");
    struct stat status {};
    const base::unique_fd probe(ashmem_create_region("probe", 1));
    REQUIRE(fstat(probe, &status) == 0 && S_ISCHR(status.st_mode) == (kind == "ashmem"));
}

Parcel& call(const sp<IBinder>& service, Code code, const Parcel& data = Parcel()) {
    static Parcel reply;
    REQUIRE_EQ(OK, service->transact(code, data, &reply));
    return reply;
}

void fills_the_clients_buffer(const sp<IBinder>& service) {
    const sp<MemoryDealer> dealer = new MemoryDealer(65536, "client");
    const sp<IMemory> buffer = dealer->allocate(4096);
    for (const std::string text : {"one", "two"}) {
        Parcel data;
        put(text_of(buffer), text);
        data.writeStrongBinder(IInterface::asBinder(buffer));
        call(service, decrypt, data);
        REQUIRE_EQ("plain " + text, std::string(text_of(buffer)));
    }
}

void deals_out_frames(const sp<IBinder>& service) {
    std::vector<sp<IMemory>> frames;
    for (int number = 1; number <= 3; number++) {
        frames.push_back(interface_cast<IMemory>(call(service, next_frame).readStrongBinder()));
        REQUIRE_EQ("frame " + std::to_string(number), std::string(text_of(frames.back())));
    }
    put(text_of(frames.back()), "seen");
    REQUIRE_EQ(std::string("seen"), call(service, read_frame).readCString());
}

void sends_a_window(const sp<IBinder>& service) {
    const int fd = call(service, get_window).readFileDescriptor();
    REQUIRE(ashmem_valid(fd));
    REQUIRE_EQ(static_cast<int>(window_size), ashmem_get_size_region(fd));
    REQUIRE(mmap(nullptr, window_size, PROT_WRITE, MAP_SHARED, fd, 0) == MAP_FAILED);
    void* const map = mmap(nullptr, window_size, PROT_READ, MAP_SHARED, fd, 0);
    REQUIRE(map != MAP_FAILED);
    REQUIRE_EQ(std::string("rows"), static_cast<char*>(map) + rows_at);
}

void echoes_blobs(const sp<IBinder>& service) {
    for (const int32_t size : {20'000, 600'000}) {
        Parcel data;
        Parcel::WritableBlob sent;
        Parcel::ReadableBlob back;
        data.writeInt32(size);
        REQUIRE_EQ(OK, data.writeBlob(size, false, &sent));
        memset(sent.data(), 7, size);
        REQUIRE_EQ(OK, call(service, echo_blob, data).readBlob(size, &back));
        REQUIRE(back.fd() >= 0 && memcmp(sent.data(), back.data(), size) == 0);
    }
}

void run_all(const std::string& guest, const std::string& kind) {
    const std::string name = "imemory." + guest + "." + kind;
    run(guest, "imemory_test serve " + kind + " " + name + " >/dev/null 2>&1 & :");
    choose(kind);
    ProcessState::self()->startThreadPool();
    sp<IBinder> service;
    EVENTUALLY((service = defaultServiceManager()->checkService(String16(name.c_str()))) !=
               nullptr);
    for (const auto step :
         {fills_the_clients_buffer, deals_out_frames, sends_a_window, echoes_blobs})
        step(service);
    Parcel reply;
    REQUIRE_EQ(DEAD_OBJECT, service->transact(quit, Parcel(), &reply));
}

}  // namespace

int main(int argc, char** argv) {
    if (argc == 4) {
        choose(argv[2]);
        REQUIRE_EQ(OK, defaultServiceManager()->addService(String16(argv[3]), new Service));
        ProcessState::self()->startThreadPool();
        IPCThreadState::self()->joinThreadPool();
    }
    return run_cases({{"local.ashmem", [] { run_all("a", "ashmem"); }},
                      {"split.ashmem", [] { run_all("b", "ashmem"); }},
                      {"local.memfd", [] { run_all("a", "memfd"); }},
                      {"split.memfd", [] { run_all("b", "memfd"); }}});
}
