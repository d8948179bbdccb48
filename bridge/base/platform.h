// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>

namespace netbinder {

// What differs on Android. It is found out at run time, since one static build serves both.
struct Platform {
    bool is_android;
    const char* config_path;
    const char* control_socket;
    const char* device;
    uint32_t nobody;
    uint32_t starter;  // the uid that this process had when it first asked
};

const Platform& platform();

}  // namespace netbinder
