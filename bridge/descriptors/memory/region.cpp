// SPDX-License-Identifier: Apache-2.0
#include "descriptors/memory/region.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "base/errors.h"
#include "descriptors/ends/procfs.h"
#include "descriptors/memory/ashmem.h"
#include "descriptors/memory/headroom.h"
#include "io/foreign_fd.h"

namespace netbinder {
namespace {

constexpr size_t kMaxNameSize = 249;
constexpr uint32_t kSealExec = 0x20;  // F_SEAL_EXEC, from Linux 6.3 on

struct Region {
    uint64_t size = 0;
    uint64_t offset = 0;
    uint32_t seals = 0;
    std::string name;
    bool ashmem = false;
};

// Old mappings can write in spite of F_SEAL_FUTURE_WRITE.
bool can_be_written(uint32_t seals) {
    return !(seals & F_SEAL_WRITE);
}

Result<void> check_policy(const DescriptorPolicy& policy, uint64_t size, uint32_t seals,
                          std::string_view whose = "") {
    if (policy.refuse_writable_regions && can_be_written(seals)) {
        return error("it holds shared memory that can still be written ({}writable-memfd = refuse)",
                     whose);
    }
    if (size > policy.max_region_size) {
        return error("it holds shared memory of {} bytes, above the limit of {} ({}max-memfd-size)",
                     size, policy.max_region_size, whose);
    }
    return {};
}

Result<Region> examine(const FdInfo& info) {
    if (info.kind == FdKind::kAshmem) {
        const auto region = ashmem::describe(info.fd);
        if (!region) {
            return region.error();
        }
        const uint32_t seals =
            F_SEAL_GROW | F_SEAL_SHRINK | (region->writable ? 0 : F_SEAL_FUTURE_WRITE);
        return Region{region->size, 0, seals, region->name.substr(0, kMaxNameSize), true};
    }
    struct stat status {};
    const int seals = fcntl(info.fd, F_GET_SEALS);
    const auto offset = descriptor_offset(info.fd);
    if (seals < 0 || !offset || fstat(info.fd, &status) != 0) {
        return errno_error("it holds a memfd that the bridge cannot examine");
    }
    constexpr std::string_view kPrefix = "/memfd:";
    constexpr std::string_view kSuffix = " (deleted)";
    std::string name = name_of(info.fd);
    name = name.starts_with(kPrefix) && name.ends_with(kSuffix)
               ? name.substr(kPrefix.size(), name.size() - kPrefix.size() - kSuffix.size())
               : "";
    return Region{static_cast<uint64_t>(status.st_size), *offset, static_cast<uint32_t>(seals),
                  name, false};
}

class RegionSender final : public SenderEnd {
public:
    RegionSender(Port& port, UniqueFd fd, Region region, std::function<void()> on_snapshot)
        : port_(port),
          fd_(std::move(fd)),
          region_(std::move(region)),
          on_snapshot_(std::move(on_snapshot)) {}

private:
    void describe(wire::Open& open, Arena& arena) override {
        open.kind_case = NETBINDER__WIRE__OPEN__KIND_REGION;
        open.region = arena.make<wire::RegionOpen>(NETBINDER__WIRE__REGION_OPEN__INIT);
        open.region->size = region_.size;
        open.region->offset = region_.offset;
        open.region->seals = region_.seals;
        open.region->name = wire::binary(region_.name);
        open.region->ashmem = region_.ashmem;
    }

    void start() override {
        if (can_be_written(region_.seals)) {
            on_snapshot_();
        }
        if (region_.size > 0) {
            port_.hold_parcel();
        }
    }

    uint64_t bulk() const override { return region_.size; }
    void on_room() override { on_sent(); }
    void on_turn() override { on_sent(); }

    void on_sent() override {
        while (fd_ && sent_ < region_.size && port_.wants_input()) {
            send_piece();
        }
        if (sent_ == region_.size && port_.unsent() == 0) {
            fd_.reset();
            port_.let_parcel_go();
        }
    }

    // What a region has lost by shrinking reads as zeroes, as does ashmem that was never mapped.
    void send_piece() {
        Buffer piece(port_.memory(), std::min<uint64_t>(kPagedDataSize, region_.size - sent_));
        const MutableBytes bytes = piece.bytes();
        const ssize_t size = pread(fd_.get(), bytes.data(), bytes.size(), sent_);
        if (size < 0 && !(region_.ashmem && errno == EBADF)) {
            port_.warn(errno_error("cannot read shared memory").message);
            fd_.reset();
            port_.close();
            return;
        }
        std::fill(bytes.begin() + std::max<ssize_t>(size, 0), bytes.end(), 0);
        sent_ += bytes.size();

        wire::Data data = NETBINDER__WIRE__DATA__INIT;
        if (bytes[0] == 0 && std::memcmp(bytes.data(), bytes.data() + 1, bytes.size() - 1) == 0) {
            data.zeroes = bytes.size();
            piece = {};
        }
        send_message(port_, data, std::move(piece));
    }

    Result<void> on_message(const wire::Forward&, Buffer) override {
        return error("malformed Forward: the sender of a region takes no messages");
    }

    Port& port_;
    UniqueFd fd_;
    Region region_;
    std::function<void()> on_snapshot_;
    uint64_t sent_ = 0;
};

class RegionReceiver final : public ReceiverEnd {
public:
    RegionReceiver(Port& port, UniqueFd fd, Region region, int mode)
        : port_(port), fd_(std::move(fd)), region_(std::move(region)), mode_(mode) {}

private:
    uint64_t bulk() const override { return region_.size; }

    Result<void> on_message(const wire::Forward& message, Buffer body) override {
        if (message.kind_case != NETBINDER__WIRE__FORWARD__KIND_DATA || message.data->more ||
            (message.data->zeroes == 0) == (body.size() == 0) || body.size() > kMaxDataSize) {
            return error("malformed Forward: a region takes only Data with a body or with zeroes");
        }
        const uint64_t size = body.size() + message.data->zeroes;
        if (!fits(filled_, size, region_.size)) {
            return error("malformed Data: it goes past the end of a region of {} bytes",
                         region_.size);
        }
        // One for all links, as the cgroup is. A piece may touch a page at each end.
        static Headroom headroom;
        if (body.size() > 0 && !headroom.take(body.size() + 2 * getpagesize())) {
            failure_ = error("the bridge's cgroup has no room for its shared memory (memory.max)");
            port_.close();
            return {};
        }
        if (body.size() > 0 && !store_piece(body.bytes())) {
            failure_ = errno_error("the bridge cannot fill shared memory");
            port_.close();
            return {};
        }
        filled_ += size;
        return {};
    }

    bool store_piece(Bytes bytes) {
        if (!region_.ashmem) {
            errno = ENOSPC;
            return pwrite(fd_.get(), bytes.data(), bytes.size(), filled_) == std::ssize(bytes);
        }
        void* const map = mmap(nullptr, region_.size, PROT_WRITE, MAP_SHARED, fd_.get(), 0);
        if (map == MAP_FAILED) {
            return false;
        }
        std::copy(bytes.begin(), bytes.end(), static_cast<uint8_t*>(map) + filled_);
        return munmap(map, region_.size) == 0;
    }

    Result<UniqueFd> take() override {
        port_.close();
        if (filled_ < region_.size) {
            return failure_;
        }
        if (auto sealed = seal(); !sealed) {
            return sealed.error();
        }
        if (region_.ashmem) {
            return std::move(fd_);
        }
        UniqueFd fd = mode_ == O_RDWR
                          ? std::move(fd_)
                          : UniqueFd(::open(proc_path(fd_.get()).c_str(), mode_ | O_CLOEXEC));
        if (!fd || lseek(fd.get(), static_cast<off_t>(region_.offset), SEEK_SET) < 0) {
            return errno_error("the bridge cannot give a memfd its mode and offset");
        }
        return fd;
    }

    Result<void> seal() {
        if (region_.ashmem) {
            return region_.seals & F_SEAL_FUTURE_WRITE ? ashmem::make_read_only(fd_.get())
                                                       : Result<void>();
        }
        // On a file that may be executed, F_SEAL_EXEC would bring all the write seals with it.
        if (region_.seals & kSealExec) {
            fchmod(fd_.get(), DEFFILEMODE);
        }
        if (fcntl(fd_.get(), F_ADD_SEALS, region_.seals) != 0 &&
            fcntl(fd_.get(), F_ADD_SEALS, region_.seals & ~kSealExec) != 0) {
            return errno_error("the bridge cannot seal a memfd");
        }
        return {};
    }

    Port& port_;
    UniqueFd fd_;
    Region region_;
    int mode_;
    uint64_t filled_ = 0;
    Error failure_{"the contents of its shared memory did not arrive"};
};

}  // namespace

Result<std::unique_ptr<SenderEnd>> make_region_sender(Port& port, const DescriptorPolicy& policy,
                                                      const DescriptorPolicy& peers_policy,
                                                      UniqueFd fd, const FdInfo& info,
                                                      std::function<void()> on_snapshot) {
    if (!info.readable) {
        return error("it holds shared memory that is open only for writing");
    }
    auto region = examine(info);
    if (!region) {
        return region.error();
    }
    if (auto allowed = check_policy(policy, region->size, region->seals); !allowed) {
        return allowed.error();
    }
    if (auto allowed = check_policy(peers_policy, region->size, region->seals, "the peer's ");
        !allowed) {
        return allowed.error();
    }
    return std::make_unique<RegionSender>(port, std::move(fd), std::move(*region),
                                          std::move(on_snapshot));
}

Result<std::unique_ptr<ReceiverEnd>> make_region_receiver(Port& port,
                                                          const DescriptorPolicy& policy,
                                                          const wire::Open& open) {
    const wire::RegionOpen& sent = *open.region;
    if (auto allowed = check_policy(policy, sent.size, sent.seals); !allowed) {
        return allowed.error();
    }
    Region region{sent.size, sent.offset, sent.seals,
                  std::string(wire::text(sent.name).substr(0, kMaxNameSize))};
    UniqueFd fd;
    if (sent.ashmem) {
        auto made = ashmem::create(region.name, region.size);
        if (!made) {
            return made.error();
        }
        fd = std::move(*made);
        region.ashmem = static_cast<bool>(fd);
    }
    if (!fd) {
        fd.reset(memfd_create(region.name.c_str(), MFD_CLOEXEC | MFD_ALLOW_SEALING));
        if (!fd || ftruncate(fd.get(), static_cast<off_t>(region.size)) != 0) {
            return errno_error("the bridge cannot make a memfd");
        }
    }
    return std::make_unique<RegionReceiver>(port, std::move(fd), std::move(region),
                                            access_mode(open));
}

}  // namespace netbinder
