// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "base/fd.h"
#include "base/result.h"

// Blocking I/O on small files, for start-up and for the command-line tool.
namespace netbinder {

// Reads to the end. More than `limit` bytes is an error.
Result<std::string> read_all(int fd, size_t limit);

// The same, with no copy outside `buffer`, whose size is the limit.
Result<std::string_view> read_into(int fd, std::span<char> buffer);

Result<void> write_all(int fd, std::string_view data);

// A reader sees the old contents or all of the new. The mode is 644, less the umask.
Result<void> replace_file(const std::string& path, std::string_view contents);

Result<std::string> read_file(const std::string& path, size_t limit);

// A file in memory, to be read from its start.
Result<UniqueFd> file_with(std::string_view contents);

}  // namespace netbinder
