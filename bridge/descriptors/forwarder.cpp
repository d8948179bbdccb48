// SPDX-License-Identifier: Apache-2.0
#include "descriptors/forwarder.h"

#include <fcntl.h>

#include "base/errors.h"
#include "descriptors/counters/counter_receiver.h"
#include "descriptors/counters/counter_sender.h"
#include "descriptors/files/files.h"
#include "descriptors/streams/stream_ends.h"
#include "io/foreign_fd.h"
#include "wire/features.h"

namespace netbinder {
namespace {

// What Port::unsent() counts for a frame besides its body.
constexpr size_t kHeaderAllowance = 64;

// The outbox's token for a frame: its id, its table, whether it is input, and its size.
constexpr unsigned kSizeBits = 22;
constexpr uint64_t kSizeMask = (uint64_t{1} << kSizeBits) - 1;
constexpr uint64_t kIsData = kSizeMask + 1;
constexpr uint64_t kIsOurs = 2 * kIsData;
constexpr unsigned kIdShift = kSizeBits + 2;
constexpr uint64_t kMaxId = UINT64_MAX >> kIdShift;

// A lower max-memfd-size does not lower the total, which a peer would then exceed unawares.
constexpr uint64_t kLeastMaxBulk = uint64_t{1} << 30;

// Two streams or files can have their most.
constexpr size_t kMostRoom = 32 << 20;

}  // namespace

class Forwarder::Entry final : public Port, public List<Entry>::Node {
public:
    Entry(Forwarder& owner, uint64_t id, bool ours)
        : id(id),
          ours(ours),
          reader(
              owner.read_ahead_, [this] { end->on_turn(); }, [this] { return end->unread(); }),
          owner_(owner) {}
    ~Entry() {
        end.reset();
        want_catch_up(false);
        return_room(room_);
        if (account) {
            owner_.shares_.remove(*account);
        }
    }

    Name name() const override { return {id, ours}; }
    Loop& loop() override { return owner_.loop_; }
    Memory& memory() override { return owner_.memory_; }
    size_t unsent() const override { return unsent_bytes; }
    bool wants_input() override { return !closed && reader.wants_input(); }
    bool bulk_has_the_link() const override { return owner_.outbox_.bulk_has_the_link(); }
    bool gathers() override {
        owner_.gathering_ = owner_.is_in_record_ ? this : nullptr;
        return owner_.is_in_record_;
    }
    size_t take_room(size_t bytes) override {
        bytes = owner_.peer_limits_.features.has(wire::kWindows)
                    ? std::min(bytes, kMostRoom - owner_.room_taken_)
                    : 0;
        owner_.room_taken_ += bytes;
        room_ += bytes;
        return bytes;
    }
    void return_room(size_t bytes) override {
        owner_.room_taken_ -= bytes;
        room_ -= bytes;
    }
    uint64_t news() const override { return owner_.files_.news(); }
    Hold hold_frame() override {
        if (!owner_.gate_) {
            owner_.gate_ = std::make_shared<Outbox::Gate>(owner_.outbox_);
        }
        return owner_.gate_;
    }
    void let_go(Hold frame) override { reader.keep_until_sent(std::move(frame)); }
    void want_catch_up(bool wanted) override {
        if (wanted) {
            owner_.behind_.insert(this);
        } else {
            owner_.behind_.erase(this);
        }
    }
    void release_bulk() override {
        (ours ? owner_.ours_ : owner_.theirs_).bulk -= std::exchange(reserved, 0);
        owner_.admit_waiting();
    }
    void warn(std::string_view text) override {
        owner_.log_.warn("peer {}: {}", owner_.peer_, text);
    }

    void send(wire::Forward& message, Bytes body, Buffer storage) override {
        if (closed) {
            return;
        }
        message.id = id;
        message.from_opener = ours;
        const uint64_t size = std::min<uint64_t>(body.size() + kHeaderAllowance, kSizeMask);
        unsent_bytes += size;
        const bool is_data = message.kind_case == NETBINDER__WIRE__FORWARD__KIND_DATA ||
                             message.kind_case == NETBINDER__WIRE__FORWARD__KIND_MEMORY;
        reader.on_queued(size, is_data ? std::max<size_t>(body.size(), 1) : 0);
        owner_.outbox_.push(
            wire::frame_of(message), {},
            {body, std::move(storage), &owner_,
             id << kIdShift | (ours ? kIsOurs : 0) | (is_data ? kIsData : 0) | size});
    }

    void close() override {
        if (std::exchange(closed, true)) {
            return;
        }
        wire::Close message = NETBINDER__WIRE__CLOSE__INIT;
        message.id = id;
        message.from_opener = ours;
        owner_.outbox_.push(wire::frame_of(message));
        reader.stop();
        owner_.closed_.push_back(*this);
        owner_.reaper_.schedule();
    }

    // Takes the stand-in from a receiver end, unless that has been done.
    void take_stand_in() {
        if (stand_in) {
            return;
        }
        stand_in.emplace(static_cast<ReceiverEnd&>(*end).take());
        if (!*stand_in) {
            close();
        } else if (nonblocking) {
            const int fd = (*stand_in)->get();
            fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_NONBLOCK);
        }
    }

    const uint64_t id;
    const bool ours;
    bool closed = false;
    bool nonblocking = false;
    uint32_t uses = 0;  // in a parcel that has not yet been sent, or has not yet arrived
    size_t unsent_bytes = 0;
    uint64_t reserved = 0;  // of its table's bulk
    std::optional<Result<UniqueFd>> stand_in;
    std::optional<Account> account;  // once it is in our table
    ReadAhead::Reader reader;
    std::unique_ptr<End> end;

private:
    Forwarder& owner_;
    size_t room_ = 0;
};

Forwarder::Forwarder(Loop& loop, Memory& memory, Outbox& outbox, Files& files, MemoryModule* module,
                     Processes& processes, std::string peer, DescriptorPolicy policy)
    : loop_(loop),
      memory_(memory),
      outbox_(outbox),
      files_(files),
      module_(module),
      peer_(std::move(peer)),
      shares_(memory),
      regions_(loop, module, processes, peer_, policy_, peer_limits_.descriptors),
      read_ahead_(outbox, kPagedDataSize),
      watcher_(loop),
      reaper_(loop, [this] {
          while (!closed_.empty()) {
              retire(closed_.front());
          }
      }) {
    set_policy(policy);
}

void Forwarder::set_policy(const DescriptorPolicy& policy) {
    policy_ = policy;
    policy_.refuse_files = !files_.can_receive();
    policy_.has_memory_module = module_ != nullptr;
    most_taken_ = std::max(most_taken_, policy.max_descriptors);
    max_bulk_ = std::max({max_bulk_, policy.max_region_size, kLeastMaxBulk});
}

Forwarder::~Forwarder() = default;

Result<std::unique_ptr<SenderEnd>> Forwarder::make_sender(Port& port, UniqueFd& fd,
                                                          const FdInfo& info, Account sender) {
    switch (info.kind) {
    case FdKind::kFile:
        if (peer_limits_.descriptors.refuse_files) {
            return error("it holds a regular file, and the peer has no FUSE to receive it");
        }
        return files_.make_sender(port, fd, info, sender.uid,
                                  peer_limits_.descriptors.has_memory_module);
    case FdKind::kNull:
        return make_null_sender();
    case FdKind::kMemfd:
    case FdKind::kAshmem:
        return regions_.make_sender(port, std::move(fd), info);
    case FdKind::kEventfd:
    case FdKind::kCounter:
        return make_eventfd_sender(port, fd, info);
    default:
        return make_stream_sender(port, watcher_, module_, fd, info,
                                  peer_limits_.descriptors.has_memory_module);
    }
}

// A peer without the module can only write to it, as to a stream.
Result<std::unique_ptr<SenderEnd>> Forwarder::make_eventfd_sender(Port& port, UniqueFd& fd,
                                                                  const FdInfo& info) {
    const auto relayed = info.kind == FdKind::kCounter ? counter_behind(module_, fd.get())
                                                       : Result<Counter*>(nullptr);
    if (!relayed) {
        return relayed.error();
    }
    if (!peer_limits_.descriptors.has_memory_module) {
        return make_stream_sender(port, watcher_, module_, fd, info, false);
    }
    if (*relayed) {
        return make_counter_relay(port, **relayed, std::move(fd));
    }
    return make_counter_sender(port, watcher_, std::move(fd));
}

Result<std::unique_ptr<ReceiverEnd>> Forwarder::make_receiver(Port& port, const wire::Open& open) {
    switch (open.kind_case) {
    case NETBINDER__WIRE__OPEN__KIND_STREAM:
    case NETBINDER__WIRE__OPEN__KIND_RECORDS:
        return make_stream_receiver(port, watcher_, module_, open);
    case NETBINDER__WIRE__OPEN__KIND_COUNTER:
        return open.counter->live ? make_counter_receiver(port, module_)
                                  : make_stream_receiver(port, watcher_, module_, open);
    case NETBINDER__WIRE__OPEN__KIND_NULL:
        return make_null_receiver(port, open);
    case NETBINDER__WIRE__OPEN__KIND_REGION:
        return regions_.make_receiver(port, open);
    case NETBINDER__WIRE__OPEN__KIND_FILE:
        return files_.make_receiver(port, open, module_);
    default:
        return error("it holds a descriptor of a kind that this bridge does not know");
    }
}

Result<void> Forwarder::send(std::span<UniqueFd> fds, std::span<uint64_t> ids, Account sender) {
    // Now, so that a region that is broken has ended, and not between one end and the next.
    if (module_) {
        module_->dispatch();
    }
    Result<void> opened = open_all(fds, ids, sender);
    if (!opened) {
        discard(fds);
    }
    return opened;
}

void Forwarder::assign(uint64_t id, bool ours, const Parties& parties) {
    const Table& table = ours ? ours_ : theirs_;
    if (const auto found = table.entries.find(id); found != table.entries.end()) {
        found->second->reader.assign(parties.far);
        if (found->second->end) {
            found->second->end->on_assigned(parties);
        }
    }
}

std::weak_ptr<Outbox::Gate> Forwarder::gate_for(FarProcess process) {
    poll();
    if (module_) {
        module_->dispatch();
    }
    for (auto next = behind_.begin(); next != behind_.end();) {
        Entry* const entry = *next;
        if (!entry->closed &&
            (entry->reader.process().may_be(process) || entry->end->has_holder(process))) {
            entry->end->catch_up();
        }
        next = behind_.upper_bound(entry);
    }
    read_ahead_.follow(process, gate_);
    return std::exchange(gate_, nullptr);
}

void Forwarder::discard(std::span<UniqueFd> fds) {
    let_go(loop_, fds);
}

Result<void> Forwarder::check_count(Account sender, uint64_t count) const {
    const uint32_t theirs = peer_limits_.descriptors.max_descriptors;
    const uint32_t most = std::min(policy_.max_descriptors, theirs);
    const bool admitted = peer_limits_.features.has(wire::kShares)
                              ? shares_.admits(sender, count, most)
                              : fits(ours_.entries.size(), count, most);
    if (!admitted || !fits(ours_.last_id, count, kMaxId)) {
        return error("the link would forward more than {} descriptors ({}max-descriptors)", most,
                     theirs < policy_.max_descriptors ? "the peer's " : "");
    }
    return {};
}

// An open file that is in the parcel several times, as a terminal is for stdin, stdout and stderr,
// is forwarded once. Otherwise the copies would compete for its input.
Result<void> Forwarder::open_all(std::span<UniqueFd> fds, std::span<uint64_t> ids, Account sender) {
    std::vector<std::pair<FdInfo, std::unique_ptr<Entry>>> made;
    std::map<FdInfo, Entry*, ByOpenFile> seen;
    for (size_t i = 0; i < fds.size(); ++i) {
        const auto info = classify(fds[i].get());
        if (!info) {
            return info.error();
        }
        Entry*& entry = seen[*info];
        if (!entry) {
            const uint64_t id = ours_.last_id + made.size() + 1;
            if (auto allowed = check_count(sender, made.size() + 1); !allowed) {
                return allowed;
            }
            entry = made.emplace_back(*info, std::make_unique<Entry>(*this, id, true)).second.get();
        }
        ++entry->uses;
        ids[i] = entry->id;
    }
    uint64_t bulk = 0;
    for (size_t i = 0; i < fds.size(); ++i) {
        auto& [info, entry] = made[ids[i] - ours_.last_id - 1];
        if (!entry->end) {
            auto end = make_sender(*entry, fds[i], info, sender);
            if (!end) {
                return end.error();
            }
            entry->end = std::move(*end);
            if (!fits(bulk, entry->end->bulk(), max_bulk_)) {
                return error("it holds more than {} bytes of shared memory in all (max-memfd-size)",
                             max_bulk_);
            }
            bulk += entry->end->bulk();
        }
        fds[i].reset();
    }

    for (auto& [info, owned] : made) {
        Entry& entry = *(ours_.entries[++ours_.last_id] = std::move(owned));
        shares_.add(entry.account.emplace(sender));
        Arena arena;
        wire::Open open = NETBINDER__WIRE__OPEN__INIT;
        open.id = entry.id;
        open.uses = std::exchange(entry.uses, 0);
        open.readable = info.readable;
        open.writable = info.writable;
        open.nonblocking = info.nonblocking;
        static_cast<SenderEnd&>(*entry.end).describe(open, arena);
        outbox_.push(wire::frame_of(open));
        entry.end->start();
        if (entry.end->bulk() > 0) {
            waiting_.push_back(entry);
        }
    }
    admit_waiting();
    return {};
}

Result<UniqueFd> Forwarder::receive(uint64_t id) {
    const auto found = theirs_.entries.find(id);
    if (found == theirs_.entries.end() || found->second->uses == 0) {
        return error("its descriptor {} was not opened, or was past the limit of {} ({})", id,
                     most_taken_, "max-descriptors");
    }
    Entry& entry = *found->second;
    entry.take_stand_in();
    Result<UniqueFd>& stand_in = *entry.stand_in;
    if (--entry.uses == 0) {
        Result<UniqueFd> last = std::move(stand_in);
        if (entry.closed) {
            retire(entry);
        }
        return last;
    }
    if (!stand_in) {
        return stand_in.error();
    }
    UniqueFd copy(fcntl(stand_in->get(), F_DUPFD_CLOEXEC, 0));
    if (!copy) {
        return errno_error("the bridge cannot copy a descriptor");
    }
    return copy;
}

uint64_t Forwarder::bulk(uint64_t id) const {
    const auto found = theirs_.entries.find(id);
    return found == theirs_.entries.end() ? 0 : found->second->reserved;
}

Result<void> Forwarder::check_waiting(const Load& load) const {
    if (load.count > most_taken_) {
        return error("more than {} descriptors would wait in oneway calls (max-descriptors)",
                     most_taken_);
    }
    if (load.bulk > max_bulk_) {
        return error(
            "more than {} bytes of shared memory would wait in oneway calls (max-memfd-size)",
            max_bulk_);
    }
    return {};
}

void Forwarder::end_gathering() {
    if (Entry* const entry = std::exchange(gathering_, nullptr); entry && !entry->closed) {
        entry->end->on_turn();
    }
}

void Forwarder::end_record() {
    is_in_record_ = false;
    end_gathering();
}

void Forwarder::before_other_frame() {
    files_.add_news();
    end_gathering();
}

Result<void> Forwarder::on_frame(const wire::Frame& frame, Buffer body) {
    files_.add_news();
    if (gathering_ && !(wire::is_data(frame) && frame.forward->id == gathering_->id &&
                        (frame.forward->from_opener != 0) != gathering_->ours)) {
        end_gathering();
    }
    if (frame.kind_case == NETBINDER__WIRE__FRAME__KIND_FORWARD) {
        const auto entry = find_open(frame.forward->id, frame.forward->from_opener);
        if (!entry) {
            return entry.error();
        }
        Entry* const open = *entry;
        if (!open) {
            return {};
        }
        // A region that waits for room on its way may have a wake to pass on.
        if (!open->ours && frame.forward->kind_case != NETBINDER__WIRE__FORWARD__KIND_MEMORY &&
            !reserve(*open)) {
            open->stand_in.emplace(
                error("more than {} bytes of shared memory would be on their way (max-memfd-size)",
                      max_bulk_));
            open->close();
            return {};
        }
        return open->end->on_message(*frame.forward, std::move(body));
    }
    if (body.size() > 0) {
        return error("malformed frame: it has a body that its kind does not take");
    }
    if (frame.kind_case == NETBINDER__WIRE__FRAME__KIND_OPEN) {
        return on_open(*frame.open);
    }
    const auto entry = find_open(frame.close->id, frame.close->from_opener);
    if (!entry) {
        return entry.error();
    }
    if (*entry) {
        (*entry)->closed = true;
        retire(**entry);
    }
    return {};
}

Result<void> Forwarder::on_open(const wire::Open& open) {
    if (open.id != theirs_.last_id + 1 || open.id > kMaxId) {
        return error("malformed Open: descriptor {} follows {}", open.id, theirs_.last_id);
    }
    if (open.uses == 0 || (!open.readable && !open.writable)) {
        return error("malformed Open: descriptor {} has no use or no access mode", open.id);
    }
    auto owned = std::make_unique<Entry>(*this, ++theirs_.last_id, false);
    const uint64_t limit = most_taken_;
    if (theirs_.entries.size() >=
        (peer_limits_.features.has(wire::kShares) ? Shares::with_reserve(limit) : limit)) {
        owned->close();
        return {};
    }
    Entry& entry = *(theirs_.entries[open.id] = std::move(owned));
    entry.uses = open.uses;
    entry.nonblocking = open.nonblocking;
    auto end = make_receiver(entry, open);
    if (!end) {
        entry.stand_in.emplace(end.error());
        entry.close();
        return {};
    }
    entry.end = std::move(*end);
    entry.end->start();
    return {};
}

// Null if it has been closed.
Result<Forwarder::Entry*> Forwarder::find_open(uint64_t id, bool theirs) {
    const Table& table = theirs ? theirs_ : ours_;
    if (id == 0 || id > table.last_id) {
        return error("malformed frame: descriptor {} was never opened", id);
    }
    const auto found = table.entries.find(id);
    return found == table.entries.end() || found->second->closed ? nullptr : found->second.get();
}

// All of the bulk counts from the start, since a single byte can take a page.
bool Forwarder::reserve(Entry& entry) {
    Table& table = entry.ours ? ours_ : theirs_;
    const uint64_t more = entry.end->bulk() - entry.reserved;
    if (!fits(table.bulk, more, max_bulk_)) {
        return false;
    }
    table.bulk += more;
    entry.reserved += more;
    return true;
}

// Oldest first, so that a parcel waits only for earlier ones.
void Forwarder::admit_waiting() {
    while (!waiting_.empty() && reserve(waiting_.front())) {
        Entry& entry = waiting_.front();
        entry.unlink();
        static_cast<SenderEnd&>(*entry.end).on_room();
    }
}

// Destroys a closed entry's end. The entry stays for as long as a parcel may come for its stand-in,
// and while the outbox has its frames, so that max-descriptors bounds those too.
void Forwarder::retire(Entry& entry) {
    Table& table = entry.ours ? ours_ : theirs_;
    entry.unlink();
    entry.reader.stop();
    if (entry.uses > 0) {
        entry.take_stand_in();
        entry.end.reset();
        if (!*entry.stand_in) {
            table.bulk -= std::exchange(entry.reserved, 0);
        }
    } else {
        table.bulk -= std::exchange(entry.reserved, 0);
        entry.end.reset();
        if (entry.unsent_bytes == 0) {
            table.entries.erase(uint64_t{entry.id});
        }
    }
    admit_waiting();
}

void Forwarder::on_sent(uint64_t token) {
    Table& table = token & kIsOurs ? ours_ : theirs_;
    const auto found = table.entries.find(token >> kIdShift);
    Entry& entry = *found->second;
    entry.unsent_bytes -= token & kSizeMask;
    entry.reader.on_sent(token & kSizeMask, token & kIsData);
    read_ahead_.take_turns();
    if (!entry.closed) {
        entry.end->on_sent();
    } else if (!entry.end && entry.uses == 0 && entry.unsent_bytes == 0) {
        table.entries.erase(found);
    }
}

}  // namespace netbinder
