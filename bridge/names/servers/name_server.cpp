// SPDX-License-Identifier: Apache-2.0
#include "names/servers/name_server.h"

namespace netbinder {
namespace {

enum Method : uint32_t { kGet = 1, kCheck, kAdd, kList, kWatch, kUnwatch, kIsDeclared };

Refusal read_only() {
    return {Exception::kUnsupported, "this view only lists and looks up"};
}

}  // namespace

Reply NameServer::answer(const Request& request, bool versioned) {
    return dispatch(request, kServicemanagerInterface, versioned, [this](AidlCall& call) {
        return call.layout.token.marker ? answer_aidl(call) : answer_old(call);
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

Reply NameServer::answer_aidl(AidlCall& call) {
    const uint32_t method = call.delivery.code;
    if (method > kIsDeclared) {
        return status_reply(kUnknownTransaction);
    }
    if (method == kList) {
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
    case kAdd:
        return reply_with(add(*name, call));
    case kWatch:
        return reply_with(watch(*name, call));
    case kUnwatch:
        return reply_with(unwatch(*name, call));
    case kIsDeclared: {
        Reply reply = reply_with();
        reply.parcel.int32(0);  // there is no VINTF manifest
        return reply;
    }
    default:
        return reply_with(call, find(*name));
    }
}

Reply NameServer::answer_old(AidlCall& call) {
    const uint32_t method = call.delivery.code;
    Reply reply;
    if (method == kList) {
        const auto index = call.arguments.int32();
        const auto names = list(call.arguments.int32().value_or(kAllPriorities));
        if (!index || *index >= names.size()) {
            return status_reply(kRefusedByC);
        }
        reply.parcel.string16(names[*index]);
        return reply;
    }

    const auto name = call.arguments.string16();
    if (!name || method > kList) {
        return status_reply(kRefusedByC);
    }
    if (method == kAdd) {
        return add(*name, call) ? status_reply(kRefusedByC) : reply_with();
    }
    const Binder found = find(*name);
    call.layout.write(reply.parcel, found);
    reply.held = found.object;
    return reply;
}

}  // namespace netbinder
