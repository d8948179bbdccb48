// SPDX-License-Identifier: Apache-2.0
#include "names/servers/name_server.h"

#include "base/log.h"
#include "names/servers/name_request.h"

namespace netbinder {
namespace {

constexpr ServicemanagerCodes kOldCodes = codes_of(Generation::kAndroid10);

Reply reply_with_union(const AidlCall& call, const Binder& service, Generation generation) {
    Reply reply = reply_with();
    reply.held = service.object;
    reply.parcel.int32(kParcelablePresent);
    reply.parcel.int32(kServiceTag);
    if (generation == Generation::kAndroid15r6) {
        call.layout.write(reply.parcel, service);
        return reply;
    }
    // A ServiceWithMetadata: its size, the object, its stability, and whether it is lazy.
    reply.parcel.int32(kParcelablePresent);
    reply.parcel.int32(sizeof(flat_binder_object) + 3 * sizeof(uint32_t));
    call.layout.write(reply.parcel, service);
    reply.parcel.int32(0);
    return reply;
}

Refusal read_only() {
    return {Exception::kUnsupported, "this view only lists and looks up"};
}

}  // namespace

Reply NameServer::answer(const Request& request, Generation generation) {
    return dispatch(request, kServicemanagerInterface, generation, [&](AidlCall& call) {
        return call.layout.token.marker ? answer_aidl(call, generation) : answer_old(call);
    });
}

Verdict NameServer::add(const std::string& /*name*/, AidlCall& /*call*/) {
    return read_only();
}

Verdict NameServer::watch(const std::string& /*name*/, AidlCall& /*call*/) {
    return read_only();
}

Verdict NameServer::unwatch(const std::string& /*name*/, AidlCall& /*call*/) {
    return read_only();
}

Reply NameServer::answer_aidl(AidlCall& call, Generation generation) {
    if (std::string cause = why_foreign(generation, call.delivery.code, call.arguments);
        !cause.empty()) {
        static log::RateLimiter log;
        log.warn("a program of uid {} is refused the names of services: {}", call.delivery.uid,
                 cause);
        return reply_with(Refusal{Exception::kUnsupported, std::move(cause)});
    }
    const NameMethod method = name_method(generation, call.delivery.code);
    if (method == NameMethod::kUnknown) {
        return status_reply(kUnknownTransaction);
    }
    if (method == NameMethod::kList) {
        const auto priorities = call.arguments.int32();
        if (!priorities) {
            return status_reply(kNotEnoughData);
        }
        const auto names = list(*priorities);
        Reply reply = reply_with();
        reply.parcel.int32(names.size());
        for (const std::string& name : names) {
            reply.parcel.string16(name);
        }
        return reply;
    }

    const auto name = call.arguments.string16();
    if (!name) {
        return status_reply(kNotEnoughData);
    }
    switch (method) {
    case NameMethod::kAdd:
        return reply_with(add(*name, call));
    case NameMethod::kWatch:
        return reply_with(watch(*name, call));
    case NameMethod::kUnwatch:
        return reply_with(unwatch(*name, call));
    case NameMethod::kIsDeclared: {
        Reply reply = reply_with();
        reply.parcel.int32(0);  // there is no VINTF manifest
        return reply;
    }
    case NameMethod::kFindInUnion:
        return reply_with_union(call, find(*name), generation);
    default:
        return reply_with(call, find(*name));
    }
}

Reply NameServer::answer_old(AidlCall& call) {
    const uint32_t method = call.delivery.code;
    Reply reply;
    if (method == kOldCodes.list) {
        const auto index = call.arguments.int32();
        const auto names = list(call.arguments.int32().value_or(kAllPriorities));
        if (!index || *index >= names.size()) {
            return status_reply(kRefusedByC);
        }
        reply.parcel.string16(names[*index]);
        return reply;
    }

    const auto name = call.arguments.string16();
    if (!name || method > kOldCodes.list) {
        return status_reply(kRefusedByC);
    }
    if (method == kOldCodes.add) {
        return add(*name, call) ? status_reply(kRefusedByC) : reply_with();
    }
    const Binder found = find(*name);
    call.layout.write(reply.parcel, found);
    reply.held = found.object;
    return reply;
}

}  // namespace netbinder
