// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <functional>
#include <vector>

#include "base/result.h"

namespace netbinder {

// Runs work that blocks on a thread of its own, which takes no signal and which nobody waits for.
// `work` must own all that it uses.
Result<void> run_on_thread(std::function<void()> work, size_t stack_size = 0);

// Gives this thread, and those that it starts, a descriptor table of their own, with only `kept`
// and standard error in it. Returns an errno or 0.
int isolate_descriptors(std::vector<int> kept);

}  // namespace netbinder
