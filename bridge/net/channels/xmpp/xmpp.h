// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "io/loop.h"
#include "net/channels/stream/address.h"
#include "net/channels/stream/stream.h"

// The XMPP channel. In a build without it, absent.cpp stands in for this folder.
namespace netbinder::xmpp {

struct Login {
    bool operator==(const Login&) const = default;

    XmppAddress address;
    std::string password;
    std::optional<TcpAddress> server;  // if the domain's own is not to be looked up
    std::string ca_file;               // or empty
};

// Stays logged in to a server, through which it opens and accepts streams. They fail when it ends.
class Account : public Listener {
public:
    virtual std::unique_ptr<Dialer> dial(const XmppAddress& peer, Dialer::Callback callback) = 0;

    // Why it is not logged in. Empty while it is, and until the first attempt has failed.
    virtual const std::string& trouble() const = 0;
};

// It starts from the loop.
Result<std::unique_ptr<Account>> log_in(Loop& loop, const Login& login,
                                        Listener::Callbacks callbacks);

}  // namespace netbinder::xmpp
