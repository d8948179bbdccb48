// SPDX-License-Identifier: Apache-2.0
// A peer's descriptor frames, into a forwarder with real pipes, sockets, memfds and files, while
// the programs that hold them read, write and close.
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <csignal>

#include "descriptors/files/file_wire.h"
#include "descriptors/files/files.h"
#include "descriptors/forwarder.h"
#include "descriptors/streams/conduit.h"
#include "fuzz/flat.h"
#include "fuzz/stand_in_fuse.h"
#include "fuzz/surroundings.h"
#include "io/foreign_fd.h"
#include "wire/inbox.h"

namespace netbinder::fuzz {
namespace {

constexpr int kMaxSteps = 24;
constexpr unsigned kMaxRepeats = 20;  // of the largest Data, more than a window
constexpr size_t kMaxWrite = 70'000;
constexpr size_t kContentsSize = 20'000;
constexpr uint8_t kAppends = 4;  // beside an access mode
constexpr DescriptorPolicy kPolicy{.max_descriptors = 4, .max_region_size = 64 << 10};

enum Step : uint8_t {
    // The peer's
    kOpen,
    kForward,
    kClose,
    kParcel,
    kReadLink,
    // A program's
    kSend,
    kWrite,
    kRead,
    kShutDown,
    kLetGo,
    kSteps
};

enum Kind : uint8_t {
    kPipeIn,
    kPipeOut,
    kSocket,
    kRecords,
    kCounter,
    kNull,
    kRegion,
    kFile,
    kKinds
};

// One forwarded descriptor. All that crosses it is pattern(), in each direction.
struct Followed {
    bool is_stream() const { return kind <= kRecords; }

    Kind kind = kNull;
    int access = O_RDWR;  // of a stand-in
    UniqueFd program;
    bool closed = false;      // by the peer
    bool drops_data = false;  // we have sent Stop or Close
    uint64_t from_peer = 0;
    uint64_t read = 0;
    uint64_t written = 0;
    uint64_t to_peer = 0;
    uint64_t credit = kWindow;  // all that the peer has given
    uint64_t creditable = 0;    // the most that the peer may yet be given
    uint64_t unanswered = 0;    // of a file's requests
    uint64_t node = 0;          // of a peer's file
    uint64_t region_size = 0;
    std::string region;
};

// The descriptor for a parcel, and what its program keeps.
std::pair<UniqueFd, UniqueFd> make_descriptor(Kind kind, int access) {
    int fds[2] = {-1, -1};
    if (kind == kPipeIn || kind == kPipeOut) {
        require(pipe(fds) == 0, "cannot make a pipe");
        return {UniqueFd(fds[kind == kPipeOut]), UniqueFd(fds[kind == kPipeIn])};
    }
    if (kind == kSocket || kind == kRecords) {
        socketpair(AF_UNIX, kind == kSocket ? SOCK_STREAM : SOCK_SEQPACKET, 0, fds);
        return {UniqueFd(fds[0]), UniqueFd(fds[1])};
    }
    if (kind == kCounter || kind == kNull) {
        return {UniqueFd(kind == kCounter ? eventfd(0, 0) : open("/dev/null", access)), UniqueFd()};
    }
    UniqueFd file(kind == kRegion ? memfd_create("region", MFD_ALLOW_SEALING)
                                  : open("/dev/shm", O_TMPFILE | O_RDWR, 0600));
    require(pwrite(file.get(), pattern(0, kContentsSize).data(), kContentsSize, 0) > 0,
            "cannot make a file");
    if (kind == kRegion) {
        fcntl(file.get(), F_ADD_SEALS, F_SEAL_WRITE);
        return {std::move(file), UniqueFd()};
    }
    const int sent = open(proc_path(file.get()).c_str(), access);
    return {UniqueFd(sent), UniqueFd(dup(sent))};
}

Kind kind_of(const wire::Open& open) {
    switch (open.kind_case) {
    case NETBINDER__WIRE__OPEN__KIND_STREAM:
        return kSocket;
    case NETBINDER__WIRE__OPEN__KIND_RECORDS:
    case NETBINDER__WIRE__OPEN__KIND_COUNTER:
        return kRecords;
    case NETBINDER__WIRE__OPEN__KIND_REGION:
        return kRegion;
    case NETBINDER__WIRE__OPEN__KIND_FILE:
        return kFile;
    default:
        return kNull;
    }
}

class Machine final : private Outbox::Listener, private Inbox::Handler, private Processes {
public:
    explicit Machine(Memory& memory)
        : memory_(memory), outbox_(memory, *this), inbox_(memory, *this) {
        forwarder_.emplace(loop(), memory, outbox_, files_, nullptr, static_cast<Processes&>(*this),
                           "fuzz", kPolicy);
    }

    // False if the link has ended.
    bool step(Input& input) {
        const uint8_t choice = input.byte();
        const uint8_t step = choice % kSteps;
        const uint8_t detail = choice / kSteps;
        if (step == kOpen) {
            take_frame<wire::Open>(netbinder__wire__open__descriptor, input, 0);
        } else if (step == kForward) {
            take_frame<wire::Forward>(netbinder__wire__forward__descriptor, input, detail);
        } else if (step == kClose) {
            take_frame<wire::Close>(netbinder__wire__close__descriptor, input, 0);
        } else if (step == kParcel) {
            receive(detail);
        } else if (step == kReadLink) {
            read_link();
        } else if (step == kSend) {
            send(static_cast<Kind>(detail % kKinds), input.byte());
        } else if (!all_.empty()) {
            act(std::next(all_.begin(), detail % all_.size())->second, step, input);
        }
        if (ended_) {
            return false;
        }
        settle();
        require(forwarder_->size() <= 2 * kPolicy.max_descriptors, "the table is past its limit");
        return true;
    }

    void lose_link() {
        forwarder_.reset();
        take_fuse_replies();
        require(fuse_reads_ == 0, "a read of a file outlives the link");
        for (auto& [key, each] : all_) {
            if (each.program && each.is_stream()) {
                pollfd state{each.program.get(), 0, 0};
                settle_until([&] { return poll(&state, 1, 0) == 1; }, "a stream outlives the link");
                read(each);
            } else if (each.program && each.kind == kFile && key.first) {
                require(lseek(each.program.get(), 0, SEEK_CUR) == 0,
                        "a peer moves a file's offset");
            }
        }
    }

private:
    using Key = std::pair<bool, uint64_t>;  // whether it is ours, and its id

    template <typename Message>
    void take_frame(const ProtobufCMessageDescriptor& type, Input& input, unsigned repeats) {
        const std::string encoded = inflate(type, input);
        const size_t body_size = input.number() % (kMaxDataSize + 2);
        ProtobufCMessage* const parsed =
            protobuf_c_message_unpack(&type, nullptr, encoded.size(), to_bytes(encoded).data());
        if (!parsed) {
            return;
        }
        for (unsigned i = 0; i <= repeats % kMaxRepeats && !ended_; ++i) {
            take(*reinterpret_cast<Message*>(parsed), body_size);
        }
        protobuf_c_message_free_unpacked(parsed, nullptr);
        const auto waits = [](const auto& each) { return each.second.unanswered > 0; };
        if (!ended_ && std::ranges::any_of(all_, waits)) {
            settle_until(
                [&] {
                    read_link();
                    return std::ranges::none_of(all_, waits);
                },
                "a file's request has no answer");
        }
    }

    bool is_taken(const wire::Frame& frame, Bytes bytes) {
        Buffer body(memory_, bytes.size());
        std::copy(bytes.begin(), bytes.end(), body.bytes().begin());
        if (const auto taken = forwarder_->on_frame(frame, std::move(body)); !taken) {
            require(taken.error().message.starts_with("malformed "),
                    "a link ends for no fault of the peer's");
            ended_ = true;
        }
        return !ended_;
    }

    void take(wire::Open& open, size_t body_size) {
        if (is_taken(wire::frame_of(open), pattern(0, body_size))) {
            require(!all_.contains({false, open.id}), "an id is opened twice");
            Followed& each = all_[{false, open.id}];
            each.kind = kind_of(open);
            each.access = access_mode(open);
            each.region_size = each.kind == kRegion ? open.region->size : 0;
        }
    }

    void take(wire::Close& close, size_t body_size) {
        if (is_taken(wire::frame_of(close), pattern(0, body_size))) {
            all_.at({!close.from_opener, close.id}).closed = true;
        }
    }

    void take(wire::Forward& message, size_t body_size) {
        const auto found = all_.find({!message.from_opener, message.id});
        if (found == all_.end()) {
            return require(!is_taken(wire::frame_of(message), {}), "an unknown id is taken");
        }
        Followed& each = found->second;
        const Bytes body = pattern(each.from_peer, body_size);
        if (!is_taken(wire::frame_of(message), body) || each.closed) {
            return;
        }
        if (message.kind_case == NETBINDER__WIRE__FORWARD__KIND_DATA) {
            each.from_peer += body.size();
            each.creditable +=
                body.size() + (each.kind == kRecords || each.kind == kCounter ? kRecordCost : 0);
            if (fits(each.region.size(), body.size() + message.data->zeroes,
                     std::min(each.region_size, kPolicy.max_region_size))) {
                each.region.append(to_text(body)).append(message.data->zeroes, '\0');
            }
        } else if (message.kind_case == NETBINDER__WIRE__FORWARD__KIND_WINDOW) {
            each.credit += message.window->credit;
        } else if (wire::request_in(message) && each.kind == kFile && !message.from_opener) {
            ++each.unanswered;
        }
    }

    void receive(uint64_t id) {
        auto fd = forwarder_->receive(id);
        if (!fd) {
            return require_cause(fd.error().message);
        }
        Followed& each = all_.at({false, id});
        each.program = std::move(*fd);
        const int program = each.program.get();
        struct stat status {};
        fstat(program, &status);
        if (each.kind == kFile) {
            // A later parcel has a copy of the first one's.
            each.node = FuseNode::parse(name_in_memfd(program)).value().id;
            return;
        }
        require(S_ISSOCK(status.st_mode) || (fcntl(program, F_GETFL) & O_ACCMODE) == each.access,
                "a stand-in has another access mode than was sent");
        fcntl(program, F_SETFL, O_NONBLOCK);
        if (each.kind == kRegion) {
            require(static_cast<uint64_t>(status.st_size) == each.region_size &&
                        each.region.size() == each.region_size,
                    "a region is delivered before it is whole");
            const ssize_t size = pread(program, scratch_, sizeof(scratch_), 0);
            require(each.access == O_WRONLY || std::string_view(scratch_, size) == each.region,
                    "a region has other contents than were sent");
        }
    }

    static std::string name_in_memfd(int fd) {
        const std::string name = name_of(fd);
        const size_t start = name.find(':') + 1;
        return name.substr(start, name.find(' ') - start);
    }

    void send(Kind kind, uint8_t mode) {
        auto [sent, kept] =
            make_descriptor(kind, (mode & O_ACCMODE) % 3 | (mode & kAppends ? O_APPEND : 0));
        uint64_t id = 0;
        if (const auto taken = forwarder_->send({&sent, 1}, {&id, 1}, {}); !taken) {
            return require_cause(taken.error().message);
        }
        forwarder_->gate_for({});
        Followed& each = all_[{true, id}];
        each.kind = kind;
        each.program = std::move(kept);
        if (each.is_stream()) {
            fcntl(each.program.get(), F_SETFL, O_NONBLOCK);
        }
        each.written = kind == kRegion ? kContentsSize : 0;
    }

    void act(Followed& each, uint8_t step, Input& input) {
        if (!each.program) {
            return;
        }
        if (each.node != 0) {
            use_file(each, step, input);
        } else if (!each.is_stream()) {
            return;
        } else if (step == kWrite) {
            const Bytes bytes = pattern(each.written, input.number() % kMaxWrite);
            each.written +=
                std::max<ssize_t>(write(each.program.get(), bytes.data(), bytes.size()), 0);
        } else if (step == kRead) {
            read(each);
        } else if (step == kShutDown) {
            shutdown(each.program.get(), input.byte() % 3);
        } else {
            each.program.reset();
        }
    }

    void use_file(Followed& each, uint8_t step, Input& input) {
        fuse_in_header header{};
        header.nodeid = each.node;
        header.unique = ++last_unique_;
        fuse_read_in range{};
        take_fuse_replies();
        if (step != kLetGo) {
            header.opcode = step == kRead ? FUSE_READ : FUSE_GETATTR;
            range.size = input.number() % kMaxFileChunk;
            ++fuse_reads_;
            kernel_.send(header, bytes_of(range));
        } else if (fuse_reads_ == 0) {
            header.opcode = FUSE_FORGET;
            each.program.reset();
            kernel_.send(header, {});
        }
    }

    void take_fuse_replies() {
        if (fuse_reads_ > 0) {
            fuse_reads_ -= kernel_.take_replies().size();
        }
    }

    static void read(Followed& each) {
        for (ssize_t size; (size = ::read(each.program.get(), scratch_, sizeof(scratch_))) > 0;) {
            require(std::string_view(scratch_, size) == to_text(pattern(each.read, size)) &&
                        (each.read += size) <= each.from_peer,
                    "a program reads what the peer has not sent");
        }
    }

    void read_link() {
        static uint8_t record[2 * Outbox::kMinRecordSize];
        while (const size_t size = outbox_.fill(record)) {
            require(static_cast<bool>(inbox_.read({record, size})), "our own record is malformed");
        }
        for (const auto& [key, each] : all_) {
            const size_t last_record = each.kind == kRecords ? kMaxRecordBytes + kRecordCost : 0;
            require(
                !each.is_stream() || each.drops_data || each.creditable <= kWindow + last_record,
                "more is taken from the peer than its credit");
        }
    }

    void on_output() override {}

    // What the peer gets.
    Result<void> on_frame(const wire::Frame& frame, Buffer body) override {
        if (frame.kind_case == NETBINDER__WIRE__FRAME__KIND_CLOSE) {
            all_.at({frame.close->from_opener, frame.close->id}).drops_data = true;
        }
        if (frame.kind_case != NETBINDER__WIRE__FRAME__KIND_FORWARD) {
            return {};
        }
        const wire::Forward& message = *frame.forward;
        Followed& each = all_.at({message.from_opener, message.id});
        if (message.kind_case == NETBINDER__WIRE__FORWARD__KIND_DATA) {
            require(to_text(body.bytes()) == to_text(pattern(each.to_peer, body.size())) &&
                        (each.to_peer += body.size()) <= each.written,
                    "the peer gets what no program has written");
            require(each.to_peer <= each.credit + (each.kind == kRecords ? kMaxWrite : 0),
                    "the peer gets more than its credit");
        } else if (message.kind_case == NETBINDER__WIRE__FORWARD__KIND_WINDOW) {
            require(message.window->credit <= each.creditable, "the peer gets credit for nothing");
            each.creditable -= message.window->credit;
        } else if (message.kind_case == NETBINDER__WIRE__FORWARD__KIND_STOP) {
            each.drops_data = true;
        } else if (wire::answer_in(message)) {
            require(each.unanswered-- > 0, "a file answers twice");
        }
        return {};
    }

    static inline char scratch_[kMaxPatternSize];

    Memory& memory_;
    StandInFuse kernel_;
    Files files_{loop()};
    Outbox outbox_;
    Inbox inbox_;
    std::optional<Forwarder> forwarder_;
    std::map<Key, Followed> all_;
    bool ended_ = false;
    uint64_t last_unique_ = 0;
    size_t fuse_reads_ = 0;  // with no reply
};

// Writes the steps for descriptor 1 of one side.
struct Script : Seed {
    explicit Script(bool ours) : ours(ours) {}

    Script& step(Step step, unsigned detail = 0) {
        byte(step + kSteps * detail);
        return *this;
    }

    // Here and in open(), `kind` is in the flat form: positions in a message, and values.
    Script& forward(std::initializer_list<uint8_t> kind, size_t body_size = 0,
                    unsigned repeats = 0) {
        step(kForward, repeats).append(std::array<uint8_t, 4>{1, 1, 2, !ours}).append(kind);
        byte(0).byte(0).number(body_size);
        return *this;
    }

    void open(uint8_t access, std::initializer_list<uint8_t> kind, uint8_t id = 1) {
        step(kOpen).append(
            std::array<uint8_t, 8>{1, id, 2, 1, 3, access != O_WRONLY, 4, access != O_RDONLY});
        append(kind).byte(0).byte(0).number(0);
    }

    void close_and_keep() {
        step(kReadLink).step(kLetGo).step(kClose);
        append(std::array<uint8_t, 6>{1, 1, 2, !ours, 0, 0}).keep();
    }

    bool ours;
};

// Positions in Open and in Forward.
enum OpenField : uint8_t { kAsStream = 6, kAsRecords, kAsRegion, kAsCounter, kAsNull, kAsFile };
enum ForwardField : uint8_t { kData = 3, kCredit, kFinish, kStop, kFileMessage };

void keep_stream_seeds(const Script& opened, bool peer_writes, bool program_writes) {
    for (const bool bulk : {false, true}) {
        Script script = opened;
        if (peer_writes) {
            script.forward({kData}, bulk ? kMaxDataSize : 8, bulk ? 3 : 0).step(kRead);
        }
        if (program_writes) {
            script.step(kWrite).number(bulk ? 30'000 : 8);
            script.step(kReadLink).forward({kCredit, 1, 8});
            if (bulk) {
                script.step(kShutDown).byte(SHUT_WR);
            }
            script.forward({kStop, 1, bulk});
        }
        if (peer_writes) {
            script.forward({kFinish, 1, bulk});
        }
        script.close_and_keep();
    }
}

// Each goes past one limit.
void keep_greedy_seeds() {
    for (const uint8_t kind : {kAsStream, kAsRecords}) {
        Script flood(false);
        flood.open(O_RDONLY, {kind});
        for (int i = 0; i < 5; ++i) {
            flood.forward({kData, 1, kind == kAsRecords}, kMaxDataSize, kMaxRepeats - 1);
        }
        flood.close_and_keep();
    }
    Script writer(true);
    writer.step(kSend, kPipeIn).byte(0);
    for (int i = 0; i < 5; ++i) {
        writer.step(kWrite).number(kMaxWrite - 1);
        writer.step(kReadLink);
    }
    writer.close_and_keep();

    Script crowd(false);
    for (uint8_t id = 1; id <= 3 * kPolicy.max_descriptors; ++id) {
        crowd.open(O_RDWR, {kAsNull}, id);
    }
    crowd.close_and_keep();
}

}  // namespace

void run(Input input) {
    signal(SIGPIPE, SIG_IGN);
    CountedMemory memory;
    {
        Machine machine(memory);
        for (int steps = 0; steps < kMaxSteps && !input.empty() && machine.step(input); ++steps) {
        }
        machine.lose_link();
    }
    settle();
    require(memory.in_use() == 0, "memory outlives the link");
}

// A lawful life of each kind of descriptor, sent by each side.
void write_seeds() {
    keep_greedy_seeds();
    for (uint8_t kind = 0; kind < kFile; ++kind) {
        Script script(true);
        script.step(kSend, kind).byte(O_RDWR);
        keep_stream_seeds(script, kind != kPipeIn && kind <= kCounter,
                          kind != kPipeOut && kind <= kRecords);
    }
    for (const uint8_t access : {O_RDONLY, O_WRONLY, O_RDWR}) {
        for (const uint8_t kind : {kAsStream, kAsRecords, kAsCounter, kAsNull}) {
            Script script(false);
            script.open(access, {kind});
            keep_stream_seeds(script.step(kParcel, 1), access != O_WRONLY && kind < kAsCounter,
                              access != O_RDONLY && kind != kAsNull);
        }
        Script region(false);
        region.open(access, {kAsRegion, 1, 100, 3, F_SEAL_WRITE, 4, 1, 'r'});
        region.forward({kData}, 60).forward({kData, 2, 40}).step(kParcel, 1).close_and_keep();

        Script theirs(false);
        theirs.open(access, {kAsFile, 2, 100});
        theirs.step(kParcel, 1).step(kWrite).number(0);
        theirs.forward({kFileMessage, 2, 1, 1, 4, 1, 100, 0, 0}).step(kRead).number(50);
        theirs.forward({kFileMessage, 2, 1, 2, 3, 50, 0}, 50).close_and_keep();

        Script ours(true);
        ours.step(kSend, kFile).byte(access | (access == O_WRONLY ? kAppends : 0));
        for (uint8_t operation = 0; operation <= 6; ++operation) {
            const bool writes = operation == 2 || operation == 3;
            ours.forward({kFileMessage, 1, 1, operation, 2, operation, 3, 5, 4, 10, 0},
                         writes ? 10 : 0);
        }
        ours.close_and_keep();
    }
}

}  // namespace netbinder::fuzz
