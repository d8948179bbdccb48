// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/netbinder.h>

#include <span>

#include "base/fd.h"
#include "io/loop.h"

// What the loop may do with a descriptor that another process has had. None of it waits for that
// process or for a filesystem.
namespace netbinder {

std::string proc_path(int fd);

// What /proc says that the descriptor is, or "".
std::string name_of(int fd);

// What the kernel knows of the file inside, if `fd` is one of its wrappers for a regular file.
std::optional<netbinder_wrapped> look_inside(int fd);

// Closes them all.
void let_go(Loop& loop, std::span<UniqueFd> fds);

}  // namespace netbinder
