// SPDX-License-Identifier: Apache-2.0
#include "descriptors/memory/live_region.h"

#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "base/errors.h"
#include "descriptors/memory/ashmem.h"
#include "descriptors/memory/contents.h"

namespace netbinder {
namespace {

using Request = MemoryModule::Request;
using Claim = Ownership::Message;

// As long as the module leaves a unit to a program after its last fault.
constexpr std::chrono::microseconds kRetry{300};
// A file that is being closed, or a page in direct I/O, is in the way for a moment only.
constexpr std::chrono::milliseconds kAdoptionPatience{100};

Error explain(int code) {
    switch (code) {
    case EAGAIN:
        return {"a process that has mapped it keeps its memory map locked (memory-timeout)"};
    case EMLINK:
        return {"it has been opened twice, and the other open file is not mapped"};
    case ETXTBSY:
        return {"a page of it is pinned"};
    case EFBIG:
        return {"it has huge pages"};
    case EOPNOTSUPP:
        return {"a mapping of it belongs to userfaultfd or to a driver"};
    case ESTALE:
        return {"it was resized or mapped just as it was sent"};
    case ENOLCK:
        return {"a program has a lease on it"};
    case EBUSY:
        return {"another bridge of this machine shares it"};
    case ETIMEDOUT:
        return {"a program has waited too long for it (memory-timeout)"};
    case EDEADLK:
        return {"a program has used a futex with priority inheritance in it"};
    case ENOBUFS:
        return {"there was no room for a futex wake"};
    default:
        return {std::strerror(code)};
    }
}

std::string_view refused_change(uint32_t refusal) {
    switch (refusal) {
    case NETBINDER_REFUSED_RESIZE:
        return "change its size";
    case NETBINDER_REFUSED_HOLE:
        return "punch a hole in it";
    case NETBINDER_REFUSED_OPEN:
        return "open it again";
    default:
        return "make it unreadable";
    }
}

Error cannot_share(const Error& cause) {
    return error("it holds shared memory that cannot be kept coherent: {}", cause.message);
}

int share(MemoryModule& module, int fd, bool has_parent, std::chrono::seconds timeout,
          Request& request) {
    request.fd = fd;
    request.access = static_cast<uint32_t>(Ownership::initial(has_parent));
    request.timeout_ms = std::chrono::milliseconds(timeout).count();
    return module.ask(NETBINDER_MEMORY_SHARE, request);
}

Request about(uint32_t unit, Access access) {
    Request request{};
    request.unit = unit;
    request.access = static_cast<uint32_t>(access);
    return request;
}

}  // namespace

Result<std::shared_ptr<LiveRegion>> LiveRegion::of(Loop& loop, MemoryModule& module, int fd,
                                                   const Description& description,
                                                   std::chrono::seconds timeout) {
    Request request{};
    const int code = share(module, fd, false, timeout, request);
    if (code == EPERM && fcntl(fd, F_GET_SEALS) & F_SEAL_WRITE && !description.ashmem) {
        return nullptr;
    }
    if (code != 0) {
        return cannot_share(explain(code));
    }
    std::shared_ptr<LiveRegion> region;
    if (request.fd < 0) {
        region = module.find<LiveRegion>(request.id)->shared_from_this();
        region->used_ = true;
    } else {
        region = std::make_shared<LiveRegion>(loop, module, request, description, false);
        const auto adopted = request.size == description.size ? region->adopt() : explain(ESTALE);
        if (!adopted) {
            return cannot_share(adopted.error());
        }
    }
    // The module does not know of a protection mask that was set before.
    if (description.ashmem && (request.fd >= 0 || region->is_protected())) {
        region->description_.seals &= ~(description.seals & F_SEAL_FUTURE_WRITE);
        region->add_seals(description.seals & F_SEAL_FUTURE_WRITE);
    }
    return region;
}

Result<std::shared_ptr<LiveRegion>> LiveRegion::stand_in(Loop& loop, MemoryModule& module,
                                                         Description description,
                                                         std::chrono::seconds timeout) {
    const auto fd = description.make_memfd();
    if (auto sealed = fd ? description.seal_memfd(fd->get()) : fd.error(); !sealed) {
        return sealed.error();
    }
    Request request{};
    if (const int code = share(module, fd->get(), true, timeout, request); code != 0) {
        return cannot_share(explain(code));
    }
    return std::make_shared<LiveRegion>(loop, module, request, std::move(description), true);
}

LiveRegion::LiveRegion(Loop& loop, MemoryModule& module, const Request& shared,
                       Description description, bool has_parent)
    : description_(std::move(description)),
      timeout_(shared.timeout_ms),
      object_(std::in_place, module, shared.id, this),
      own_(shared.fd),
      ownership_((shared.size + kUnitSize - 1) / kUnitSize, has_parent),
      habits_(ownership_.units()),
      adopted_(has_parent),
      filled_(!has_parent),
      retry_(loop, [this] { retry(); }) {}

int LiveRegion::ask(unsigned long operation, Request&& request) {
    return object_ ? object_->ask(operation, request) : ENOENT;
}

Result<void> LiveRegion::adopt() {
    const int code = ask(NETBINDER_MEMORY_ADOPT, {});
    adopted_ = code == 0;
    const bool may_pass =
        code == EAGAIN ? adoption_time_ < timeout_
                       : (code == EMLINK || code == ETXTBSY) && adoption_time_ < kAdoptionPatience;
    if (may_pass) {
        adoption_time_ += adoption_backoff_.next();
        retry_in(adoption_backoff_.last());
    }
    return adopted_ || may_pass ? Result<void>() : explain(code);
}

Result<UniqueFd> LiveRegion::open(int mode, uint64_t offset) {
    if (!object_) {
        return failure_.value_or(no_contents());
    }
    auto fd = description_.opens_as_ashmem
                  ? ashmem::create(description_.name, description_.size, O_RDWR)
                  : UniqueFd();
    if (!fd) {
        return fd;
    }
    // Ashmem that is open only for reading would map zeroes.
    if (auto masked = *fd && mode != O_RDWR ? ashmem::make_read_only(fd->get()) : Result<void>();
        !masked) {
        return masked.error();
    }
    Request request{};
    request.fd = fd->get();
    request.flags = mode;
    const int code =
        object_->ask(*fd ? NETBINDER_MEMORY_OPEN_ASHMEM : NETBINDER_MEMORY_OPEN, request);
    if (code != 0) {
        return error("the bridge cannot open shared memory: {}", explain(code).message);
    }
    used_ = true;
    if (!*fd) {
        fd->reset(request.fd);
    }
    if (lseek(fd->get(), static_cast<off_t>(offset), SEEK_SET) < 0) {
        return errno_error("the bridge cannot give shared memory its offset");
    }
    return fd;
}

LiveRegion::Party LiveRegion::join(Neighbour& neighbour, bool is_parent) {
    const Party party = is_parent ? Ownership::kParent : ownership_.add_child();
    neighbours_[party] = &neighbour;
    return party;
}

void LiveRegion::leave(Party party) {
    neighbours_.erase(party);
    if (neighbours_.empty()) {
        end();
    } else if (!failure_) {
        ownership_.remove(party);
        act();
        tell_news();
    }
}

void LiveRegion::end() {
    object_.reset();
    own_.reset();
    retry_.stop();
    if (futexes_) {
        munmap(std::exchange(futexes_, nullptr), description_.size);
    }
}

// A neighbour may leave from inside `visit`, and take the others with it.
template <typename Visit>
void LiveRegion::for_neighbours_but(Party except, Visit visit) {
    for (auto next = neighbours_.begin(); next != neighbours_.end();) {
        const auto [party, neighbour] = *next;
        if (party != except) {
            visit(*neighbour);
        }
        next = neighbours_.upper_bound(party);
    }
}

void LiveRegion::tell_news() {
    for_neighbours_but(Ownership::kPrograms, [](Neighbour& each) { each.on_news(); });
}

void LiveRegion::fail(const Error& cause, bool severs) {
    if (failure_ || !object_) {
        return;
    }
    failure_ = cause;
    for_neighbours_but(Ownership::kPrograms,
                       [&](Neighbour& each) { each.on_broken(*failure_, severs); });
    end();
}

void LiveRegion::on_event(const MemoryModule::Event& event) {
    const auto unit = static_cast<uint32_t>(event.position);
    switch (event.type) {
    case NETBINDER_MEMORY_EV_WANT:
        (void)on_message(Ownership::kPrograms,
                         {Claim::Kind::kRequest, unit,
                          habits_[unit].writes_next ? Access::kWrite : Access(event.value)});
        return;
    case NETBINDER_MEMORY_EV_WAKE:
        return on_wake(Ownership::kPrograms, {event.position, event.value, event.bitset});
    case NETBINDER_MEMORY_EV_REFUSED:
        return for_neighbours_but(Ownership::kPrograms, [&](Neighbour& each) {
            each.on_refusal(refused_change(event.value));
        });
    case NETBINDER_MEMORY_EV_BROKEN:
        return fail(explain(static_cast<int>(event.value)), event.value == ETIMEDOUT);
    case NETBINDER_MEMORY_EV_DIRTY:
        dirty_.insert(unit);
        break;
    case NETBINDER_MEMORY_EV_SEALS:
        description_.seals |= event.value & crossing_seals();
        break;
    case NETBINDER_MEMORY_EV_UNUSED:
        used_ = false;
        break;
    default:
        return;
    }
    tell_news();
}

bool LiveRegion::on_message(Party from, const Claim& message) {
    const bool is_lawful = ownership_.on_message(from, message);
    act();
    return is_lawful;
}

void LiveRegion::offer_all(Party child) {
    for (uint32_t unit = 0; unit < units(); ++unit) {
        ownership_.offer(child, unit);
    }
    act();
}

void LiveRegion::act() {
    if (std::exchange(acting_, true)) {
        return;
    }
    for (std::optional<Ownership::Output> output; object_ && (output = ownership_.take_output());) {
        const Claim& message = output->message;
        if (output->to != Ownership::kPrograms) {
            neighbours_.at(output->to)->send(message);
        } else if (message.kind == Claim::Kind::kGrant) {
            ask(NETBINDER_MEMORY_RAISE, about(message.unit, message.access));
        } else {
            lower(message.unit, message.access);
        }
    }
    acting_ = false;
}

void LiveRegion::lower(uint32_t unit, Access access) {
    const bool had_write = ownership_.may_write(Ownership::kPrograms, unit);
    const int code = collect(unit, access);
    if (code == EAGAIN) {
        lowering_[unit] = access;
        retry_in(kRetry);
    } else if (code == 0) {
        if (had_write) {
            habits_[unit].writes_next = std::exchange(habits_[unit].wrote, false);
        }
        (void)on_message(Ownership::kPrograms, {Claim::Kind::kRelease, unit, access});
    }
}

int LiveRegion::collect(uint32_t unit, Access access) {
    Request request = about(unit, access);
    const int code = object_ ? object_->ask(NETBINDER_MEMORY_COLLECT, request) : ENOENT;
    if (code != 0 && code != EAGAIN) {
        fail(explain(code), code == ETIMEDOUT);
    } else if (code == 0) {
        dirty_.erase(unit);
        // A large page may reach past the end.
        const uint64_t count = (description_.size - unit * kUnitSize + kBlockSize - 1) / kBlockSize;
        const uint64_t blocks =
            count < kUnitBlocks ? request.value & ((uint64_t{1} << count) - 1) : request.value;
        if (blocks != 0) {
            habits_[unit].wrote = true;
            for_neighbours_but(Ownership::kPrograms,
                               [&](Neighbour& each) { each.on_changed(unit, blocks); });
        }
    }
    return code;
}

void LiveRegion::collect() {
    for (const uint32_t unit : std::exchange(dirty_, {})) {
        collect(unit, Access::kWrite);
    }
}

bool LiveRegion::on_blocks(Party from, uint64_t offset, Bytes bytes) {
    const auto unit = static_cast<uint32_t>(offset / kUnitSize);
    if (bytes.empty() || offset % kBlockSize != 0 ||
        !fits(offset, bytes.size(), description_.size) ||
        !fits(offset % kUnitSize, bytes.size(), kUnitSize) || !ownership_.may_write(from, unit)) {
        return false;
    }
    store(offset, bytes);
    habits_[unit].partner = from;
    const uint64_t count = (bytes.size() + kBlockSize - 1) / kBlockSize;
    const uint64_t blocks = UINT64_MAX >> (kUnitBlocks - count) << offset % kUnitSize / kBlockSize;
    for_neighbours_but(from, [&](Neighbour& each) { each.on_changed(unit, blocks); });
    return true;
}

void LiveRegion::store(uint64_t offset, Bytes bytes) {
    Request request{};
    request.flags = has_room_for(bytes.size()) ? NETBINDER_STORE_MAY_ALLOCATE : 0;
    request.offset = offset;
    request.size = bytes.size();
    request.value = reinterpret_cast<uintptr_t>(bytes.data());
    if (const int code = ask(NETBINDER_MEMORY_STORE, Request(request)); code != 0) {
        fail(code == ENOSPC ? no_room() : explain(code), code == ETIMEDOUT);
    }
}

void LiveRegion::on_wake(Party from, const FutexWake& wake) {
    for_neighbours_but(from, [&](Neighbour& each) { each.on_wake(wake); });
    if (from != Ownership::kPrograms) {
        if (used_ && object_) {
            wake_programs(wake);
        }
        return;
    }
    // Whoever is woken will want the unit next, and this saves it the asking.
    const auto unit = static_cast<uint32_t>(wake.offset / kUnitSize);
    if (const Party partner = std::exchange(habits_[unit].partner, Ownership::kPrograms);
        neighbours_.contains(partner)) {
        ownership_.hand_over(partner, unit);
        act();
    }
}

// Nobody sleeps on a hole, and waking there would fill it.
void LiveRegion::wake_programs(const FutexWake& wake) {
    const auto offset = static_cast<off_t>(wake.offset);
    Request request{};
    request.offset = wake.offset;
    if (ask(NETBINDER_MEMORY_HAS_PAGE, Request(request)) == ENODATA) {
        return;
    }
    if (!futexes_) {
        void* const map = mmap(nullptr, description_.size, PROT_READ, MAP_SHARED, own_.get(), 0);
        futexes_ = map == MAP_FAILED ? nullptr : map;
    }
    if (!futexes_ ||
        syscall(SYS_futex, static_cast<char*>(futexes_) + offset, FUTEX_WAKE_BITSET,
                std::min<uint32_t>(wake.count, INT32_MAX), nullptr, nullptr, wake.bitset) < 0) {
        fail(errno_error("the bridge cannot wake a futex"));
    }
}

uint32_t LiveRegion::crossing_seals() const {
    return F_SEAL_FUTURE_WRITE |
           (description_.ashmem ? 0 : F_SEAL_SEAL | F_SEAL_SHRINK | F_SEAL_GROW);
}

void LiveRegion::add_seals(uint32_t added) {
    if (!(added & crossing_seals() & ~description_.seals) && !sealing_) {
        return;
    }
    description_.seals |= added & crossing_seals();
    Request request{};
    request.flags = seals();
    sealing_ = ask(NETBINDER_MEMORY_SEAL, Request(request)) == EAGAIN;
    if (sealing_) {
        retry_in(kRetry);
    }
    tell_news();
}

bool LiveRegion::is_protected() const {
    return seals() & F_SEAL_FUTURE_WRITE || fcntl(own_.get(), F_GET_SEALS) & F_SEAL_FUTURE_WRITE;
}

bool LiveRegion::may_write(Party party) const {
    for (uint32_t unit = 0; unit < units(); ++unit) {
        if (ownership_.may_write(party, unit)) {
            return true;
        }
    }
    return false;
}

void LiveRegion::retry_in(Timer::Clock::duration delay) {
    if (!retry_.active()) {
        retry_.start(delay);
    }
}

void LiveRegion::retry() {
    if (!adopted_) {
        if (const auto adopted = adopt(); !adopted) {
            return fail(adopted.error());
        }
        tell_news();
    }
    add_seals(0);
    for (const auto& [unit, access] : std::exchange(lowering_, {})) {
        lower(unit, access);
    }
}

}  // namespace netbinder
