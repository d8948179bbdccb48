// SPDX-License-Identifier: Apache-2.0
#include "names/servers/aidl_call.h"

namespace netbinder {
namespace {

constexpr uint32_t kPing = B_PACK_CHARS('_', 'P', 'N', 'G');
constexpr uint32_t kInterface = B_PACK_CHARS('_', 'N', 'T', 'F');
constexpr uint32_t kLastMethod = 0x00ffffff;

constexpr uint32_t kStrictMode = 0x80000000;
constexpr uint32_t kNoWorkSource = 0xffffffff;
constexpr uint32_t kVendorMarker = B_PACK_CHARS('V', 'N', 'D', 'R');
constexpr uint32_t kVendorStability = 3;
constexpr uint32_t kSystemStability = 12;

// The interface's name follows one, two or three words.
std::optional<AidlCall> read_header(const Request& request, std::string_view interface) {
    ParcelReader header(request.parcel);
    for (int words = 1; words <= 3; ++words) {
        const auto word = header.int32();
        ParcelReader rest = header;
        if (word && rest.string16() == interface) {
            return AidlCall{request.delivery, {words >= 2, words == 3 ? word : std::nullopt}, rest};
        }
    }
    return std::nullopt;
}

}  // namespace

ParcelWriter CallerLayout::begin(std::string_view interface) const {
    ParcelWriter parcel;
    parcel.int32(kStrictMode);
    if (has_work_source) {
        parcel.int32(kNoWorkSource);
    }
    if (marker) {
        parcel.int32(*marker);
    }
    parcel.string16(interface);
    return parcel;
}

void CallerLayout::write(ParcelWriter& parcel, const Binder& binder) const {
    uint32_t stability = binder.stability;
    if (stability == 0) {
        stability = marker == kVendorMarker ? kVendorStability : kSystemStability;
    }
    if (binder.object) {
        parcel.handle(binder.object->handle());
    } else if (binder.node) {
        parcel.node(*binder.node);
    } else {
        parcel.null_object();
        stability = 0;
    }
    if (marker) {
        parcel.int32(versioned ? stability << 24 | 1 : stability);
    }
}

Binder AidlCall::read_binder(LocalClient& client) {
    const auto handle = arguments.handle();
    if (!handle) {
        return {};
    }
    return {client.keep(*handle), {}, layout.marker ? arguments.int32().value_or(0) : 0};
}

Reply dispatch(const Request& request, std::string_view interface, bool versioned,
               const std::function<Reply(AidlCall&)>& method) {
    const uint32_t code = request.delivery.code;
    if (code == kPing) {
        return reply_with();  // Android 10 reads a status from it
    }
    if (code == kInterface) {
        Reply reply;
        reply.parcel.string16(interface);
        return reply;
    }
    if (code == 0 || code > kLastMethod) {
        return status_reply(kUnknownTransaction);
    }
    auto call = read_header(request, interface);
    if (!call) {
        return status_reply(kBadType);
    }
    call->layout.versioned = versioned;
    return method(*call);
}

Reply reply_with(const Verdict& verdict) {
    Reply reply;
    reply.parcel.int32(verdict ? static_cast<uint32_t>(verdict->exception) : 0);
    if (verdict) {
        reply.parcel.string16(verdict->message);
        reply.parcel.int32(0);  // no stack trace
    }
    return reply;
}

Reply reply_with(const AidlCall& call, const Binder& result) {
    Reply reply = reply_with();
    call.layout.write(reply.parcel, result);
    reply.held = result.object;
    return reply;
}

Reply status_reply(int32_t status) {
    Reply reply{Reply::kStatus};
    reply.parcel.int32(status);
    return reply;
}

}  // namespace netbinder
