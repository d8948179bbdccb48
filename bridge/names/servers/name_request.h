// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "libbinder/generation.h"
#include "libbinder/parcel.h"

// What a request to the AIDL servicemanager asks for. The generations give one code to different
// methods, and only the arguments can show that a request is of another.
namespace netbinder {

enum class NameMethod { kUnknown, kFind, kFindInUnion, kAdd, kList, kWatch, kUnwatch, kIsDeclared };

NameMethod name_method(Generation generation, uint32_t code);

// Empty unless the arguments fit another generation's method of that code, and not this one's.
// Otherwise it says so, and names the setting.
std::string why_foreign(Generation generation, uint32_t code, ParcelReader arguments);

}  // namespace netbinder
