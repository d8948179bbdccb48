// SPDX-License-Identifier: Apache-2.0
#include "stock/process.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>

#include <array>

#include "ring/binder_device.h"
#include "ring/ordinary_open.h"

namespace netbinder::stock {
namespace {

// The most that binder uses.
constexpr size_t kMappingSize = NETBINDER_MAX_PARCEL;
constexpr size_t kReadSize = 1024;
// Not in Debian 12's headers.
constexpr uint32_t kPendingFrozen = _IO('r', 20);

uintptr_t address_of(const void* pointer) {
    return reinterpret_cast<uintptr_t>(pointer);
}

// Binder has checked the parcel, so this does not fail.
LocalParcel parse(Bytes mapping, const binder_transaction_data& header) {
    netbinder_event event{};
    event.flags = NETBINDER_EV_FDS_LOST;
    event.delivery.buffer = header.data.ptr.buffer;
    event.delivery.data_size = header.data_size;
    event.delivery.offsets_size = header.offsets_size;
    auto parcel = LocalParcel::read(*std::pmr::new_delete_resource(), mapping, event);
    return parcel ? std::move(*parcel) : LocalParcel();
}

Told told_in(const binder_node_debug_info& info) {
    return {info.has_weak_ref != 0, info.has_strong_ref != 0};
}

// For wake_all(). They are opened with the first process, while there are descriptors to be had.
const std::array<UniqueFd, 2>& spares() {
    static const std::array fds{UniqueFd(::open("/dev/null", O_RDONLY | O_CLOEXEC)),
                                UniqueFd(::open("/dev/null", O_RDONLY | O_CLOEXEC))};
    return fds;
}

}  // namespace

binder_transaction_data transaction_of(uint32_t handle, uint32_t code, Bytes data,
                                       std::span<const uint64_t> offsets) {
    binder_transaction_data transaction{};
    transaction.target.handle = handle;
    transaction.code = code;
    transaction.data_size = data.size();
    transaction.offsets_size = offsets.size_bytes();
    transaction.data.ptr.buffer = address_of(data.data());
    transaction.data.ptr.offsets = address_of(offsets.data());
    return transaction;
}

Received::Received(std::shared_ptr<Process> process, const binder_transaction_data& header)
    : process_(std::move(process)), header_(header), parcel_(parse(process_->mapping(), header)) {}

Received::~Received() {
    take_descriptors();
    process_->write(Commands().add(BC_FREE_BUFFER, header_.data.ptr.buffer));
}

std::vector<UniqueFd> Received::take_descriptors() {
    std::vector<UniqueFd> fds;
    for (const LocalParcel::Object& object : parcel_.objects) {
        if (has_descriptors_ && object.header.type == BINDER_TYPE_FD) {
            fds.emplace_back(static_cast<int>(object.fd.fd));
        }
    }
    has_descriptors_ = false;
    return fds;
}

Result<std::shared_ptr<Process>> Process::open(const std::string& path) {
    // Both need a descriptor the first time.
    spares();
    can_lose_replies();
    auto binder = OrdinaryOpen::make(path, kMappingSize);
    if (!binder) {
        return binder.error();
    }
    return std::make_shared<Process>(std::move(binder->fd), std::move(binder->mapping));
}

bool Process::can_lose_replies() {
    static const bool can = BinderDevice::is_rust();
    return can;
}

void Process::make_reads_wait() {
    fcntl(fd(), F_SETFL, 0);
}

int Process::write(const Commands& commands) {
    return write_and_read(fd(), commands).code;
}

template <size_t kSize>
int Process::read_up_to(Returns& into, const Commands& first) {
    return read_returns<kSize>(fd(), first,
                               [&](uint32_t code, Bytes argument) { take(code, argument, into); });
}

int Process::read(Returns& into, const Commands& first) {
    return read_up_to<kReadSize>(into, first);
}

// After BR_NOOP, binder goes on for as long as the largest return would fit.
int Process::read_one(Returns& into) {
    return read_up_to<2 * sizeof(uint32_t) + sizeof(binder_transaction_data_secctx)>(into, {});
}

// Binder runs no command behind one that has failed. Not every driver has extended errors.
int Process::try_call(const binder_transaction_data& call, bool& is_taken) {
    const Written written =
        write_and_read(fd(), Commands().add_transaction(false, call).add(BC_ENTER_LOOPER));
    is_taken = written.is_whole;
    return written.code;
}

void Process::take(uint32_t code, Bytes argument, Returns& into) {
    switch (code) {
    case BR_TRANSACTION:
    case BR_REPLY:
        into.end = code;
        into.received = std::make_shared<Received>(shared_from_this(),
                                                   load<binder_transaction_data>(argument, 0));
        break;
    case BR_FAILED_REPLY:
    case BR_DEAD_REPLY:
    case BR_FROZEN_REPLY:
        if (code != BR_FAILED_REPLY || !std::exchange(into.skips_a_failure, false)) {
            binder_extended_error extended{};
            ioctl(fd(), BINDER_GET_EXTENDED_ERROR, &extended);
            into.end = code;
            into.error = std::min(extended.param, 0);
        }
        break;
    case BR_CLEAR_DEATH_NOTIFICATION_DONE:
        into.is_watch_cleared = true;
        break;
    case BR_TRANSACTION_COMPLETE:
    case BR_ONEWAY_SPAM_SUSPECT:
    case kPendingFrozen:
        into.is_complete = true;
        break;
    case BR_INCREFS:
    case BR_ACQUIRE:
        write(Commands().add(code == BR_INCREFS ? BC_INCREFS_DONE : BC_ACQUIRE_DONE,
                             load<binder_ptr_cookie>(argument, 0)));
        [[fallthrough]];
    case BR_RELEASE:
    case BR_DECREFS:
        into.nodes.push_back({load<binder_uintptr_t>(argument, 0), code});
        break;
    case BR_DEAD_BINDER:
        into.deaths.push_back(load<binder_uintptr_t>(argument, 0));
        write(Commands().add(BC_DEAD_BINDER_DONE, binder_uintptr_t{into.deaths.back()}));
        break;
    default:
        break;
    }
}

// Its pointer is 0 if there is none.
std::optional<binder_node_debug_info> Process::node_after(uint64_t node) const {
    binder_node_debug_info info{};
    info.ptr = node;
    return ioctl(fd(), BINDER_GET_NODE_DEBUG_INFO, &info) == 0 ? std::optional(info) : std::nullopt;
}

std::optional<Told> Process::told_of(uint64_t node) const {
    const auto info = node_after(node - 1);
    if (!info) {
        return std::nullopt;
    }
    return info->ptr == node ? told_in(*info) : Told{};
}

std::optional<Census> Process::census(const std::atomic<bool>& gives_up) const {
    Census all;
    for (auto info = node_after(0); info && !gives_up; info = node_after(info->ptr)) {
        if (info->ptr == 0) {
            return all;
        }
        all[info->ptr] = told_in(*info);
    }
    return std::nullopt;
}

// Binder does that whenever one of its descriptors is closed. There may be none to spare for it.
void Process::wake_all() {
    const auto& [spare, nothing] = spares();
    if (dup3(fd(), spare.get(), O_CLOEXEC) >= 0) {
        dup3(nothing.get(), spare.get(), O_CLOEXEC);
    } else {
        UniqueFd(dup(fd())).reset();
    }
}

bool Process::has_work(std::chrono::milliseconds patience) const {
    pollfd ready{fd(), POLLIN, 0};
    return poll(&ready, 1, static_cast<int>(patience.count())) != 0;
}

void Process::exit_thread() {
    ioctl(fd(), BINDER_THREAD_EXIT, nullptr);
}

}  // namespace netbinder::stock
