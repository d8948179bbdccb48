// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <set>
#include <tuple>

#include "config/config.h"

namespace netbinder {

// Which of its grants a peer has used on one link. Objects do not remember the name or the uid
// that they came by, so only the end of the link takes any of this back.
class Given {
public:
    // Of each kind. Past that, every grant of the kind counts as used.
    static constexpr size_t kMostRemembered = 4096;

    // A service that came from another peer is exported only by its exact name.
    void add_export(const std::string& device, const std::string& name, bool is_imported);
    void add_import(const std::string& device, const std::string& remote_name);
    void add_uid(uint32_t remote_uid);

    // What going from one configuration to the other takes away, or nothing.
    std::optional<std::string> taken_by(const PeerConfig& before, const PeerConfig& after) const;

private:
    std::optional<std::string> export_taken_by(const PeerConfig& before,
                                               const PeerConfig& after) const;
    std::optional<std::string> import_taken_by(const PeerConfig& before,
                                               const PeerConfig& after) const;
    std::optional<std::string> uid_taken_by(const UidMap& before, const UidMap& after) const;

    std::set<std::tuple<std::string, std::string, bool>> exports_;
    std::set<std::pair<std::string, std::string>> imports_;
    std::set<uint32_t> uids_;
};

}  // namespace netbinder
