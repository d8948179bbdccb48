// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <string>

#include "net/noise/secret.h"

namespace netbinder {

// A free slot is wiped.
inline size_t secrets_in_use() {
    size_t count = 0;
    for (size_t at = 0; at < secret_pool().size(); at += kKeySize) {
        count += to_text(secret_pool().subspan(at, kKeySize)) != std::string(kKeySize, '\0');
    }
    return count;
}

}  // namespace netbinder
