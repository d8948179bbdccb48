// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <map>
#include <string>

namespace netbinder::xmpp {

// As much of an <iq/> or a <presence/> as is used here. Whatever is absent is empty.
struct Stanza {
    std::string attribute(const std::string& key) const {
        const auto found = attributes.find(key);
        return found == attributes.end() ? "" : found->second;
    }

    std::string name;
    std::string peer;  // whom it is from, or is for
    std::string type = {};
    std::string id = {};
    std::string condition = {};  // of an error

    // Its first child.
    std::string child = {};
    std::string space = {};
    std::map<std::string, std::string> attributes = {};
    std::string text = {};
};

inline Stanza result_of(const Stanza& request) {
    return {"iq", request.peer, "result", request.id};
}

inline Stanza error_of(const Stanza& request, const std::string& condition) {
    return {"iq", request.peer, "error", request.id, condition};
}

}  // namespace netbinder::xmpp
