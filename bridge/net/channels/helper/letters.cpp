// SPDX-License-Identifier: Apache-2.0
#include "net/channels/helper/letters.h"

#include <sys/socket.h>

namespace netbinder::helper {
namespace {

// What waits in the socket cannot be overtaken by a small call, so it takes two letters at most.
// The kernel doubles the value.
void set_room(int socket, int size) {
    setsockopt(socket, SOL_SOCKET, SO_SNDBUF, &size, sizeof(size));
}

}  // namespace

std::string Setup::to_text() const {
    return address + '\0' + ca_file + '\0' + xmpp_server + '\0' + xmpp_password;
}

Setup Setup::from_text(std::string_view text) {
    Setup setup;
    for (std::string* field : {&setup.address, &setup.ca_file, &setup.xmpp_server}) {
        *field = text.substr(0, text.find('\0'));
        text.remove_prefix(std::min(field->size() + 1, text.size()));
    }
    setup.xmpp_password = text;
    return setup;
}

int send(int socket, char kind, std::string_view text, std::span<const int> fds) {
    return send_letter(socket, kind + std::string(text), fds, MSG_DONTWAIT);
}

int send_failure(int socket, const Error& cause) {
    return send(socket, cause.kind == Error::Kind::kHungUp ? kHungUp : kFailed,
                cause.message.substr(0, kLongestText));
}

Error failure_in(const Letter& letter) {
    if (letter.error == EPIPE) {
        return {"netbinder-channel has ended"};
    }
    if (letter.error != 0) {
        return errno_error("cannot hear netbinder-channel", letter.error);
    }
    if (letter.text[0] != kFailed && letter.text[0] != kHungUp) {
        return {"netbinder-channel has sent a malformed letter"};
    }
    return {letter.text.substr(1, kLongestText),
            letter.text[0] == kHungUp ? Error::Kind::kHungUp : Error::Kind::kOther};
}

Result<std::pair<UniqueFd, UniqueFd>> make_stream_sockets() {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
        return errno_error("cannot make a socket for netbinder-channel");
    }
    for (const int end : ends) {
        set_room(end, kLongestLetter * 5 / 8);
    }
    return std::pair(UniqueFd(ends[0]), UniqueFd(ends[1]));
}

LetterStream::LetterStream(Loop& loop, UniqueFd socket, std::string remote)
    : BufferedStream(loop, std::move(remote)),
      socket_(std::move(socket)),
      input_poller_(loop, socket_.get(), POLLIN,
                    [this](unsigned) {
                        input_poller_.stop();
                        readable_ = true;
                        wake();
                    }),
      output_poller_(loop, socket_.get(), POLLOUT, [this](unsigned) {
          output_poller_.stop();
          writable_ = true;
          wake();
      }) {}

// A poll keeps the socket open until the loop has cancelled it. Letters that are unread at the
// close would give the other end ECONNRESET ahead of its own input.
LetterStream::~LetterStream() {
    ::shutdown(socket_.get(), SHUT_RDWR);
    while (receive_letter(socket_.get(), 1, MSG_DONTWAIT).error == EMSGSIZE) {
    }
}

void LetterStream::say_failure(const Error& cause) {
    set_room(socket_.get(), 4 * kLongestLetter);
    send_failure(socket_.get(), cause);
}

void LetterStream::advance() {
    while (writable_ && !output.empty()) {
        const Bytes piece = output.first(std::min(output.size(), kLongestLetter - 1));
        const int code = helper::send(socket_.get(), kBytes, to_text(piece));
        if (code == 0) {
            output = output.subspan(piece.size());
        } else if (code == EAGAIN || code == ENOBUFS || code == ENOMEM) {
            writable_ = false;
            output_poller_.start();
        } else {
            writable_ = false;  // the input has the cause
        }
    }
    if (!input.empty()) {
        return;
    }
    const Letter letter = std::exchange(readable_, false)
                              ? receive_letter(socket_.get(), kLongestLetter, MSG_DONTWAIT)
                              : Letter{EAGAIN, {}, {}};
    if (letter.error == 0 && letter.text[0] == kBytes) {
        input = letter.text.substr(1);
    } else if (letter.error != EAGAIN) {
        fail(failure_in(letter));
        return;
    }
    input_poller_.start();
}

}  // namespace netbinder::helper
