// SPDX-License-Identifier: Apache-2.0
#include <sys/prctl.h>
#include <sys/socket.h>

#include <csignal>

#include "base/log.h"
#include "net/channels/helper/service.h"

int main() {
    using namespace netbinder;
    int type = 0;
    socklen_t size = sizeof(type);
    if (getsockopt(STDIN_FILENO, SOL_SOCKET, SO_TYPE, &type, &size) != 0 ||
        type != SOCK_SEQPACKET) {
        log::error("netbinder-channel carries WebSocket and XMPP for netbinderd, which starts it");
        return 2;
    }
    prctl(PR_SET_NAME, "netbinder-chan");
    prctl(PR_SET_DUMPABLE, 0);  // other helpers have the same uid
    // It goes when the bridge does, which may still have last words for a peer.
    for (const int number : {SIGPIPE, SIGHUP, SIGINT, SIGTERM}) {
        std::signal(number, SIG_IGN);
    }
    if (const auto served = helper::serve(UniqueFd(STDIN_FILENO)); !served) {
        log::error("netbinder-channel: {}", served.error().message);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
