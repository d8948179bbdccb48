// SPDX-License-Identifier: Apache-2.0
#include "net/channels/http/websocket.h"

#include <gmock/gmock.h>

#include "testing/helpers.h"

namespace netbinder {
namespace {

using namespace std::string_literals;
using testing::HasSubstr;
using testing::StartsWith;

const HttpAddress kAddress{{"server", 80}, "/link"};
// The key, and the answer to it below, are the example in RFC 6455.
const std::string kFields =
    "Host: server\r\nEmpty:\r\nUPGRADE: WebSocket\r\nConnection: keep-alive, Upgrade\r\n"
    "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n";
const std::string kRequest = "GET /link?a=b HTTP/1.1\r\n" + kFields;

// From a client, with a mask that changes nothing.
std::string frame(uint8_t first, const std::string& payload) {
    return std::string{
               static_cast<char>(first), static_cast<char>(0x80 | payload.size()), 0, 0, 0, 0} +
           payload;
}

struct End {
    explicit End(std::unique_ptr<Codec> made) : codec(std::move(made)) { take(""); }
    std::string take(const std::string& bytes) {
        return error_of(codec->decode(to_bytes(bytes), plain, wire));
    }

    std::unique_ptr<Codec> codec;
    std::string plain;
    std::string wire;
};

TEST(WebSocket, TakesFragmentsAndPingsInPiecesOfAnySize) {
    const std::string input =
        kRequest + frame(0x02, "ab") + frame(0x89, "hi") + frame(0x80, "c") + frame(0x82, "");
    for (const size_t step : {size_t{1}, size_t{7}, input.size()}) {
        End server(make_websocket_server(kAddress));
        for (size_t at = 0; at < input.size(); at += step) {
            ASSERT_EQ(server.take(input.substr(at, step)), "no error");
        }
        EXPECT_EQ(server.plain, "abc");
        EXPECT_THAT(server.wire, StartsWith("HTTP/1.1 101 "));
        EXPECT_THAT(server.wire,
                    testing::EndsWith("s3pPLMBiTxaQ9kYGzzhZRbK+xOo=\r\n\r\n\x8a\x02hi"));
    }
}

TEST(WebSocket, EndsAtTheStatusOfAClose) {
    const std::string close = frame(0x88, "\x03\xe9 and a reason");
    End server(make_websocket_server(kAddress));
    EXPECT_THAT(server.take(kRequest + close.substr(0, close.size() - 1)),
                HasSubstr("closed with status 1001"));
}

TEST(WebSocket, AnswersABadRequest) {
    const auto without = [](const std::string& part) {
        std::string request = kRequest;
        return request.erase(request.find(part), part.size());
    };
    const std::pair<std::string, const char*> cases[] = {
        {without("link"), "404"},
        {without(", Upgrade"), "426"},
        {without("13"), "426"},
        {without("dGhl"), "400"},
        {"PUT /link HTTP/1.1\r\n" + kFields, "400"},
    };
    for (const auto& [request, status] : cases) {
        End server(make_websocket_server(kAddress));
        EXPECT_THAT(server.take(request), HasSubstr(status));
        EXPECT_THAT(server.wire, StartsWith("HTTP/1.1 "s + status));
        EXPECT_FALSE(server.codec->is_open());
    }
}

TEST(WebSocket, NamesBadInput) {
    const std::pair<std::string, const char*> cases[] = {
        {"\x16\x03\x01", "does not speak HTTP"},
        {"GET /link HTTP/1.1\r\nX: " + std::string(20'000, 'x'), "more than 16384 bytes"},
        {kRequest + frame(0x81, "text"), "message of text"},
        {kRequest + frame(0x88, "\x03\xe9"), "closed with status 1001"},
        {kRequest + "\x82\x01x", "malformed"},       // not masked
        {kRequest + frame(0x80, "x"), "malformed"},  // it continues nothing
        {kRequest + frame(0xc2, "x"), "malformed"},  // compressed
        {kRequest + frame(0x83, "x"), "malformed"},
    };
    for (const auto& [input, cause] : cases) {
        End server(make_websocket_server(kAddress));
        EXPECT_THAT(server.take(input), HasSubstr(cause));
        EXPECT_EQ(server.plain, "");
    }
}

TEST(WebSocket, AClientChecksTheAnswer) {
    End server(make_websocket_server(kAddress));
    server.take(kRequest);
    EXPECT_THAT(End(make_websocket_client(kAddress)).take(server.wire), HasSubstr("did not open"));
    EXPECT_EQ(
        End(make_websocket_client(kAddress)).take("HTTP/1.1 502 x\r\nContent-Length: 1\r\n\r\ny"),
        "http://server/link answered HTTP 502 Bad Gateway");
}

}  // namespace
}  // namespace netbinder
