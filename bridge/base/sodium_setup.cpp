// SPDX-License-Identifier: Apache-2.0
#include "base/sodium_setup.h"

#include <sodium.h>

#include <cstdlib>

#include "base/log.h"

namespace netbinder {

void init_sodium() {
    static const int result = sodium_init();
    if (result < 0) {
        log::error("libsodium failed to start");
        std::abort();
    }
}

}  // namespace netbinder
