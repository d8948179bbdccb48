// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/bytes.h"

namespace netbinder {

// Unpredictable, and fit for keys.
void fill_random(MutableBytes bytes);

template <typename Integer>
Integer random_number() {
    Integer number = 0;
    fill_random({reinterpret_cast<uint8_t*>(&number), sizeof(number)});
    return number;
}

}  // namespace netbinder
