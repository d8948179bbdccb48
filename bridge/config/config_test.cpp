// SPDX-License-Identifier: Apache-2.0
#include "config/config.h"

#include <gmock/gmock.h>
#include <sys/stat.h>

#include "config/given.h"
#include "config/secrets.h"
#include "testing/helpers.h"

namespace netbinder {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::StartsWith;

const std::string kKey = "hSDwCYkwp1R0i33ctD73Wg2/Og0mOBr066SpjqqbTmo=";
const std::string kMachine = "[machine]\nkey-file = key\n";
const std::string kPeer = kMachine + "[peer b]\npublic-key = " + kKey + "\n";

TEST(Config, SharesNothingByDefault) {
    const auto config = parse_config(kPeer, "/etc/x/file");
    ASSERT_TRUE(config) << config.error().message;
    EXPECT_EQ(config->machine.key_file, "/etc/x/key");
    EXPECT_THAT(config->machine.devices, ElementsAre("/dev/binder"));
    EXPECT_EQ(config->machine.control_socket, "/run/netbinder/control");
    const PeerConfig& peer = config->peers.at(0);
    EXPECT_TRUE(config->machine.listen.empty() && peer.addresses.empty());
    EXPECT_FALSE(peer.exports.matches("a") || peer.imports.matches("a"));
    EXPECT_EQ(peer.uids.map(0), 65534U);
}

TEST(Config, ReadsTheDescriptorPolicy) {
    const DescriptorPolicy usual = parse_config(kPeer, "f")->peers.at(0).descriptors;
    EXPECT_FALSE(usual.refuse_writable_regions);
    EXPECT_GT(usual.max_descriptors, 1024U);

    const auto config = parse_config(
        kPeer + "writable-memfd = Refuse\nmax-memfd-size = 5G\nmax-descriptors = 0", "f");
    ASSERT_TRUE(config) << config.error().message;
    const DescriptorPolicy& policy = config->peers.at(0).descriptors;
    EXPECT_TRUE(policy.refuse_writable_regions);
    EXPECT_EQ(policy.max_region_size, uint64_t{5} << 30);
    EXPECT_EQ(policy.max_descriptors, 0U);
}

TEST(Config, ReadsTheLimits) {
    const Limits usual = parse_config(kPeer, "f")->peers.at(0).limits;
    EXPECT_GT(usual.objects, 100'000U);
    EXPECT_GT(usual.calls, 4096U);

    const auto config = parse_config(kPeer +
                                         "max-objects = 1\nmax-calls = 2\nmax-depth = 3\n"
                                         "max-frame-size = 1M\nmax-queued-bytes = 5G",
                                     "f");
    ASSERT_TRUE(config) << config.error().message;
    EXPECT_EQ(config->peers.at(0).limits, (Limits{1, 2, 3, 1 << 20, uint64_t{5} << 30}));
    EXPECT_EQ(
        parse_config("[machine]\nkey-file = k\nmax-handshakes = 7", "f")->machine.max_handshakes,
        7U);
}

TEST(Config, ReadsAnUntidyFile) {
    const std::string long_name(5000, 'x');
    const auto config = parse_config(
        "\xef\xbb\xbf[ Machine ] # caf\xe9\r\n\tKEY-FILE\t=\t\"/a key\"  \r\n"
        "  Listen = 'tcp://[::]:1' ; all\r\ndevice = /dev/a,/dev/b\r\n\r\n[PEER  \"b\"]\r\n"
        "public-key=" +
            kKey + "\r\nexport = \"a\", \"b*\"\r\nimport = # none\r\nexport =\u00a0" + long_name +
            "\r\nuid = SAME",
        "file");
    ASSERT_TRUE(config) << config.error().message;
    EXPECT_EQ(config->machine.key_file, "/a key");
    EXPECT_THAT(config->machine.listen, ElementsAre(Address(TcpAddress{"::", 1})));
    EXPECT_THAT(config->machine.devices, ElementsAre("/dev/a", "/dev/b"));
    const PeerConfig& peer = config->peers.at(0);
    EXPECT_EQ(peer.name, "b");
    EXPECT_EQ(encode_key(peer.keys.at(0).value), kKey);
    EXPECT_THAT(peer.exports.patterns(), ElementsAre("a", "b*", long_name));
    EXPECT_TRUE(peer.imports.empty());
    EXPECT_EQ(peer.uids.map(0), 0U);
}

TEST(Config, NamesFileLineAndCause) {
    const std::pair<std::string, const char*> cases[] = {
        {"", "f:1: there is no [machine] section"},
        {"\nuid = 1", "f:2: a setting comes before"},
        {"[machine", "f:1: expected a section title"},
        {"[machine] listen = x", "f:1: expected a section title"},
        {"[peer " + std::string(60, 'x') + "]", "f:1: the section title is too long"},
        {"[machine]", "f:1: [machine] has no key-file"},
        {"[machine]\nkey-file = " + kKey, "f:2: key-file: this is a key"},
        {kMachine + "[peers]", "f:3: unknown section [peers]"},
        {kMachine + "[peer]", "f:3: write [peer NAME]"},
        {kMachine + "[peer b]", "f:3: [peer b] has no public-key"},
        {kMachine + "[peer b]\npublic-key = abc", "f:4: public-key: not a key"},
        {kMachine + "listen", "f:3: expected 'key = value'"},
        {kMachine + kKey, "f:3: expected 'key = value'"},
        {kMachine + "listen =", "f:3: listen: needs a value"},
        {kMachine + "key-file = b", "f:3: duplicate key 'key-file', first set on line 2"},
        {kMachine + "export = *", "f:3: 'export' belongs in a [peer NAME] section"},
        {kPeer + "writable-memfd = no",
         "f:5: writable-memfd: expected 'share', 'snapshot' or 'refuse'"},
        {kPeer + "memory-timeout = 0",
         "f:5: memory-timeout: expected a number of seconds from 1 to 65535"},
        {kPeer + "max-memfd-size = G", "f:5: max-memfd-size: expected a size"},
        {kPeer + "max-objects = 0", "f:5: max-objects: it must be at least 1"},
        {kPeer + "max-frame-size = 255K", "f:5: max-frame-size: expected a size from 256K to 4M"},
        {kPeer + "max-frame-size = 4G", "f:5: max-frame-size: expected a size from 256K to 4M"},
        {kPeer + "max-queued-bytes = 1K", "f:5: max-queued-bytes: it must be at least 64K"},
        {kPeer + "max-descriptors = -1", "f:5: max-descriptors: expected a whole number"},
        {kPeer + "adress = x", "f:5: unknown key 'adress'; did you mean 'address'?"},
        {kPeer + "address = tcp://b", "f:5: address: 'tcp://b' has no port"},
        {kPeer + "address = vsock://any:1", "f:5: address: 'any' is for listening"},
        {kPeer + "address = xmpp:b@x", "f:5: address: this machine must log in too"},
        {kMachine + "listen = https://a", "f:3: listen: listen on http://, and let a reverse"},
        {kMachine + "listen = exec:ssh b", "f:3: listen: exec: only dials"},
        {kMachine + "listen = unix:/a\nlisten = unix:///a",
         "f:4: listen: unix:///a is listed twice"},
        {kMachine + "listen = xmpp:a@x xmpp:b@x", "f:3: listen: a machine has one XMPP account"},
        {kMachine + "listen = xmpp:a@x", "f:1: [machine] has an XMPP account, but no xmpp-pass"},
        {kMachine + "xmpp-server = x:0", "f:3: xmpp-server: 'x:0' needs a port"},
        {kMachine + "listen = xmpp:a@x\nxmpp-password-file = p\n[peer b]\naddress = xmpp:A@x\n" +
             "public-key = " + kKey,
         "f:6: address: this is this machine's own"},
        {kPeer + "export = a?", "f:5: export: 'a?' is not a service name"},
        {kPeer + "[peer b]", "f:5: duplicate section [peer b], first on line 3"},
        {kPeer + "[peer c]\npublic-key = " + kKey, "f:6: duplicate public-key: peer b"},
        {kPeer + "public-key = " + kKey, "f:5: public-key: this one is on line 4 already"},
        {kPeer + "address =", "f:5: address: needs a value"},
        {kPeer + "timeout = 366d", "f:5: timeout: expected a number of seconds"},
        {kPeer + "timeout = 5ms", "f:5: timeout: expected a number of seconds"},
        {kPeer + "uid = -1", "f:5: uid: cannot use '-1'"},
        {kPeer + "uid = 4294967295", "f:5: uid: cannot use"},
        {kPeer + "uid = 1,000", "f:5: uid: cannot use"},
        {kPeer + "uid = 9-1:5", "f:5: uid: '9-1:5' ends before it starts"},
        {kPeer + "uid = 1-9:5 9:7", "f:5: uid: '9:7' overlaps 1-9"},
        {kPeer + "uid = 0-9:4294967290", "f:5: uid: '0-9:4294967290' maps past"},
    };
    for (const auto& [text, error] : cases) {
        EXPECT_THAT(error_of(parse_config(text, "f")), StartsWith(error));
    }
}

TEST(Config, RefusesTheMachinesOwnKeyAsAPeers) {
    const TempFolder folder;
    const auto config = load_config(folder.write("file", kPeer));
    ASSERT_TRUE(config);
    EXPECT_THAT(error_of(load_machine_key(*config)), HasSubstr("file:2: key-file: "));
    folder.write("key", kKey);
    EXPECT_THAT(error_of(load_machine_key(*config)), HasSubstr("own private key"));
    folder.write("key", "dwdtCnMYpX08FsFyUbJmRd9ML4frwJkqsXf7pR25LCo=");
    EXPECT_THAT(error_of(load_machine_key(*config)), HasSubstr("own public key"));
    folder.write("key", encode_key(KeyPair::generate().private_key));
    EXPECT_TRUE(load_machine_key(*config));
}

TEST(Config, NamesAPeersPrivateKeyAndAKeyFileThatOthersCanRead) {
    const TempFolder folder;
    const std::string key_file = folder.write("key", encode_key(KeyPair::generate().private_key));
    const auto load = [&](const auto& key) {
        const auto config = load_config(
            folder.write("file", kMachine + "[peer b]\npublic-key = " + encode_key(key)));
        return load_machine_key(*config);
    };
    for (int i = 0; i < 100; ++i) {
        const KeyPair peer = KeyPair::generate();
        EXPECT_TRUE(load(peer.public_key));
        EXPECT_THAT(error_of(load(peer.private_key)),
                    HasSubstr("file:4: public-key: this is a private key"));
    }
    for (const mode_t mode : {0640, 0604}) {
        ASSERT_EQ(chmod(key_file.c_str(), mode), 0);
        EXPECT_THAT(error_of(load(KeyPair::generate().public_key)),
                    HasSubstr("others can read this private key; chmod it to 600"));
    }
}

TEST(Config, ReadsTheChannels) {
    const auto config = parse_config(
        "[peer b]\naddress = exec:ssh 'a, b' c\npublic-key = " + kKey + "\n" + kMachine +
            "listen = unix:@a, vsock://any:1\nlisten = xmpp:a@x\nxmpp-password-file = p\n"
            "xmpp-server = y\nca-file = ca",
        "/etc/f");
    ASSERT_TRUE(config) << config.error().message;
    const MachineConfig& machine = config->machine;
    EXPECT_THAT(machine.listen,
                ElementsAre(Address(UnixAddress{"@a"}), Address(VsockAddress{UINT32_MAX, 1}),
                            Address(XmppAddress{"a@x", "netbinder"})));
    EXPECT_EQ(machine.xmpp_server, (TcpAddress{"y", 5222}));
    EXPECT_EQ(machine.ca_file, "/etc/ca");
    EXPECT_EQ(config->peers.at(0).addresses.at(0).value,
              Address(ExecAddress{{"ssh", "a, b", "c"}}));
}

TEST(Config, ReadsAPasswordAndNeverQuotesIt) {
    const TempFolder folder;
    const auto config =
        load_config(folder.write("f", kMachine + "listen = xmpp:a@x\nxmpp-password-file = hunter"));
    const auto failure = [&] { return error_of(load_xmpp_password(*config)); };
    EXPECT_EQ(failure(), folder.path("f:4: xmpp-password-file: No such file or directory"));
    const std::string file = folder.write("hunter",
                                          "\xef\xbb\xbf"
                                          "a #b\r\n");
    EXPECT_EQ(*load_xmpp_password(*config), "a #b");
    ASSERT_EQ(chmod(file.c_str(), 0640), 0);
    EXPECT_THAT(failure(), HasSubstr("others can read this password"));
    for (const char* text : {"\n", "a\nb"}) {
        folder.write("hunter", text);
        EXPECT_THAT(failure(), HasSubstr("it must hold one line"));
    }
}

TEST(Config, ReadsWhatAndroidNeeds) {
    const auto usual = parse_config(kPeer, "f");
    EXPECT_EQ(usual->machine.libbinder("/dev/binder"), std::nullopt);
    EXPECT_EQ(usual->peers.at(0).descriptors.memory_kind, MemoryKind::kAsSent);
    EXPECT_EQ(usual->peers.at(0).max_priority, (PriorityCeiling{0, 0}));

    const auto config =
        parse_config("[peer b]\nmax-priority = Nice -4\npublic-key = " + kKey + "\n" + kMachine +
                         "libbinder = binder:Android-16\nshared-memory = Ashmem",
                     "f");
    ASSERT_TRUE(config) << config.error().message;
    EXPECT_EQ(config->machine.libbinder("/dev/binder"), Generation::kAndroid16);
    EXPECT_EQ(config->peers.at(0).descriptors.memory_kind, MemoryKind::kAshmem);
    EXPECT_EQ(config->peers.at(0).max_priority, (PriorityCeiling{-4, 0}));
    EXPECT_THAT(changed_settings(usual->peers[0], config->peers[0]),
                ElementsAre("max-priority", "shared-memory"));
    EXPECT_EQ(parse_config(kPeer + "max-priority = realtime 99", "f")->peers.at(0).max_priority,
              (PriorityCeiling{-20, 99}));

    for (const char* bad :
         {"-4", "nice", "nice -21", "nice 20", "realtime 0", "realtime 100", "nice 1 2"}) {
        EXPECT_THAT(error_of(parse_config(kPeer + "max-priority = " + bad, "f")),
                    HasSubstr("f:5: max-priority: expected 'nice N'"));
    }
    EXPECT_THAT(error_of(parse_config(kMachine + "libbinder = android16", "f")),
                HasSubstr("did you mean 'android-16'?"));
    EXPECT_THAT(error_of(parse_config(kMachine + "libbinder = vndbinder:auto", "f")),
                HasSubstr("'vndbinder' is not among"));
    EXPECT_THAT(error_of(parse_config(kMachine + "shared-memory = yes", "f")),
                HasSubstr("expected 'as-sent'"));
}

TEST(Config, ReadsSettingsForEachDevice) {
    const std::string machine = kMachine +
                                "servicemanager = Builtin vndbinder:android-11\n"
                                "device = /dev/binder /dev/vndbinder\ncontrol-group = root\n";
    const std::string peer = "[peer b]\npublic-key = " + kKey + "\n";
    const auto config =
        parse_config(machine + peer + "export = a vndbinder:b*\ntimeout = 3 s", "f");
    ASSERT_TRUE(config) << config.error().message;
    EXPECT_EQ(config->machine.servicemanager("/dev/binder"), "builtin");
    EXPECT_EQ(config->machine.servicemanager("/dev/vndbinder"), "android-11");
    EXPECT_EQ(config->machine.control_group, 0U);
    EXPECT_THAT(config->peers.at(0).exports.on_device("binder").patterns(), ElementsAre("a"));
    EXPECT_THAT(config->peers.at(0).exports.on_device("vndbinder").patterns(),
                ElementsAre("a", "b*"));
    EXPECT_EQ(config->peers.at(0).timeout.count(), 3);
    EXPECT_EQ(parse_config(kPeer, "f")->peers.at(0).timeout.count(), 10);

    for (const auto& [text, cause] :
         {std::pair(kPeer + "import = hwbinder:*", "f:5: import: 'hwbinder' is not among"),
          {kPeer + "timeout = 0", "f:5: timeout: expected a number of seconds"},
          {kMachine + "servicemanager = android11", "did you mean 'android-11'?"},
          {kMachine + "servicemanager = auto builtin", "f:3: servicemanager: one device"},
          {kMachine + "device = /a/binder /b/binder", "f:3: device: binder is listed twice"},
          {kMachine + "control-group = no-such-group", "f:3: control-group: there is no group"}}) {
        EXPECT_THAT(error_of(parse_config(text, "f")), HasSubstr(cause));
    }
}

PeerConfig peer_with(const std::string& text) {
    return parse_config(kPeer + text, "f")->peers.at(0);
}

TEST(Config, ReadsSeveralKeysAndAddressesAndLongTimeouts) {
    const PublicKey next = KeyPair::generate().public_key;
    const PeerConfig peer = peer_with("address = tcp://b:1\npublic-key = " + encode_key(next) +
                                      "\naddress = exec:ssh b c");
    EXPECT_THAT(values_of(peer.keys), ElementsAre(*parse_public_key(kKey), next));
    EXPECT_THAT(values_of(peer.addresses),
                ElementsAre(Address(TcpAddress{"b", 1}), Address(ExecAddress{{"ssh", "b", "c"}})));
    for (const auto& [text, seconds] :
         {std::pair("70000", 70000), {"5m", 300}, {"2 H", 7200}, {"3d", 259200}}) {
        EXPECT_EQ(peer_with(std::string("timeout = ") + text).timeout.count(), seconds);
    }
}

TEST(Config, NamesEachSettingThatHasChanged) {
    for (const std::string line :
         {"address = tcp://b:1", "export = a", "import = a", "prefix = b/", "rename = c as d",
          "timeout = 1", "uid = 5", "writable-memfd = refuse", "writable-memfd = snapshot",
          "memory-timeout = 1", "max-memfd-size = 1", "max-descriptors = 1", "max-objects = 1",
          "max-calls = 1", "max-depth = 1", "max-frame-size = 1M", "max-queued-bytes = 1M"}) {
        EXPECT_THAT(changed_settings(peer_with(""), peer_with(line)),
                    ElementsAre(line.substr(0, line.find(' '))));
        EXPECT_TRUE(changed_settings(peer_with(line), peer_with("\n" + line)).empty());
    }
}

TEST(Given, IsTakenAwayOnlyWithWhatWasUsed) {
    const PeerConfig before = peer_with("export = a b* relayed\nimport = c d\nuid = 0-9:100");
    Given given;
    given.add_export("binder", "a", false);
    given.add_export("binder", "relayed", true);
    given.add_import("binder", "c");
    given.add_uid(5);
    given.add_uid(50);
    const auto taken_by = [&](const std::string& text) {
        return given.taken_by(before, peer_with(text)).value_or("");
    };
    EXPECT_EQ(taken_by("export = * relayed\nimport = *\nuid = 0-99:100"), "");
    EXPECT_EQ(taken_by("export = binder:a relayed\nimport = c\nrename = d as e\nuid = 5:105"), "");
    EXPECT_EQ(taken_by("export = b* relayed"), "a is no longer exported");
    EXPECT_EQ(taken_by("export = *"), "relayed is no longer exported");
    EXPECT_EQ(taken_by("export = a relayed\nimport = d"), "c is no longer imported");
    EXPECT_EQ(taken_by("export = a relayed\nimport = c\nprefix = x/"),
              "c is imported under another name");
    EXPECT_EQ(taken_by("export = a relayed\nimport = c\nuid = same"), "its uid 5 is no longer 105");
}

TEST(Given, CountsEveryGrantAsUsedOnceItCannotRemember) {
    Given given;
    for (uint32_t i = 0; i < Given::kMostRemembered; ++i) {
        given.add_export("binder", "a" + std::to_string(i), false);
    }
    given.add_export("binder", "b", false);
    EXPECT_TRUE(given.taken_by(peer_with("export = a* b"), peer_with("export = a*")));
    EXPECT_FALSE(given.taken_by(peer_with("export = a* b"), peer_with("export = a* b c")));
}

TEST(NameSet, TellsPatternsFromExactNames) {
    NameSet names;
    ASSERT_TRUE(names.add("media.*") && names.add("location"));
    EXPECT_TRUE(names.matches("media.a/b") && names.matches("location"));
    EXPECT_FALSE(names.matches("mediax") || names.matches("location2"));
    EXPECT_FALSE(names.matches(std::string_view("location\0x", 10)));
    EXPECT_TRUE(names.names_exactly("location"));
    EXPECT_FALSE(names.names_exactly("media.a") || names.names_exactly("media.*"));
}

TEST(UidMap, MapsRangesAndLeavesTheRestToNobody) {
    const auto uids = UidMap::parse({"10000-19999:110000", "1000:7"});
    ASSERT_TRUE(uids);
    EXPECT_EQ(uids->map(10000), 110000U);
    EXPECT_EQ(uids->map(19999), 119999U);
    EXPECT_EQ(uids->map(1000), 7U);
    EXPECT_EQ(uids->map(20000), platform().nobody);
    EXPECT_EQ(uids->map(0), platform().nobody);
    EXPECT_EQ(UidMap::parse({"2000"})->map(0), 2000U);
    EXPECT_EQ(UidMap::parse({"same"})->map(UINT32_MAX), platform().nobody);
}

}  // namespace
}  // namespace netbinder
