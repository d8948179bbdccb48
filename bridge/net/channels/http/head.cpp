// SPDX-License-Identifier: Apache-2.0
#include "net/channels/http/head.h"

#include <fmt/core.h>

#include "base/text.h"

namespace netbinder {
namespace {

constexpr size_t kMaxHeadSize = 16 * 1024;
// From on_headers_complete: what follows is not HTTP.
constexpr int kStopHere = 2;

HttpHead& head_of(http_parser* parser) {
    return *static_cast<HttpHead*>(parser->data);
}

}  // namespace

HttpHead::HttpHead(http_parser_type type) {
    http_parser_init(&parser_, type);
    parser_.data = this;
}

Result<Bytes> HttpHead::read(Bytes bytes) {
    if (bytes.empty()) {
        return bytes;  // which the parser would take for the end of the stream
    }
    http_parser_settings settings{};
    settings.on_url = [](http_parser* parser, const char* part, size_t size) {
        head_of(parser).target_.append(part, size);
        return 0;
    };
    settings.on_header_field = [](http_parser* parser, const char* part, size_t size) {
        head_of(parser).add_to_name({part, size});
        return 0;
    };
    settings.on_header_value = [](http_parser* parser, const char* part, size_t size) {
        auto& value = head_of(parser).value_;
        (value ? *value : value.emplace()).append(part, size);
        return 0;
    };
    settings.on_headers_complete = [](http_parser* parser) {
        head_of(parser).end_field();
        head_of(parser).complete_ = true;
        http_parser_pause(parser, 1);
        return kStopHere;
    };

    const std::string_view text = to_text(bytes).substr(0, kMaxHeadSize - size_);
    const size_t used = http_parser_execute(&parser_, &settings, text.data(), text.size());
    size_ += used;
    if (complete_) {
        return bytes.subspan(used + 1);  // it has paused before the last line feed
    }
    if (const http_errno code = HTTP_PARSER_ERRNO(&parser_); code != HPE_OK) {
        return Error{
            fmt::format("the other end does not speak HTTP ({})", http_errno_description(code))};
    }
    if (size_ == kMaxHeadSize) {
        return Error{fmt::format("HTTP headers of more than {} bytes came", kMaxHeadSize)};
    }
    return Bytes{};
}

void HttpHead::add_to_name(std::string_view part) {
    end_field();
    name_ += to_lower(part);
}

void HttpHead::end_field() {
    if (value_) {
        std::string& all = fields_[std::exchange(name_, {})];
        all.append(all.empty() ? "" : ",").append(trim(*value_));
        value_.reset();
    }
}

std::string HttpHead::field(const std::string& name) const {
    const auto found = fields_.find(name);
    return found == fields_.end() ? "" : found->second;
}

bool HttpHead::upgrades_to_websocket() const {
    return parser_.flags & F_CONNECTION_UPGRADE && to_lower(field("upgrade")) == "websocket";
}

}  // namespace netbinder
