// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/shared_offset.h"

#include <linux/netbinder.h>
#include <sys/ioctl.h>

#include "descriptors/files/file_wire.h"

namespace netbinder {
namespace {

class WrappedOffset final : public SharedOffset {
public:
    WrappedOffset(Port& port, int wrapper, uint64_t offset)
        : SharedOffset(port, offset), wrapper_(wrapper) {}

private:
    std::optional<uint64_t> tell() const override {
        netbinder_wrapped file{};
        return ioctl(wrapper_, NETBINDER_WRAPPED, &file) == 0 ? std::optional<uint64_t>(file.offset)
                                                              : std::nullopt;
    }

    void seek(uint64_t offset) override { ioctl(wrapper_, NETBINDER_SEEK, &offset); }

    int wrapper_;
};

class StandInOffset final : public SharedOffset {
public:
    StandInOffset(Port& port, MemoryModule& module, uint32_t id, uint64_t offset)
        : SharedOffset(port, offset), object_(module, id, nullptr) {}

private:
    std::optional<uint64_t> tell() const override {
        MemoryModule::Request request{};
        return object_.ask(NETBINDER_MEMORY_TELL, request) == 0
                   ? std::optional<uint64_t>(request.offset)
                   : std::nullopt;
    }

    void seek(uint64_t offset) override {
        MemoryModule::Request request{};
        request.offset = offset;
        object_.ask(NETBINDER_MEMORY_SEEK, request);
    }

    MemoryModule::Object object_;
};

}  // namespace

SharedOffset::SharedOffset(Port& port, uint64_t offset) : port_(port), known_(offset) {
    port_.want_catch_up(true);
}

std::unique_ptr<SharedOffset> SharedOffset::of_wrapped(Port& port, int wrapper, uint64_t offset) {
    const int64_t none = -1;
    if (ioctl(wrapper, NETBINDER_SEEK, &none) == 0 || errno != EINVAL) {
        return nullptr;
    }
    return std::make_unique<WrappedOffset>(port, wrapper, offset);
}

Result<std::unique_ptr<SharedOffset>> SharedOffset::of_stand_in(Port& port, MemoryModule& module,
                                                                int fd, uint64_t offset) {
    MemoryModule::Request request{};
    request.fd = fd;
    if (const int code = module.ask(NETBINDER_MEMORY_FOLLOW, request); code != 0) {
        return errno_error("the bridge cannot follow its offset", code);
    }
    return std::make_unique<StandInOffset>(port, module, request.id, offset);
}

void SharedOffset::catch_up() {
    const uint64_t now = tell().value_or(known_);
    if (now == known_ || now > INT64_MAX) {
        return;
    }
    const size_t before = port_.unsent();
    wire::send_offset(port_, known_ = now);
    unsent_ = std::min(unsent_, before) + (port_.unsent() - before);
}

}  // namespace netbinder
