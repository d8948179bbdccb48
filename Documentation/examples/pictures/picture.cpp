// SPDX-License-Identifier: Apache-2.0
// picture whoami | put RECIPIENT <FILE | get >FILE

#include <android-base/file.h>
#include <example/IPictures.h>

#include <iostream>

#include "pictures.h"

using android::base::unique_fd;
using example::IPictures;

void put(const sp<IManager>& us, const std::string& recipient) {
    std::string bytes;
    if (!android::base::ReadFdToString(STDIN_FILENO, &bytes) || bytes.size() > INT32_MAX)
        errx(1, "cannot read the picture");
    unique_fd input;
    check(find_service<IPictures>("example.pictures")
              ->put(us, recipient, static_cast<int32_t>(bytes.size()), &input));
    if (!android::base::WriteStringToFd(bytes, input))
        err(1, "cannot send the picture");
}

void get(const sp<IManager>& us) {
    std::string sender;
    check(find_service<IPictures>("example.pictures")->get(us, unique_fd(STDOUT_FILENO), &sender));
    std::cerr << "from " << sender << '\n';
}

int main(int argc, char** argv) {
    const auto us = android::interface_cast<IManager>(
        android::defaultServiceManager()->checkService(android::String16("netbinder")));
    const std::string action = argc > 1 ? argv[1] : "";
    if (action == "whoami" && argc == 2) {
        std::string uri;
        check(identify(us, &uri));
        std::cout << uri << '\n';
    } else if (action == "put" && argc == 3) {
        put(us, argv[2]);
    } else if (action == "get" && argc == 2) {
        get(us);
    } else {
        errx(2, "usage: picture whoami | put RECIPIENT <FILE | get >FILE");
    }
    return 0;
}
