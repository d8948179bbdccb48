// SPDX-License-Identifier: Apache-2.0
#include "fuzz/stand_in_fuse.h"

#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include "descriptors/files/file.h"
#include "fuzz/surroundings.h"

namespace netbinder::fuzz {
namespace {

// The numbers of our own requests.
constexpr uint64_t kGreeting = UINT64_MAX;
constexpr uint64_t kBarrier = UINT64_MAX - 1;

StandInFuse* current = nullptr;

fuse_in_header header_of(uint32_t opcode, uint64_t unique) {
    fuse_in_header header{};
    header.opcode = opcode;
    header.unique = unique;
    return header;
}

}  // namespace

StandInFuse::StandInFuse(Bytes greeting) {
    int ends[2];
    require(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends) == 0, "cannot make a socket pair");
    kernel_.reset(ends[0]);
    device_.reset(ends[1]);
    write(header_of(FUSE_INIT, kGreeting), greeting);
    current = this;
}

StandInFuse::~StandInFuse() {
    current = nullptr;
}

Bytes StandInFuse::usual_greeting() {
    static const uint32_t versions[] = {FUSE_KERNEL_VERSION, 37};
    return bytes_of(versions);
}

void StandInFuse::send(fuse_in_header header, Bytes body) {
    write(header, body);
    wait_for_thread();
    settle();
}

std::vector<StandInFuse::Reply> StandInFuse::take_replies() {
    settle();
    wait_for_thread();
    return std::exchange(replies_, {});
}

int StandInFuse::open_file(const char* name) {
    opened.push_back(FuseNode::parse(name).value());
    return memfd_create(name, MFD_CLOEXEC);
}

void StandInFuse::write(fuse_in_header header, Bytes body) {
    header.len = sizeof(header) + body.size();
    const std::string message = Seed().append(bytes_of(header)).append(body).bytes;
    require(::write(kernel_.get(), message.data(), message.size()) == header.len,
            "the FUSE device is closed");
}

// The thread answers FUSE_STATFS itself, after earlier requests and after the loop's replies.
void StandInFuse::wait_for_thread() {
    write(header_of(FUSE_STATFS, kBarrier), {});
    static uint8_t buffer[2 * kMaxFileChunk];
    for (;;) {
        const ssize_t size = read(kernel_.get(), buffer, sizeof(buffer));
        if (size < 0 && errno == EINTR) {
            continue;
        }
        const auto header = load<fuse_out_header>(buffer, 0);
        require(size >= ssize_t{sizeof(header)} && header.len == size, "a reply's length is wrong");
        require(header.error == 0 ||
                    (header.error < 0 && header.error > -512 && size == sizeof(header)),
                "the kernel would refuse a reply's error");
        if (header.unique == kBarrier) {
            return;
        }
        if (header.unique != kGreeting) {
            replies_.push_back({header, {buffer + sizeof(header), buffer + size}});
        }
    }
}

extern "C" {

int __real_open(const char* path, int flags, mode_t mode);

int __wrap_open(const char* path, int flags, mode_t mode) {
    return std::strcmp(path, "/dev/fuse") == 0 ? current->open_device()
                                               : __real_open(path, flags, mode);
}

int __wrap_fsopen() {
    return eventfd(0, 0);
}

int __wrap_fsconfig() {
    return 0;
}

int __wrap_fsmount() {
    return eventfd(0, 0);
}

// Nothing but the filesystem calls these two.
int __wrap_openat(int /*root*/, const char* name) {
    return current->open_file(name);
}

int __wrap_unlinkat() {
    return 0;
}

}  // extern "C"

}  // namespace netbinder::fuzz
