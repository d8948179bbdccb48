// SPDX-License-Identifier: Apache-2.0
// manager-probe serve NAME...  registers a Probe for each name, and goes into the background
// manager-probe hit NAME       prints how often that Probe has now been called
// manager-probe uri            prints this machine's URI
// manager-probe view PEER      prints the names in that peer's view

#include <err.h>
#include <unistd.h>

#include <cstdio>

#include "probe.h"

namespace {

// A process cannot fork once it uses binder, so the child registers and then says so.
int serve(char** names) {
    int ready[2];
    char byte = 0;
    if (pipe(ready) != 0)
        err(1, "pipe");
    if (fork() != 0) {
        close(ready[1]);
        return read(ready[0], &byte, 1) == 1 ? 0 : 1;
    }
    for (; *names; ++names) {
        if (add_service(*names, new Probe) != android::OK)
            errx(1, "cannot add %s", *names);
    }
    if (setsid() < 0 || !freopen("/dev/null", "w", stdout) || write(ready[1], &byte, 1) != 1)
        err(1, "cannot go into the background");
    android::IPCThreadState::self()->joinThreadPool();
    return 1;
}

}  // namespace

int main(int argc, char** argv) {
    const std::string command = argc > 1 ? argv[1] : "";
    if (command == "serve")
        return serve(argv + 2);
    if (command == "hit" && argc == 3)
        return printf("%d", Probe::hit(check_service(argv[2]))) < 0;

    const auto netbinder = android::interface_cast<IManager>(check_service("netbinder"));
    if (netbinder == nullptr)
        return 1;
    std::string uri;
    sp<IManager> peer;
    if (command == "uri" && netbinder->getUri(&uri).isOk())
        return printf("%s", uri.c_str()) < 0;
    if (command == "view" && argc == 3 && netbinder->getPeer(argv[2], &peer).isOk() && peer)
        return printf("%s", names_in_view(peer).c_str()) < 0;
    return 1;
}
