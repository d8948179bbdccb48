// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <span>
#include <string>
#include <vector>

#include "base/fd.h"

// Messages with descriptors, on a seqpacket socket between the bridge's threads or processes.
namespace netbinder {

struct Letter {
    static constexpr size_t kMostFds = 3;

    // EPIPE at the end of the input. With EMFILE or EMSGSIZE, the letter came and was cut short.
    int error = 0;
    std::string text;
    std::vector<UniqueFd> fds;
};

// `text` is not empty. Gives 0 or an errno.
int send_letter(int socket, std::string_view text, std::span<const int> fds = {}, int flags = 0);

Letter receive_letter(int socket, size_t longest, int flags = 0);

}  // namespace netbinder
