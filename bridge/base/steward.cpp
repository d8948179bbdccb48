// SPDX-License-Identifier: Apache-2.0
#include "base/steward.h"

#include <fcntl.h>

#include "base/letter.h"

namespace netbinder::steward {
namespace {

UniqueFd connection;
bool in_charge = false;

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
    const std::string text = static_cast<char>(request) + std::string(argument);
    const int unsent = send_letter(connection.get(), text);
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

}  // namespace netbinder::steward
