// SPDX-License-Identifier: Apache-2.0
#include "names/servers/aidl_call.h"

#include "libbinder/stability.h"

namespace netbinder {

void CallerLayout::write(ParcelWriter& parcel, const Binder& binder) const {
    uint32_t level =
        binder.stability != 0 ? binder.stability : Stability::own_level(token.marker.value_or(0));
    if (binder.object) {
        parcel.handle(binder.object->handle);
    } else if (binder.node) {
        parcel.node(*binder.node);
    } else {
        parcel.null_object();
        level = 0;
    }
    if (token.marker) {
        // What a program of Android 12 has given us has its version already.
        parcel.int32(Stability::from_word(level).versioned ? level
                                                           : Stability{level, versioned}.word());
    }
}

Binder AidlCall::read_binder(LocalClient& client) {
    const auto handle = arguments.handle();
    if (!handle) {
        return {};
    }
    return {client.keep(*handle), {}, layout.token.marker ? arguments.int32().value_or(0) : 0};
}

Reply dispatch(const Request& request, std::string_view interface, Generation generation,
               const std::function<Reply(AidlCall&)>& method) {
    const uint32_t code = request.delivery.code;
    if (code == kPingTransaction) {
        return reply_with();  // Android 10 reads a status from it
    }
    if (code == kInterfaceTransaction) {
        Reply reply;
        reply.parcel.string16(interface);
        return reply;
    }
    if (code == 0 || code > kLastMethod) {
        return status_reply(kUnknownTransaction);
    }
    ParcelReader arguments(request.parcel);
    const auto token = take_interface_token(arguments, interface);
    if (!token) {
        return status_reply(kBadType);
    }
    AidlCall call{request.delivery, {*token, generation == Generation::kAndroid12}, arguments};
    return method(call);
}

Reply reply_with(const Verdict& verdict) {
    Reply reply;
    reply.parcel.int32(static_cast<uint32_t>(verdict ? verdict->exception : Exception::kNone));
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
