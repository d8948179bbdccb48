// SPDX-License-Identifier: Apache-2.0
#include "descriptors/memory/snapshot.h"

#include <sys/mman.h>

#include "base/errors.h"
#include "descriptors/memory/ashmem.h"
#include "descriptors/memory/contents.h"
#include "io/foreign_fd.h"
#include "io/timer.h"

namespace netbinder {
namespace {

template <typename Base>
class SnapshotEnd : public Base {
protected:
    SnapshotEnd(Port& port, UniqueFd fd, Description description, OnSnapshot on_snapshot)
        : port_(port),
          fd_(std::move(fd)),
          description_(std::move(description)),
          on_snapshot_(std::move(on_snapshot)) {}

    uint64_t bulk() const override { return description_.size; }

    void on_assigned(const Parties& parties) override {
        if (on_snapshot_) {
            std::exchange(on_snapshot_, nullptr)(parties);
        }
    }

    Port& port_;
    UniqueFd fd_;
    Description description_;

private:
    OnSnapshot on_snapshot_;
};

class SnapshotSender final : public SnapshotEnd<SenderEnd> {
public:
    SnapshotSender(Port& port, UniqueFd fd, Description description, OnSnapshot on_snapshot)
        : SnapshotEnd(port, std::move(fd), std::move(description), std::move(on_snapshot)),
          contents_(port, description_.size) {}

private:
    void describe(wire::Open& open, Arena& arena) override { description_.write_to(open, arena); }

    void start() override {
        if (!contents_.done()) {
            parcel_ = port_.hold_frame();
        }
    }

    void on_room() override { pump(); }
    void on_turn() override { pump(); }
    void on_sent() override { pump(); }

    // A region that is live on another link gives EAGAIN until its bytes have been fetched.
    void pump() {
        const int code = fd_ ? contents_.pump(fd_.get()) : 0;
        if (code == EAGAIN) {
            if (!retry_) {
                retry_.emplace(port_.loop(), [this] { pump(); });
            }
            retry_->start(std::chrono::milliseconds(1));
        } else if (code != 0) {
            port_.warn(errno_error("cannot read shared memory", code).message);
            fd_.reset();
            port_.close();
        } else if (fd_ && contents_.done()) {
            fd_.reset();
            port_.let_go(std::move(parcel_));
        }
    }

    Result<void> on_message(const wire::Forward&, Buffer) override {
        return error("malformed Forward: the sender of a region takes no messages");
    }

    ContentsSender contents_;
    Port::Hold parcel_;
    std::optional<Timer> retry_;
};

class SnapshotReceiver final : public SnapshotEnd<ReceiverEnd> {
public:
    SnapshotReceiver(Port& port, UniqueFd fd, Description description, int mode,
                     OnSnapshot on_snapshot)
        : SnapshotEnd(port, std::move(fd), std::move(description), std::move(on_snapshot)),
          contents_(description_.size),
          mode_(mode) {}

private:
    Result<void> on_message(const wire::Forward& message, Buffer body) override {
        const auto offset = contents_.place(message, body.bytes());
        if (!offset) {
            return offset.error();
        }
        if (body.size() > 0 && !has_room_for(body.size())) {
            failure_ = no_room();
        } else if (body.size() > 0 && !store(*offset, body.bytes())) {
            failure_ = errno_error("the bridge cannot fill shared memory");
        }
        if (failure_) {
            port_.close();
        }
        return {};
    }

    bool store(uint64_t offset, Bytes bytes) {
        if (!description_.opens_as_ashmem) {
            errno = ENOSPC;
            return pwrite(fd_.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset)) ==
                   std::ssize(bytes);
        }
        void* const map = mmap(nullptr, description_.size, PROT_WRITE, MAP_SHARED, fd_.get(), 0);
        if (map == MAP_FAILED) {
            return false;
        }
        std::copy(bytes.begin(), bytes.end(), static_cast<uint8_t*>(map) + offset);
        return munmap(map, description_.size) == 0;
    }

    Result<UniqueFd> take() override {
        port_.close();
        if (failure_ || !contents_.done()) {
            return failure_.value_or(no_contents());
        }
        if (description_.opens_as_ashmem) {
            return take_ashmem();
        }
        if (auto sealed = description_.seal_memfd(fd_.get()); !sealed) {
            return sealed.error();
        }
        UniqueFd fd = mode_ == O_RDWR
                          ? std::move(fd_)
                          : UniqueFd(::open(proc_path(fd_.get()).c_str(), mode_ | O_CLOEXEC));
        if (!fd || lseek(fd.get(), static_cast<off_t>(description_.offset), SEEK_SET) < 0) {
            return errno_error("the bridge cannot give a memfd its mode and offset");
        }
        return fd;
    }

    // Ashmem can be read, and has an offset, only once it has been mapped.
    Result<UniqueFd> take_ashmem() {
        if (!description_.ashmem && description_.size > 0 &&
            !(store(0, {}) &&
              lseek(fd_.get(), static_cast<off_t>(description_.offset), SEEK_SET) >= 0)) {
            return errno_error("the bridge cannot give an ashmem region its offset");
        }
        const bool is_sealed = description_.seals & F_SEAL_WRITE || mode_ != O_RDWR;
        if (description_.seals & F_SEAL_FUTURE_WRITE || (is_sealed && !description_.ashmem)) {
            if (auto masked = ashmem::make_read_only(fd_.get()); !masked) {
                return masked.error();
            }
        }
        return std::move(fd_);
    }

    ContentsReceiver contents_;
    int mode_;
    std::optional<Error> failure_;
};

}  // namespace

std::unique_ptr<SenderEnd> make_snapshot_sender(Port& port, UniqueFd fd, Description description,
                                                OnSnapshot on_snapshot) {
    return std::make_unique<SnapshotSender>(port, std::move(fd), std::move(description),
                                            std::move(on_snapshot));
}

Result<std::unique_ptr<ReceiverEnd>> make_snapshot_receiver(Port& port, Description description,
                                                            int mode, OnSnapshot on_snapshot) {
    auto fd = description.opens_as_ashmem ? ashmem::create(description.name, description.size,
                                                           description.ashmem ? mode : O_RDWR)
                                          : UniqueFd();
    if (fd && !*fd) {
        description.opens_as_ashmem = false;
        fd = description.make_memfd();
    }
    if (!fd) {
        return fd.error();
    }
    return std::make_unique<SnapshotReceiver>(port, std::move(*fd), std::move(description), mode,
                                              std::move(on_snapshot));
}

}  // namespace netbinder
