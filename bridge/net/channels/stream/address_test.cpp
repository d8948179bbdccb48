// SPDX-License-Identifier: Apache-2.0
#include "net/channels/stream/address.h"

#include <gmock/gmock.h>

#include "testing/helpers.h"

namespace netbinder {
namespace {

std::string origin(const char* text) {
    return Address::parse(text)->origin();
}

TEST(Address, OneSenderIsOneOrigin) {
    EXPECT_EQ(origin("tcp://[2001:db8::1]:1"), origin("tcp://[2001:db8::ffff:0:0:2]:2"));
    EXPECT_NE(origin("tcp://[2001:db8::1]:1"), origin("tcp://[2001:db8:0:1::1]:1"));
    EXPECT_EQ(origin("tcp://[::ffff:192.0.2.1]:1"), origin("http://192.0.2.1"));
    EXPECT_NE(origin("tcp://[::ffff:192.0.2.1]:1"), origin("tcp://[::ffff:192.0.2.2]:1"));
    EXPECT_EQ(origin("tcp://[fe80::1%eth0]:1"), origin("tcp://[fe80::2%eth0]:1"));
    EXPECT_EQ(origin("vsock://3:1"), origin("vsock://3:2"));
    EXPECT_NE(origin("vsock://3:1"), origin("vsock://4:1"));
    EXPECT_EQ(origin("xmpp:a@x/1"), origin("xmpp:a@x/2"));
    EXPECT_NE(origin("xmpp:a@x"), origin("xmpp:b@x"));
}

TEST(Address, ReadsWhatItWrites) {
    for (const char* text :
         {"tcp://host.example:1", "tcp://192.0.2.1:7466", "tcp://[::1]:65535",
          "tcp://[fe80::1%eth0]:7466", "unix:/run/a b", "unix:@a", "vsock://host:0",
          "vsock://3:4294967294", "vsock://any:1", R"(exec:ssh '' 'a b' 'it'"'"'s' $x;|\)",
          "http://a/", "http://a:443/b?c=d", "https://[::1]/%20", "xmpp:a@b/C/d"}) {
        const auto address = Address::parse(text);
        ASSERT_TRUE(address) << address.error().message;
        EXPECT_EQ(address->to_string(), text);
    }
}

TEST(Address, FillsInWhatIsUsual) {
    EXPECT_EQ(*Address::parse("HTTPS://a"), Address(HttpAddress{{"a", 443}, "/", true}));
    EXPECT_EQ(*Address::parse("http://[::1]"), Address(HttpAddress{{"::1", 80}, "/", false}));
    EXPECT_EQ(*Address::parse("unix:///a"), Address(UnixAddress{"/a"}));
    EXPECT_EQ(*Address::parse("vsock://2:7"), *Address::parse("vsock://Host:7"));
    EXPECT_EQ(*Address::parse("xmpp:Me@X"), Address(XmppAddress{"me@x", "netbinder"}));
    EXPECT_EQ(*Address::parse("exec: a\t b\"' \"c ''"), Address(ExecAddress{{"a", "b' c", ""}}));
}

TEST(Address, SaysWhatIsWrong) {
    const std::pair<std::string, const char*> cases[] = {
        {"host:1", "not of the form tcp://HOST:PORT"},
        {"udp://host:1", "nor does it begin with unix:"},
        {"tcp://host", "has no port"},
        {"tcp://[::1]", "has no port"},
        {"tcp://:1", "bad host name"},
        {"tcp://host:0", "port from 1"},
        {"tcp://host:65536", "port from 1"},
        {"tcp://::1:1", "needs brackets"},
        {"tcp://[host]:1", "bad IPv6"},
        {"tcp://192.0.2.010:1", "bad host name"},
        {"tcp://192.0.2:1", "bad host name"},
        {"tcp://a b:1", "bad host name"},
        {"unix:a", "unix:/PATH or unix:@NAME"},
        {"unix://a", "unix:/PATH or unix:@NAME"},
        {"unix:/" + std::string(107, 'a'), "more than 107 bytes"},
        {"vsock://3", "vsock://CID:PORT"},
        {"vsock://guest:1", "vsock://CID:PORT"},
        {"exec: ", "has no command"},
        {"exec:ssh 'a", "quote that is not closed"},
        {"exec:./a", "absolute path"},
        {"http://me:secret@a/", "cannot have a user name"},
        {"http://a/b c", "percent-encoding"},
        {"http://a/\r\nX: y", "control character"},
        {"xmpp:x", "xmpp:USER@DOMAIN"},
        {"xmpp:a@", "xmpp:USER@DOMAIN"},
        {"xmpp:a@x/", "xmpp:USER@DOMAIN"},
        {"xmpp:\u00e9@x", "in ASCII"},
    };
    for (const auto& [text, cause] : cases) {
        EXPECT_THAT(error_of(Address::parse(text)), testing::HasSubstr(cause)) << text;
    }
}

}  // namespace
}  // namespace netbinder
