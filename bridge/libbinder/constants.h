// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/android/binder.h>

#include <array>
#include <cerrno>
#include <cstdint>
#include <string_view>

// The numbers and names that libbinder's programs agree on.
namespace netbinder {

// An interface's methods have the codes from 1 to this.
constexpr uint32_t kLastMethod = 0x00ffffff;
// Every object answers these two.
constexpr uint32_t kPingTransaction = B_PACK_CHARS('_', 'P', 'N', 'G');
constexpr uint32_t kInterfaceTransaction = B_PACK_CHARS('_', 'N', 'T', 'F');
constexpr uint32_t kDumpTransaction = B_PACK_CHARS('_', 'D', 'M', 'P');
constexpr uint32_t kShellCommandTransaction = B_PACK_CHARS('_', 'C', 'M', 'D');
// What a HIDL object has for dump.
constexpr uint32_t kHidlDebugTransaction = B_PACK_CHARS(0x0f, 'D', 'B', 'G');

// On a bridge's calls to the servicemanager, so that ours knows them. Nothing else reads this flag.
constexpr uint32_t kFromBridge = TF_ROOT_OBJECT;

// Values of status_t, which a reply with TF_STATUS_CODE has.
constexpr int32_t kUnknownTransaction = -EBADMSG;
constexpr int32_t kNotEnoughData = -ENODATA;
constexpr int32_t kBadType = INT32_MIN + 1;
// The only error of the C servicemanager, which Android 10 and older have.
constexpr int32_t kRefusedByC = -1;

// The first word of an AIDL reply, as android.os.Parcel numbers them.
enum class Exception : int32_t {
    kNone = 0,
    kSecurity = -1,
    kIllegalArgument = -3,
    kIllegalState = -5,
    kUnsupported = -7,
};

// Which build of libbinder a program has, from Android 11 on. It refuses the others' parcels.
constexpr uint32_t kSystemMarker = B_PACK_CHARS('S', 'Y', 'S', 'T');
constexpr uint32_t kVendorMarker = B_PACK_CHARS('V', 'N', 'D', 'R');
constexpr uint32_t kLinuxMarker = B_PACK_CHARS('U', 'N', 'K', 'N');
constexpr uint32_t kRecoveryMarker = B_PACK_CHARS('R', 'E', 'C', 'O');
// The likeliest comes first.
inline constexpr std::array kMarkers = {kSystemMarker, kVendorMarker, kLinuxMarker,
                                        kRecoveryMarker};

constexpr std::string_view kServicemanagerInterface = "android.os.IServiceManager";
// A servicemanager lists the names whose dump priority is among those asked for.
constexpr uint32_t kDefaultPriority = 8;
constexpr uint32_t kAllPriorities = 15;

}  // namespace netbinder
