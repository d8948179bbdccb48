// SPDX-License-Identifier: Apache-2.0
// What a stranger sends to either end of a WebSocket: at once, byte by byte, and through a stream.
#include "fuzz/surroundings.h"
#include "net/channels/http/websocket.h"
#include "testing/streams.h"

namespace netbinder::fuzz {
namespace {

// Above the limit on a head, and above the longest frame with a 16-bit length.
constexpr size_t kMaxPadding = 70'000;
constexpr std::string_view kPath = "/binder";

std::unique_ptr<Codec> make_codec(bool is_client) {
    restart_random();
    const HttpAddress address{{"example.invalid", 80}, std::string(kPath)};
    return is_client ? make_websocket_client(address) : make_websocket_server(address);
}

struct End {
    explicit End(bool is_client) : codec(make_codec(is_client)) { read({}); }

    void read(std::string_view bytes) {
        if (const auto decoded = codec->decode(to_bytes(bytes), plain, wire); !decoded) {
            require_cause(decoded.error().message);
            failed = true;
        }
        require(codec->is_open() || plain.empty(), "bytes pass before the handshake");
    }

    std::unique_ptr<Codec> codec;
    std::string plain;
    std::string wire;
    bool failed = false;
};

// The payloads of the binary and continuation frames before any text or close, by RFC 6455 5.2.
std::string payloads_of(Input frames) {
    std::string all;
    while (!frames.empty()) {
        const uint8_t opcode = frames.byte() & 0xf;
        const uint8_t second = frames.byte();
        uint64_t size = second & 0x7f;
        if (size >= 126) {
            for (int left = std::exchange(size, 0) == 126 ? 2 : 8; left > 0; --left) {
                size = size << 8 | frames.byte();
            }
        }
        const Bytes mask = frames.take(second & 0x80 ? 4 : 0);
        const Bytes payload = frames.take(size);
        if (opcode == 1 || opcode == 8) {
            break;
        }
        if (opcode == 0 || opcode == 2) {
            all += to_text(payload);
            char* const added = all.data() + all.size() - payload.size();
            const uint8_t* const key = mask.data();
            for (size_t i = 0, end = mask.empty() ? 0 : payload.size(); i < end; ++i) {
                added[i] ^= key[i % 4];
            }
        }
    }
    return all;
}

void check_handshake(bool is_client, std::string_view head, const End& end) {
    if (is_client) {
        require(!end.codec->is_open() || head.find("101") != head.npos, "a refusal opens a client");
        return;
    }
    require(end.codec->is_open() == end.wire.starts_with("HTTP/1.1 101 "),
            "a server's answer is not what it does");
    require(
        !end.codec->is_open() || (head.find("GET ") != head.npos && head.find(kPath) != head.npos),
        "another request opens a server");
}

void check_stream(bool is_client, std::string_view text, size_t cut, const End& expected) {
    FarSide far;
    StreamUser user;
    user.take(make_coded_stream(loop(), far.make_stream(), make_codec(is_client), "a stranger"));
    far.deliver(to_bytes(text.substr(0, cut)));
    far.deliver(to_bytes(text.substr(cut)));
    require(user.received == expected.plain && user.cause.has_value() == expected.failed,
            "a stream differs from its codec");
    if (expected.failed || !expected.codec->is_open()) {
        return;
    }
    const size_t before = far.sent.size();
    user.send(std::string(text.substr(0, cut + 1)));
    far.flush();
    require(!user.sending &&
                payloads_of(Input(to_bytes(far.sent).subspan(before))) == user.buffers->output,
            "what is sent is not in the frames");
    far.hang_up();
    require(user.cause.has_value(), "a WebSocket outlives its stream");
}

void keep(bool is_client, std::string_view before, size_t padding = 0,
          std::string_view after = "") {
    Seed seed;
    seed.byte(is_client).number(before.size() / 2).number(padding).chunk(to_bytes(after));
    seed.append(to_bytes(before)).keep();
}

}  // namespace

void run(Input input) {
    const bool is_client = input.byte() & 1;
    const uint64_t cut = input.number();
    const size_t padding = input.number() % kMaxPadding;
    const std::string_view after = to_text(input.chunk());
    std::string text(to_text(input.rest()));
    const size_t padding_at = text.size();
    text.append(padding, 'a').append(after);

    End whole(is_client);
    whole.read(text);

    End slow(is_client);
    size_t head_size = 0;
    for (size_t at = 0; at < text.size() && !slow.failed;) {
        // To save time, most of the padding goes at once.
        const size_t size = at == padding_at + 2 && padding > 2 ? padding - 2 : 1;
        head_size += slow.codec->is_open() ? 0 : size;
        slow.read(std::string_view(text).substr(at, size));
        at += size;
    }
    require(slow.failed == whole.failed && slow.codec->is_open() == whole.codec->is_open() &&
                slow.plain == whole.plain,
            "the outcome depends on how the bytes are cut");

    check_handshake(is_client, std::string_view(text).substr(0, head_size), whole);
    const std::string payloads = payloads_of(Input(to_bytes(text).subspan(head_size)));
    require(whole.failed ? payloads.starts_with(whole.plain) : payloads == whole.plain,
            "what is received is not what the frames hold");
    check_stream(is_client, text, cut % (text.size() + 1), whole);
}

// What each of our own ends sends to the other, and frames that neither sends.
void write_seeds() {
    using namespace std::string_literals;
    End client(true);
    End server(false);
    server.read(client.wire);
    client.read(server.wire);
    for (const bool to_client : {false, true}) {
        End& sender = to_client ? server : client;
        const std::string head = sender.wire;
        for (const size_t size : {5, 200}) {
            require(static_cast<bool>(sender.codec->encode(pattern(0, size), sender.wire)),
                    "our own ends do not agree");
            keep(to_client, sender.wire);
        }
        const auto frame = [&](uint8_t first, const std::string& payload) {
            Seed seed;
            seed.byte(first).byte(payload.size() | (to_client ? 0 : 0x80));
            return seed.bytes + (to_client ? "" : "\0\0\0\0"s) + payload;
        };
        keep(to_client, head + frame(0x02, "one") + frame(0x89, "ping") + frame(0x80, "two"));
        keep(to_client, head + frame(0x82, "one") + frame(0x81, "text") + frame(0x82, "two"));
        keep(to_client, head + frame(0x8a, "pong") + frame(0x88, "\x03\xe8"));
        keep(to_client, head + "\x82" + (to_client ? "\x7f" : "\xff") + "\0\0\0\0\0\1\0\0"s,
             to_client ? 65536 : 65540);
        for (const size_t padding : {100, 17000}) {
            keep(to_client, head.substr(0, head.size() - 2) + "Cookie: ", padding, "\r\n\r\n");
        }
    }
    keep(false, "GET /other HTTP/1.1\r\nHost: a\r\n\r\n");
    keep(false, "POST /binder?a HTTP/1.1\r\nHost: a\r\nHost: b\r\nContent-Length: 1\r\n\r\nx");
    keep(true, "HTTP/1.1 404 Not Found\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n");
}

}  // namespace netbinder::fuzz
