// SPDX-License-Identifier: Apache-2.0
#include "net/channels/xmpp/xmpp.h"

namespace netbinder::xmpp {

Result<std::unique_ptr<Account>> log_in(Loop&, const Login&, Listener::Callbacks) {
    return Error{"netbinder-channel was built without XMPP (WITH_XMPP)"};
}

}  // namespace netbinder::xmpp
