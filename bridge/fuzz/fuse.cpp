// SPDX-License-Identifier: Apache-2.0
// Requests on /dev/fuse, through the FUSE thread and the filesystem to files that answer late.
#include <fcntl.h>

#include "base/platform.h"
#include "descriptors/files/filesystem.h"
#include "fuzz/stand_in_fuse.h"
#include "fuzz/surroundings.h"

namespace netbinder::fuzz {
namespace {

using Kind = FileRequest::Kind;

constexpr int kMaxSteps = 24;
constexpr uint8_t kFromLoop = 0x80;

enum Step : uint8_t { kRequest, kAnswer, kSteps };

// A request that has had no reply.
struct Asked {
    FuseRequest request;
    const FileMode* mode;  // null if there is no such file
    bool from_loop;
    int error = 0;  // of the file's last answer
    uint32_t size = 0;
};

struct Submitted {
    uint64_t unique;
    FileRequest request;
    File::Done done;
};

class Machine {
public:
    explicit Machine(Bytes greeting) : kernel_(greeting) {}

    void run(Input& input) {
        if (const auto& mounted = filesystem_.state(); !mounted) {
            return require_cause(mounted.error().message);
        }
        for (const FileMode& mode : kModes) {
            files_.push_back(std::make_shared<LateFile>(*this));
            require(static_cast<bool>(filesystem_.open(files_.back(), mode)),
                    "a file does not open");
        }
        for (int steps = 0; steps < kMaxSteps && !input.empty(); ++steps) {
            const uint8_t choice = input.byte();
            if (choice % kSteps == kRequest) {
                request(input, choice & kFromLoop);
            } else if (!submitted_.empty()) {
                answer(choice / kSteps % submitted_.size(), input);
            }
            check_replies();
        }
        while (!submitted_.empty()) {
            answer(0, input);
        }
        check_replies();
        require(asked_.empty(), "a request has no reply");
    }

private:
    static constexpr FileMode kModes[] = {{.readable = true},
                                          {.readable = true, .writable = true},
                                          {.writable = true, .append = true}};

    struct LateFile final : File {
        explicit LateFile(Machine& machine) : machine(machine) {}
        void submit(FileRequest request, Done done) override {
            machine.on_submit(*this, std::move(request), std::move(done));
        }

        Machine& machine;
        bool forgotten = false;
    };

    // Null unless the filesystem should know the node.
    LateFile* file_of(uint64_t node, const FileMode** mode = nullptr) {
        for (size_t i = 0; i < files_.size(); ++i) {
            if (kernel_.opened[i].id == node && !files_[i]->forgotten) {
                if (mode) {
                    *mode = &kModes[i];
                }
                return files_[i].get();
            }
        }
        return nullptr;
    }

    void forget(uint64_t node) {
        if (LateFile* const file = file_of(node)) {
            file->forgotten = true;
        }
    }

    void request(Input& input, bool from_loop) {
        Asked asked{{}, nullptr, from_loop};
        fuse_in_header& header = asked.request.header;
        header.unique = current_ = ++last_unique_;
        header.pid = from_loop ? gettid() : 0;
        header.opcode = input.number();
        const uint64_t node = input.number();
        header.nodeid = node < files_.size() ? kernel_.opened[node].id : node;
        const Bytes body = input.chunk();
        asked.request.body.assign(body.begin(), body.end());
        file_of(header.nodeid, &asked.mode);

        if (header.opcode == FUSE_FORGET) {
            forget(header.nodeid);
        } else if (header.opcode == FUSE_BATCH_FORGET) {
            for (size_t at = sizeof(fuse_batch_forget_in);
                 at + sizeof(fuse_forget_one) <= body.size(); at += sizeof(fuse_forget_one)) {
                forget(load<uint64_t>(body, at));
            }
        } else if (header.opcode != FUSE_INTERRUPT) {
            asked_.emplace(header.unique, asked);
        }
        kernel_.send(header, body);
        for (const auto& file : files_) {
            require(file->forgotten == (file.use_count() == 1), "a file is kept or let go wrongly");
        }
    }

    void on_submit(const LateFile& file, FileRequest request, File::Done done) {
        const Asked& asked = asked_.at(current_);
        const FuseRequest& fuse = asked.request;
        require(!asked.from_loop, "the loop would wait for itself");
        require(request.kind == Kind::kStat || &file == file_of(fuse.header.nodeid),
                "a request reaches another file");
        bool same = request.kind == Kind::kStat;
        switch (fuse.header.opcode) {
        case FUSE_READ:
            same = request.kind == Kind::kRead &&
                   request.offset == fuse.argument<fuse_read_in>().offset &&
                   request.size == fuse.argument<fuse_read_in>().size;
            break;
        case FUSE_WRITE:
            same = request.has_data() && request.offset == fuse.argument<fuse_write_in>().offset &&
                   request.size == request.data.size() &&
                   to_text(request.data.bytes()) == to_text(fuse.after(sizeof(fuse_write_in)));
            break;
        case FUSE_SETATTR:
            require(asked.mode->writable, "a file that is only for reading is truncated");
            same |= request.kind == Kind::kTruncate &&
                    request.offset == fuse.argument<fuse_setattr_in>().size;
            break;
        case FUSE_FSYNC:
            same = request.kind == Kind::kSync || request.kind == Kind::kSyncData;
            break;
        }
        require(same, "a file is asked for something else than the kernel was");
        submitted_.push_back({current_, std::move(request), std::move(done)});
    }

    void answer(size_t index, Input& input) {
        const Submitted due = std::move(submitted_[index]);
        submitted_.erase(submitted_.begin() + index);
        FileAnswer answer{input.byte() % 2 ? ENOSPC : 0};
        if (answer.error == 0) {
            const uint32_t most = std::min(due.request.size, kMaxFileChunk);
            answer.size = most - input.number() % (most + 1);
            answer.data = file_buffer(pattern(0, due.request.kind == Kind::kRead ? most : 0));
            answer.attributes.permissions = ~input.number();
        }
        current_ = due.unique;
        asked_.at(current_).error = answer.error;
        asked_.at(current_).size = answer.size;
        due.done(std::move(answer));
    }

    void check_replies() {
        for (const StandInFuse::Reply& reply : kernel_.take_replies()) {
            const auto asked = asked_.extract(reply.header.unique);
            require(!asked.empty(), "a reply to nothing, or a second one");
            if (reply.header.error == 0) {
                check_success(asked.mapped(), to_bytes(reply.body));
            }
        }
    }

    static void check_success(const Asked& asked, Bytes body) {
        require(asked.error == 0, "a file's error is lost");
        switch (asked.request.header.opcode) {
        case FUSE_LOOKUP:
        case FUSE_UNLINK:
            return require(asked.from_loop, "another process can use the mount's names");
        case FUSE_OPEN: {
            const uint32_t access = asked.request.argument<fuse_open_in>().flags & O_ACCMODE;
            return require(!asked.mode || access == O_ACCMODE ||
                               ((access == O_WRONLY || asked.mode->readable) &&
                                (access == O_RDONLY || asked.mode->writable)),
                           "a file is opened for more than it was sent for");
        }
        case FUSE_READ:
            return require(to_text(body) == to_text(pattern(0, asked.size)),
                           "a read gives other bytes than the file");
        case FUSE_WRITE:
            return require(body.size() == sizeof(fuse_write_out) &&
                               load<fuse_write_out>(body, 0).size == asked.size,
                           "a write gives another size than the file");
        case FUSE_GETATTR:
        case FUSE_SETATTR: {
            require(body.size() == sizeof(fuse_attr_out), "attributes of the wrong size");
            const fuse_attr attributes = load<fuse_attr_out>(body, 0).attr;
            return require(
                (attributes.mode & ~ACCESSPERMS) == S_IFREG && attributes.uid == platform().nobody,
                "a peer chooses a file's type, owner or special bits");
        }
        }
    }

    StandInFuse kernel_;
    Filesystem filesystem_{loop()};
    std::vector<std::shared_ptr<LateFile>> files_;
    std::map<uint64_t, Asked> asked_;
    std::vector<Submitted> submitted_;
    uint64_t last_unique_ = 0;
    uint64_t current_ = 0;  // the request that a file's work is for
};

Seed& add(Seed& seed, uint32_t opcode, uint64_t file, Bytes body, uint8_t from = 0) {
    return seed.byte(kRequest | from).number(opcode).number(file).chunk(body);
}

}  // namespace

void run(Input input) {
    Machine(input.chunk()).run(input);
    settle();
}

// Each request that the bridge knows, for each file, with an interrupt before its answer.
void write_seeds() {
    fuse_read_in read{};
    read.size = 4096;
    fuse_setattr_in truncate{};
    truncate.valid = FATTR_SIZE;
    const auto write = [](uint32_t write_flags, uint32_t flags) {
        const fuse_write_in range{0, 7, 4, write_flags, 0, flags, 0};
        return Seed().append(bytes_of(range)).append(to_bytes("data")).bytes;
    };
    const auto text = [](const auto& value) { return std::string(to_text(bytes_of(value))); };
    const uint64_t batch[] = {1, FuseNode::kSerialStep | FuseNode::kReadable, 1};
    const std::pair<uint32_t, std::string> requests[] = {
        {FUSE_LOOKUP, FuseNode{9, 100}.name() + '\0'},
        {FUSE_UNLINK, ""},
        {FUSE_OPEN, text(O_RDWR)},
        {FUSE_GETATTR, text(FUSE_GETATTR_FH)},
        {FUSE_SETATTR, text(truncate)},
        {FUSE_READ, text(read)},
        {FUSE_WRITE, write(0, O_APPEND)},
        {FUSE_WRITE, write(FUSE_WRITE_CACHE, 0)},
        {FUSE_FSYNC, text(fuse_fsync_in{0, FUSE_FSYNC_FDATASYNC, 0})},
        {FUSE_RELEASE, ""},
        {FUSE_IOCTL, ""},
        {FUSE_FORGET, ""},
        {FUSE_BATCH_FORGET, text(batch)}};
    for (const auto& [opcode, body] : requests) {
        for (uint64_t file = 0; file < 3; ++file) {
            Seed seed;
            add(seed.chunk(StandInFuse::usual_greeting()), opcode, file, to_bytes(body));
            add(seed, FUSE_INTERRUPT, file, bytes_of(uint64_t{1}));
            seed.byte(kAnswer).byte(0).number(0).number(0);
            add(seed, opcode, file, to_bytes(body), kFromLoop).keep();
        }
    }
}

}  // namespace netbinder::fuzz
