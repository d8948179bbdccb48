// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "names/directory/directory.h"
#include "names/servers/name_server.h"

namespace netbinder {

// The services of one machine that one caller may have. It lasts for one call.
class View final : public NameServer {
public:
    // `peer` is empty for this machine, and `origin` is that of the call. What is found is kept by
    // `client`, and has `stability` unless it has one of its own.
    View(const Directory& directory, LocalClient& client, std::string_view peer, uint32_t origin,
         uint32_t stability)
        : directory_(directory),
          client_(client),
          peer_(peer),
          origin_(origin),
          stability_(stability) {}

    Binder find(const std::string& name) override;

private:
    using Visitor = std::function<void(const std::string& name, const Service& service)>;

    std::vector<std::string> list(uint32_t priorities) override;
    void for_each(const Visitor& visit) const;
    bool caller_may_have(const std::string& local_name, const Service& service) const;

    const Directory& directory_;
    LocalClient& client_;
    std::string_view peer_;
    uint32_t origin_;
    uint32_t stability_;
};

}  // namespace netbinder
