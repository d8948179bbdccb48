// SPDX-License-Identifier: Apache-2.0
#include "net/channels/http/websocket.h"

#include <fmt/core.h>
#include <openssl/sha.h>

#include "base/base64.h"
#include "base/random.h"
#include "net/channels/http/frames.h"
#include "net/channels/http/head.h"

namespace netbinder {
namespace {

constexpr size_t kKeySize = 16;
constexpr std::string_view kUpgrade = "Upgrade: websocket\r\nConnection: Upgrade\r\n";
constexpr std::string_view kVersion = "13";

std::string answer_to(const std::string& key) {
    const std::string text = key + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
    std::array<uint8_t, SHA_DIGEST_LENGTH> digest{};
    SHA1(to_bytes(text).data(), text.size(), digest.data());
    return to_base64(digest);
}

std::string status_line(unsigned status) {
    return fmt::format("{} {}", status, http_status_str(static_cast<http_status>(status)));
}

std::string_view path_of(std::string_view target) {
    return target.substr(0, target.find('?'));
}

class WebSocket : public Codec {
public:
    explicit WebSocket(bool is_client)
        : head_(is_client ? HTTP_RESPONSE : HTTP_REQUEST), frames_(is_client) {}

    Result<void> decode(Bytes bytes, std::string& plain, std::string& wire) final {
        wire += std::exchange(greeting, {});
        if (!open_) {
            const auto rest = head_.read(bytes);
            if (!rest || !head_.complete()) {
                return rest ? Result<void>() : rest.error();
            }
            if (auto agreed = on_head(head_, wire); !agreed) {
                return agreed;
            }
            open_ = true;
            bytes = *rest;
        }
        return frames_.decode(bytes, plain, wire);
    }

    bool is_open() const final { return open_; }
    Result<void> encode(Bytes plain, std::string& wire) final {
        return frames_.encode(plain, wire);
    }

protected:
    virtual Result<void> on_head(const HttpHead& head, std::string& wire) = 0;

    std::string greeting;

private:
    HttpHead head_;
    WebSocketFrames frames_;
    bool open_ = false;
};

class Client final : public WebSocket {
public:
    explicit Client(const HttpAddress& address)
        : WebSocket(true), url_(Address(address).to_string()) {
        std::array<uint8_t, kKeySize> random;
        fill_random(random);
        key_ = to_base64(random);
        greeting = fmt::format(
            "GET {} HTTP/1.1\r\nHost: {}\r\nUser-Agent: netbinder\r\n{}"
            "Sec-WebSocket-Version: {}\r\nSec-WebSocket-Key: {}\r\n\r\n",
            address.target, address.authority(), kUpgrade, kVersion, key_);
    }

private:
    Result<void> on_head(const HttpHead& head, std::string& /*wire*/) override {
        if (head.status() != HTTP_STATUS_SWITCHING_PROTOCOLS) {
            return Error{fmt::format("{} answered HTTP {}", url_, status_line(head.status()))};
        }
        if (!head.upgrades_to_websocket() ||
            head.field("sec-websocket-accept") != answer_to(key_) ||
            !head.field("sec-websocket-extensions").empty()) {
            return Error{url_ + " did not open the WebSocket that was asked for"};
        }
        return {};
    }

    std::string url_;
    std::string key_;
};

class Server final : public WebSocket {
public:
    explicit Server(const HttpAddress& address)
        : WebSocket(false), path_(path_of(address.target)) {}

private:
    http_status judge(const HttpHead& head) const {
        if (path_of(head.target()) != path_) {
            return HTTP_STATUS_NOT_FOUND;
        }
        if (!head.upgrades_to_websocket() || head.field("sec-websocket-version") != kVersion) {
            return HTTP_STATUS_UPGRADE_REQUIRED;
        }
        const auto key = from_base64(head.field("sec-websocket-key"));
        return head.is_get() && key && key->size() == kKeySize ? HTTP_STATUS_SWITCHING_PROTOCOLS
                                                               : HTTP_STATUS_BAD_REQUEST;
    }

    Result<void> on_head(const HttpHead& head, std::string& wire) override {
        const http_status status = judge(head);
        wire += fmt::format("HTTP/1.1 {}\r\n", status_line(status));
        if (status == HTTP_STATUS_SWITCHING_PROTOCOLS) {
            wire += fmt::format("{}Sec-WebSocket-Accept: {}\r\n\r\n", kUpgrade,
                                answer_to(head.field("sec-websocket-key")));
            return {};
        }
        wire += fmt::format(
            "Upgrade: websocket\r\nConnection: Upgrade, close\r\nSec-WebSocket-Version: {}\r\n"
            "Content-Length: 0\r\n\r\n",
            kVersion);
        return Error{"its request was answered with HTTP " + status_line(status)};
    }

    std::string path_;
};

}  // namespace

std::unique_ptr<Codec> make_websocket_client(const HttpAddress& address) {
    return std::make_unique<Client>(address);
}

std::unique_ptr<Codec> make_websocket_server(const HttpAddress& address) {
    return std::make_unique<Server>(address);
}

}  // namespace netbinder
