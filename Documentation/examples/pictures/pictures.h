// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <org/netbinder/IManager.h>

#include "../example.h"

using org::netbinder::IManager;

inline Status identify(const sp<IManager>& manager, std::string* uri) {
    *uri = "local";
    return manager == nullptr ? Status::ok() : manager->getUri(uri);
}
