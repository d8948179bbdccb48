// SPDX-License-Identifier: Apache-2.0
#include "base/steward.h"

#include <fcntl.h>
#include <sys/socket.h>

#include "base/letter.h"
#include "base/log.h"

namespace netbinder::steward {
namespace {

UniqueFd connection;
bool in_charge = false;

Result<std::vector<UniqueFd>> exchange(Request request, std::string_view argument,
                                       std::span<const int> fds) {
    const std::string text = static_cast<char>(request) + std::string(argument);
    const int unsent = send_letter(connection.get(), text, fds);
    Letter answer =
        unsent != 0 ? Letter{unsent, {}, {}} : receive_letter(connection.get(), kLongestLetter);
    if (answer.error == EPIPE) {
        return Error{"the process netbinderd-root has ended; restart netbinderd"};
    }
    if (answer.error != 0) {
        return Error{std::strerror(answer.error)};
    }
    if (answer.text[0] != kDone) {
        return Error{answer.text.substr(1)};
    }
    return std::move(answer.fds);
}

}  // namespace

void connect(UniqueFd socket) {
    connection = std::move(socket);
}

void put_in_charge() {
    in_charge = true;
}

bool is_in_charge() {
    return in_charge;
}

Result<std::vector<UniqueFd>> ask(Request request, std::string_view argument) {
    return exchange(request, argument, {});
}

Result<UniqueFd> ask_for_one(Request request, std::string_view argument) {
    auto fds = ask(request, argument);
    if (!fds) {
        return fds.error();
    }
    return std::move(fds->at(0));
}

Result<UniqueFd> open_for_reading(const std::string& path) {
    if (in_charge) {
        return ask_for_one(Request::kRead, path);
    }
    UniqueFd fd(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!fd) {
        return Error{std::strerror(errno)};
    }
    return fd;
}

void remove_socket(const std::string& path) {
    if (in_charge) {
        std::ignore = ask(Request::kRemove, path);
    } else {
        ::unlink(path.c_str());
    }
}

Guard::Guard(int socket, std::string_view last_words) {
    if (!connection) {
        return;
    }
    const std::string argument = std::to_string(socket).append(" ").append(last_words);
    if (const auto kept = exchange(Request::kGuard, argument, {&socket, 1})) {
        socket_ = socket;
    } else {
        log::warn("a socket may outlast this bridge if it is killed: {}", kept.error().message);
    }
}

Guard::~Guard() {
    if (socket_ >= 0 && !ask(Request::kRelease, std::to_string(socket_))) {
        ::shutdown(socket_, SHUT_RDWR);  // the steward's copy may keep it open
    }
}

}  // namespace netbinder::steward
