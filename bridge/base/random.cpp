// SPDX-License-Identifier: Apache-2.0
#include "base/random.h"

#include <sodium.h>

#include "base/sodium_setup.h"

namespace netbinder {

void fill_random(MutableBytes bytes) {
    init_sodium();
    randombytes_buf(bytes.data(), bytes.size());
}

}  // namespace netbinder
