// SPDX-License-Identifier: Apache-2.0
#include "config/grants.h"

#include <gmock/gmock.h>

#include "config/given.h"
#include "libbinder/constants.h"
#include "testing/helpers.h"

namespace netbinder {
namespace {

// The settings begin on line 6.
Result<Config> with_grants(const std::string& settings, const std::string& machine = "") {
    return parse_config(
        "[machine]\nkey-file = key\ndevice = /dev/binder /dev/vndbinder\n" + machine +
            "[peer b]\npublic-key = hSDwCYkwp1R0i33ctD73Wg2/Og0mOBr066SpjqqbTmo=\n" + settings,
        "f");
}

PeerConfig granted(const std::string& settings) {
    const auto config = with_grants(settings);
    EXPECT_EQ(error_of(config), "no error");
    return config ? config->peers.at(0) : PeerConfig();
}

TEST(Exclusion, BeatsEveryOtherEntry) {
    for (const char* line : {"*, !secret", "!secret *", "* !!secret", "* ! secret",
                             "secret open\nexport = !sec*", "* !binder:secret", "* !binder: secret",
                             "* binder:! secret", "* binder:!secret", "'*', \"!secret\""}) {
        const NameSet names = granted(std::string("export = ") + line).exports.on_device("binder");
        EXPECT_FALSE(names.matches("secret") || names.names_exactly("secret")) << line;
        EXPECT_TRUE(names.matches("open")) << line;
    }
    EXPECT_FALSE(granted("import = * !secret").imports.on_device("binder").matches("secret"));
    EXPECT_TRUE(
        granted("export = * !binder:secret").exports.on_device("vndbinder").matches("secret"));
    EXPECT_THAT(error_of(with_grants("export = * !hwbinder:x")),
                testing::HasSubstr("'hwbinder' is not among"));
}

TEST(Exclusion, EndsALinkThatHasTheName) {
    Given given;
    given.add_export("binder", "secret", false);
    given.add_import("binder", "theirs");
    const PeerConfig all = granted("export = *\nimport = *");
    EXPECT_EQ(given.taken_by(all, granted("export = * !secret\nimport = *")),
              "secret is no longer exported");
    EXPECT_EQ(given.taken_by(all, granted("export = *\nimport = * !theirs")),
              "theirs is no longer imported");
    EXPECT_EQ(given.taken_by(all, granted("export = * !other\nimport = * !other")), std::nullopt);
}

TEST(Warnings, NameEachEntryThatCanNeverMatch) {
    const std::pair<std::string, const char*> cases[] = {
        {"export = a$b", "f:6: export: 'a$b' can never match a name: a name has 1 to 127"},
        {"import = x\nimport = manager",
         "f:7: import: 'manager' can never match a name: that name stays"},
        {"export = * !sec@ret", "'!sec@ret' can never"},
        {"export = * !", "'!' can never"},
        {"export = * -x", "'-x' excludes nothing"},
        {"prefix = b/\nimport = * !b/x", "to keep b/x out, write '!x'"},
        {"export = " + std::string(128, 'a') + '*', "a name has 1 to 127"},
        {"export = a.b !a.*", "'a.b' can never match a name: an exclusion"},
        {"export = a.* !a*", "'a.*' can never match a name: an exclusion"},
        {"export = !secret", "only takes away"},
        {"export = a.* !b", "only takes away"},
        {"export = power\nallow-codes = powr 1", "f:7: allow-codes: 'powr' can never match a name"},
        {"import = a\nrename = b as c", "rename: 'b' can never match"},
    };
    for (const auto& [settings, warning] : cases) {
        const auto config = with_grants(settings);
        ASSERT_TRUE(config) << settings << ": " << config.error().message;
        EXPECT_THAT(config->warnings, testing::ElementsAre(testing::HasSubstr(warning)))
            << settings;
    }
    for (const char* fine :
         {"export = * !a* !b", "export = a* !a", "export = a !vndbinder:a", "import = manager* *.x",
          "export = p*\nallow-codes = binder:power 1"}) {
        EXPECT_THAT(with_grants(fine)->warnings, testing::IsEmpty()) << fine;
    }
}

TEST(Codes, AreReadForEachDevice) {
    const Codes codes = granted(
                            "allow-codes = power 1, 4-6 0x10\nallow-codes = power Dump\n"
                            "allow-codes = vndbinder:light 2\ndeny-codes = shellCommand 9")
                            .codes;
    const CodeRules rules = codes.on_device("binder");
    for (const uint32_t code :
         {1U, 4U, 6U, 16U, kDumpTransaction, kPingTransaction, kInterfaceTransaction}) {
        EXPECT_TRUE(rules.allows("power", code)) << code;
    }
    for (const uint32_t code : {0U, 2U, 7U, kShellCommandTransaction}) {
        EXPECT_FALSE(rules.allows("power", code)) << code;
    }
    EXPECT_TRUE(rules.allows("light", 3));
    EXPECT_FALSE(codes.on_device("vndbinder").allows("light", 3));
    EXPECT_THAT(rules.denied, testing::ElementsAre(9, kShellCommandTransaction));
    EXPECT_TRUE(granted("deny-codes = dump")
                    .codes.on_device("binder")
                    .denied.contains(kHidlDebugTransaction));
}

TEST(Codes, RefuseWhatWouldLeaveAServiceOpen) {
    for (const char* bad :
         {"allow-codes = power", "allow-codes = 1 2", "allow-codes = dump shellCommand",
          "allow-codes =", "allow-codes = p* 1", "allow-codes = !p 1", "allow-codes = p 6-4",
          "allow-codes = p 1 light 2", "allow-codes = p -1", "allow-codes = p 4294967296",
          "allow-codes = p 0x", "allow-codes = hwbinder:p 1", "deny-codes = shell",
          "deny-codes = 1-2"}) {
        EXPECT_THAT(error_of(with_grants(bad)), testing::StartsWith("f:6: ")) << bad;
    }
}

TEST(Config, ReadsLazyServicesAndTheSwitchForLookups) {
    const auto config = with_grants("", "lazy = a, vndbinder:b\nservice-lookups = Off\n");
    ASSERT_TRUE(config) << config.error().message;
    EXPECT_THAT(config->peers.at(0).lazy.on_device("binder").patterns(), testing::ElementsAre("a"));
    EXPECT_FALSE(config->machine.serves_lookups);
    EXPECT_THAT(with_grants("export = a", "lazy = a b\n")->warnings,
                testing::ElementsAre(testing::StartsWith("f:4: lazy: 'b' can never")));
    EXPECT_TRUE(with_grants("")->machine.serves_lookups);
    for (const char* bad :
         {"lazy = a*\n", "lazy = !a\n", "lazy = hw:a\n", "service-lookups = 2\n"}) {
        EXPECT_THAT(error_of(with_grants("", bad)), testing::StartsWith("f:4: ")) << bad;
    }
}

TEST(Config, ReadsTheDriver) {
    EXPECT_FALSE(with_grants("")->machine.insists_on_ring);
    EXPECT_FALSE(with_grants("", "driver = auto\n")->machine.insists_on_ring);
    EXPECT_TRUE(with_grants("", "driver = Ring\n")->machine.insists_on_ring);
    EXPECT_EQ(error_of(with_grants("", "driver = stock\n")),
              "f:4: driver: expected 'auto' or 'ring'");
}

TEST(Grant, NamesTheEntryThatDecides) {
    const PeerConfig peer =
        granted("export = m.* m.a !m.x vndbinder:v\nimport = helo p q\nrename = p as q");
    const auto exported = [&](const char* name, bool is_relayed = false) {
        const Grant grant = export_grant(peer, "binder", name, is_relayed);
        EXPECT_EQ(grant.is_granted, grant.cure.empty());
        return (grant.is_granted ? "yes: " : "no: ") + grant.cause;
    };
    EXPECT_EQ(exported("m.a"), "yes: 'export' of [peer b] has m.a");
    EXPECT_EQ(exported("m.b"), "yes: 'export' of [peer b] has m.*");
    EXPECT_EQ(exported("m.x"), "no: 'export' of [peer b] excludes it with !m.x");
    EXPECT_EQ(exported("v"),
              "no: 'export' of [peer b] does not match v on binder, but only on vndbinder");
    EXPECT_THAT(exported("m.b", true), testing::StartsWith("no: "));
    EXPECT_THAT(exported("m.a", true), testing::StartsWith("yes: "));
    EXPECT_THAT(import_grant(peer, "binder", "hello").cause, testing::EndsWith("; it has helo"));
    EXPECT_FALSE(import_grant(peer, "binder", "q").is_granted);
}

}  // namespace
}  // namespace netbinder
