// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "libbinder/constants.h"
#include "libbinder/generation.h"
#include "libbinder/interface_token.h"
#include "names/client/local_client.h"

// Serving an AIDL interface. Each caller is answered in the layout of its own request.
namespace netbinder {

using Request = LocalClient::Request;
using Reply = LocalClient::Reply;

struct Refusal {
    Exception exception;
    std::string message;
};
// Nothing is success.
using Verdict = std::optional<Refusal>;

// Another process's object, one of the serving attachment's nodes, or null.
struct Binder {
    ObjectRef object{};
    std::optional<ImportId> node{};
    uint32_t stability = 0;  // a level; 0 for the receiver's own
};

// What the header of a request shows of its sender's libbinder.
struct CallerLayout {
    TokenLayout token;
    bool versioned = false;  // Android 12, which a request does not show

    void write(ParcelWriter& parcel, const Binder& binder) const;
};

// A request whose header has been read.
struct AidlCall {
    const netbinder_delivery& delivery;
    CallerLayout layout;
    ParcelReader arguments;

    // Its object is null unless the next argument is another process's object.
    Binder read_binder(LocalClient& client);
};

// Answers what every binder object answers, checks the header, and leaves the rest to `method`.
Reply dispatch(const Request& request, std::string_view interface, Generation generation,
               const std::function<Reply(AidlCall&)>& method);

// The result, if there is one, is written after this.
Reply reply_with(const Verdict& verdict = std::nullopt);
Reply reply_with(const AidlCall& call, const Binder& result);
Reply status_reply(int32_t status);

}  // namespace netbinder
