// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <functional>

#include "base/result.h"

namespace netbinder {

// Runs work that blocks on a thread of its own, which takes no signal and which nobody waits for.
// `work` must own all that it uses.
Result<void> run_on_thread(std::function<void()> work);

}  // namespace netbinder
