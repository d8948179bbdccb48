// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "libbinder/parcel.h"

// The token at the start of a call's data, which names the interface that the caller means.
namespace netbinder {

// What comes between the strict-mode word and the name.
struct TokenLayout {
    bool has_work_source = false;    // Android 10 on
    std::optional<uint32_t> marker;  // Android 11 on, where a stability follows each object
};

// A parcel that holds only the token.
ParcelWriter write_interface_token(const TokenLayout& layout, std::string_view interface);

// Takes the token if it names `interface`, in any layout.
std::optional<TokenLayout> take_interface_token(ParcelReader& reader, std::string_view interface);

// The name in the token of any call of libbinder or libhwbinder. It is empty unless all of the
// token is well formed, so that an argument is not taken for a name.
std::string read_interface_token(Bytes data);

}  // namespace netbinder
