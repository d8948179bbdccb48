// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <http_parser.h>

#include <map>
#include <string>

#include "base/bytes.h"
#include "base/result.h"

namespace netbinder {

// Reads an HTTP request or response up to its empty line.
class HttpHead {
public:
    explicit HttpHead(http_parser_type type);
    HttpHead(const HttpHead&) = delete;

    // Returns what lies beyond the head.
    Result<Bytes> read(Bytes bytes);
    bool complete() const { return complete_; }

    bool is_get() const { return parser_.method == HTTP_GET; }
    const std::string& target() const { return target_; }
    unsigned status() const { return parser_.status_code; }

    // `name` is in lower case. Empty if there is no such field.
    std::string field(const std::string& name) const;

    // Whether "Connection" and "Upgrade" both ask for a WebSocket.
    bool upgrades_to_websocket() const;

private:
    void add_to_name(std::string_view part);
    void end_field();

    http_parser parser_{};
    size_t size_ = 0;
    bool complete_ = false;
    std::string target_;
    std::map<std::string, std::string> fields_;
    std::string name_;  // of the field that is being read
    std::optional<std::string> value_;
};

}  // namespace netbinder
