// SPDX-License-Identifier: Apache-2.0
#include "base/letter.h"

#include <sys/socket.h>

#include <array>
#include <cassert>
#include <cerrno>
#include <cstring>

namespace netbinder {
namespace {

struct Envelope {
    Envelope(const char* text, size_t size) : vector{const_cast<char*>(text), size} {
        message.msg_iov = &vector;
        message.msg_iovlen = 1;
        message.msg_control = control.data();
        message.msg_controllen = control.size();
    }
    Envelope(const Envelope&) = delete;

    iovec vector;
    alignas(cmsghdr) std::array<char, CMSG_SPACE(Letter::kMostFds * sizeof(int))> control{};
    msghdr message{};
};

}  // namespace

int send_letter(int socket, std::string_view text, std::span<const int> fds, int flags) {
    assert(!text.empty() && fds.size() <= Letter::kMostFds);
    Envelope envelope(text.data(), text.size());
    envelope.message.msg_controllen = fds.empty() ? 0 : CMSG_SPACE(fds.size_bytes());
    if (cmsghdr* const header = CMSG_FIRSTHDR(&envelope.message)) {
        header->cmsg_len = CMSG_LEN(fds.size_bytes());
        header->cmsg_level = SOL_SOCKET;
        header->cmsg_type = SCM_RIGHTS;
        std::memcpy(CMSG_DATA(header), fds.data(), fds.size_bytes());
    }
    const ssize_t sent =
        TEMP_FAILURE_RETRY(sendmsg(socket, &envelope.message, flags | MSG_NOSIGNAL));
    return sent < 0 ? errno : 0;
}

Letter receive_letter(int socket, size_t longest, int flags) {
    Letter letter{0, std::string(longest, '\0'), {}};
    Envelope envelope(letter.text.data(), longest);
    const ssize_t size =
        TEMP_FAILURE_RETRY(recvmsg(socket, &envelope.message, flags | MSG_CMSG_CLOEXEC));
    if (size < 0) {
        return {errno == ECONNRESET ? EPIPE : errno, {}, {}};
    }
    const cmsghdr* const header = CMSG_FIRSTHDR(&envelope.message);
    if (header && header->cmsg_type == SCM_RIGHTS) {
        for (size_t at = 0; CMSG_LEN(at) < header->cmsg_len; at += sizeof(int)) {
            int fd = -1;
            std::memcpy(&fd, CMSG_DATA(header) + at, sizeof(fd));
            letter.fds.emplace_back(fd);
        }
    }
    letter.text.resize(size);
    letter.error = size == 0                                 ? EPIPE
                   : envelope.message.msg_flags & MSG_CTRUNC ? EMFILE
                   : envelope.message.msg_flags & MSG_TRUNC  ? EMSGSIZE
                                                             : 0;
    return letter;
}

}  // namespace netbinder
