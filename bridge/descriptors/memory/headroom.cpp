// SPDX-License-Identifier: Apache-2.0
#include "descriptors/memory/headroom.h"

#include <fcntl.h>

#include <algorithm>

#include "base/file.h"
#include "base/text.h"

namespace netbinder {

namespace {

constexpr uint64_t kBetweenLooks = 1 << 20;
constexpr uint64_t kMostKeptFree = 64 << 20;
constexpr size_t kMaxFileSize = 8192;

// The rest of the first line that begins with `start`, or "".
std::string line_of(const std::string& path, const std::string& start = "") {
    const UniqueFd fd(open(path.c_str(), O_RDONLY | O_CLOEXEC));
    const auto contents = read_all(fd.get(), kMaxFileSize);
    const std::string text = contents ? '\n' + *contents : "";
    const size_t found = text.find('\n' + start);
    if (found == text.npos) {
        return "";
    }
    const size_t begin = found + 1 + start.size();
    return text.substr(begin, text.find('\n', begin) - begin);
}

uint64_t room_in(const std::string& group) {
    const auto most = parse_number<uint64_t>(line_of(group + "/memory.max"));
    if (!most) {
        return UINT64_MAX;
    }
    const auto number = [&](const char* file, const char* key) {
        return parse_number<uint64_t>(line_of(group + file, key)).value_or(0);
    };
    // Shared memory is not on these two lists, whose pages the kernel can drop.
    const uint64_t has = *most - std::min(*most / 4, kMostKeptFree) +
                         number("/memory.stat", "active_file ") +
                         number("/memory.stat", "inactive_file ");
    return has - std::min(has, number("/memory.current", ""));
}

}  // namespace

uint64_t Headroom::measure() const {
    uint64_t room = room_in(root_);
    for (std::string path = line_of(membership_, "0::"); path.size() > 1 && path[0] == '/';
         path.erase(path.rfind('/'))) {
        room = std::min(room, room_in(root_ + path));
    }
    return room;
}

bool Headroom::take(uint64_t size) {
    if (size > allowance_) {
        allowance_ = std::min(measure(), std::max(size, kBetweenLooks));
    }
    if (size > allowance_) {
        return false;
    }
    allowance_ -= size;
    return true;
}

}  // namespace netbinder
