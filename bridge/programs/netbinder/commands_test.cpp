// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinder/commands.h"

#include <gmock/gmock.h>

#include <deque>
#include <future>

#include "config/config.h"
#include "control/server.h"
#include "programs/netbinder/format.h"
#include "testing/helpers.h"
#include "testing/loop_fixture.h"

namespace netbinder::cli {
namespace {

using testing::HasSubstr;
using testing::Not;

class CommandTest : public LoopTest {
protected:
    // Returns its error. The loop runs meanwhile, for a bridge that the test plays.
    std::string run(decltype(&init) command) {
        output_.clear();
        auto result =
            std::async(std::launch::async, command, arguments_, [this](std::string_view text) {
                output_ += text;
                return Result<void>();
            });
        Timer tick(*loop_, [&] { tick.start(std::chrono::milliseconds(1)); });
        tick.start({});
        EXPECT_TRUE(run_until(
            [&] { return result.wait_for(std::chrono::seconds(0)) == std::future_status::ready; }));
        return error_of(result.get());
    }

    // Gives these answers in turn, and none after them.
    void play_bridge(std::deque<Result<std::string>> answers) {
        arguments_.config =
            folder_.write("conf", "[machine]\nkey-file = key\ncontrol-socket = control\n");
        server_.reset();
        server_ = *ControlServer::create(
            *loop_, folder_.path("control"), {}, monitor_,
            [answers](std::string_view, const ControlServer::Respond& respond) mutable {
                if (!answers.empty()) {
                    respond(answers.front());
                    answers.pop_front();
                }
            });
    }

    std::string contents(const std::string& name) const {
        std::ifstream file(folder_.path(name));
        return {std::istreambuf_iterator<char>(file), {}};
    }

    static std::string pong(const char* result, uint64_t us) {
        return to_json(PingReply{"x", "b", 0, result, us});
    }

    TempFolder folder_;
    Arguments arguments_{folder_.path("etc/netbinder.conf")};
    std::string output_;
    Monitor monitor_;
    std::unique_ptr<ControlServer> server_;
};

TEST_F(CommandTest, InitPrintsASectionThatThePeerTakes) {
    ASSERT_EQ(run(init), "no error");
    EXPECT_EQ(std::filesystem::status(folder_.path("etc/private.key")).permissions(),
              std::filesystem::perms(0600));
    const auto theirs = parse_config(contents("etc/netbinder.conf") + output_, "theirs");
    ASSERT_TRUE(theirs) << theirs.error().message;
    ASSERT_EQ(theirs->peers.size(), 1U);
    const PeerConfig& peer = theirs->peers[0];
    EXPECT_GE(peer.timeout, std::chrono::minutes(1));
    EXPECT_EQ(peer.keys.at(0).value, read_key_file(folder_.path("etc/private.key"))->public_key);
    const auto& dialled = std::get<TcpAddress>(peer.addresses.at(0).value);
    const auto& listened = std::get<TcpAddress>(theirs->machine.listen.at(0));
    EXPECT_EQ(dialled.port, listened.port);
    EXPECT_NE(dialled.host, listened.host);
    EXPECT_TRUE(peer.exports.empty() && peer.imports.empty());
}

TEST_F(CommandTest, InitReplacesNothing) {
    ASSERT_EQ(run(init), "no error");
    const std::string key = contents("etc/private.key");
    const std::string section = output_;
    std::filesystem::remove(arguments_.config);
    ASSERT_EQ(run(init), "no error");
    EXPECT_EQ(output_, section);

    folder_.write("etc/netbinder.conf", "[machine]\nkey-file = private.key\n");
    ASSERT_EQ(run(init), "no error");
    EXPECT_THAT(output_, Not(HasSubstr("address")));
    folder_.write("etc/netbinder.conf", "broken");
    EXPECT_THAT(run(init), HasSubstr("netbinder.conf:1: "));
    EXPECT_EQ(contents("etc/netbinder.conf"), "broken");
    EXPECT_EQ(contents("etc/private.key"), key);
}

TEST_F(CommandTest, InitWritesThroughNoLink) {
    arguments_.config = folder_.path("conf");
    std::filesystem::create_symlink(folder_.path("elsewhere"), folder_.path("private.key"));
    EXPECT_THAT(run(init), HasSubstr("private.key"));
    EXPECT_FALSE(std::filesystem::exists(folder_.path("elsewhere")));
}

TEST_F(CommandTest, CheckSaysWhatEachSettingMeans) {
    const std::string key = encode_key(KeyPair::generate().private_key);
    folder_.write("key", key);
    arguments_.config = folder_.write(
        "conf",
        "[machine]\nkey-file = key\nservicemanager = builtin\ncontrol-group = 4242\n"
        "[peer p]\naddress = tcp://p:1\nimport = *\nprefix = p/\nrename = x as y\ntimeout = 7\n"
        "writable-memfd = refuse\nmax-memfd-size = 1K\nmax-descriptors = 3\npublic-key = " +
            encode_key(KeyPair::generate().public_key));
    ASSERT_EQ(run(check), "no error");
    for (const char* line : {"names on /dev/binder: netbinderd is the servicemanager\n",
                             "controlled by: root and group ", "its x appears as: y\n",
                             "its other names appear as: p/NAME\n", "7 s of silence\n",
                             "at most 3 in", "up to 1024 bytes; refused"}) {
        EXPECT_THAT(output_, HasSubstr(line));
    }
    EXPECT_THAT(output_, Not(HasSubstr(key)));
    arguments_.json = true;
    ASSERT_EQ(run(check), "no error");
    EXPECT_THAT(
        output_,
        HasSubstr(
            R"("listen":[],"devices":[{"path":"/dev/binder","servicemanager":"builtin","libbinder":"auto"}])"));
    EXPECT_THAT(
        output_,
        HasSubstr(
            R"("export":[],"import":["*"],"prefix":"p/","rename":{"x":"y"},"uid":"nobody","timeout":7,)"));
}

TEST_F(CommandTest, CheckWarnsOfAPeerThatCanTakeALocalName) {
    folder_.write("key", encode_key(KeyPair::generate().private_key));
    const auto warnings = [&](const std::string& settings) {
        arguments_.config = folder_.write(
            "conf", "[machine]\nkey-file = key\n[peer p]\naddress = tcp://p:1\npublic-key = " +
                        encode_key(KeyPair::generate().public_key) + '\n' + settings);
        testing::internal::CaptureStderr();
        EXPECT_EQ(run(check), "no error");
        return testing::internal::GetCapturedStderr();
    };
    EXPECT_THAT(warnings("import = a, b.*"), HasSubstr("can take a name that matches b.*"));
    EXPECT_EQ(warnings("import = a, b.*\nprefix = p/"), "");
    EXPECT_EQ(warnings("import = a"), "");
}

TEST_F(CommandTest, CheckSaysWhetherOneNameIsGranted) {
    arguments_.config = folder_.write(
        "conf",
        "[machine]\nkey-file = absent\nlazy = x\n[peer p]\nexport = x\nallow-codes = x 1\n"
        "import = y\nprefix = p/\npublic-key = " +
            encode_key(KeyPair::generate().public_key));
    arguments_.name = "x";
    ASSERT_EQ(run(check), "no error");
    EXPECT_EQ(output_,
              "export of x to p on binder: granted, as 'export' of [peer p] has x\n"
              "  'allow-codes' leaves it only the codes 1\n"
              "  it is lazy, and may stop while no program holds it\n"
              "import of x from p on binder: not granted, as 'import' of [peer p] does not match "
              "x; it has y\n");
    for (const char* name : {"y", "binder:p/y"}) {
        arguments_.name = name;
        ASSERT_EQ(run(check), "no error");
        EXPECT_THAT(output_, testing::EndsWith("[peer p] has y\n  its name here is p/y\n"));
    }
    arguments_.name = "z";
    arguments_.json = true;
    EXPECT_EQ(run(check), "z is granted in neither direction");
    EXPECT_THAT(
        output_,
        HasSubstr(R"({"peer":"p","device":"binder","direction":"export","granted":false,)"));
    arguments_.peer = "q";
    EXPECT_THAT(run(check), testing::EndsWith("has no peer q"));
}

TEST_F(CommandTest, ReloadPassesOnTheBridgesError) {
    play_bridge({"", Error{"conf:3: no"}});
    EXPECT_EQ(run(reload), "no error");
    EXPECT_EQ(run(reload), "conf:3: no");
}

TEST_F(CommandTest, ListKeepsForeignTextAsText) {
    const std::string json =
        to_json(std::vector<SharedName>{{"p/x", "import", "p", "binder", "a\n\x1b", "x", false},
                                        {"y", "export", "p", "binder", "", ""}});
    play_bridge({json, json, "{"});
    ASSERT_EQ(run(list), "no error");
    EXPECT_EQ(output_,
              "NAME  DIRECTION  PEER  DEVICE  INTERFACE  NOTE\n"
              "p/x   import     p     binder  a\\x0a\\x1b  x on p, not registered\n"
              "y     export     p     binder  -\n");
    arguments_.json = true;
    ASSERT_EQ(run(list), "no error");
    EXPECT_EQ(
        output_,
        R"({"names":[{"name":"p/x","direction":"import","peer":"p","device":"binder",)"
        R"("interface":"a\n\u001b","remote_name":"x","registered":false,"rests":false},)"
        R"({"name":"y","direction":"export","peer":"p","device":"binder","interface":"","rests":false}],"offered":[]})"
        "\n");
    EXPECT_THAT(run(list), HasSubstr("malformed"));
}

TEST_F(CommandTest, PingSumsUpAndFailsUnlessAllIsAnswered) {
    arguments_.name = "x";
    arguments_.interval = 0;
    arguments_.count = 3;
    play_bridge({pong("ok", 1000), pong("ok", 3000), pong("dead", 9), pong("not-shared", 0)});
    EXPECT_EQ(run(ping), "1 of 3 calls got no reply");
    EXPECT_EQ(output_,
              "reply from x on b: seq=1 time=1.000 ms\n"
              "reply from x on b: seq=2 time=3.000 ms\n"
              "no reply from x on b: seq=3 dead\n"
              "\n--- x ping statistics ---\n"
              "3 calls sent, 2 answered, 34% lost\n"
              "rtt min/avg/max/mdev = 1.000/2.000/3.000/1.000 ms\n");
    EXPECT_THAT(run(ping), HasSubstr("x is not shared"));
    arguments_.timeout = 0.001;
    EXPECT_EQ(run(ping), "3 of 3 calls got no reply");
    EXPECT_THAT(output_, HasSubstr("seq=3 timeout\n"));
}

TEST(MonitorLine, ShowsACallOrALoss) {
    const CallRecord call{0,     "b", "out", "binder", "",       0x5f504e47,
                          false, 4,   0,     1500,     "failed", -ENOSPC};
    EXPECT_THAT(to_text(call),
                testing::EndsWith(" to b binder - code=_PNG size=4 reply=0 time=1.500 ms failed "
                                  "(No space left on device)\n"));
    EXPECT_THAT(to_text(*monitor_line_from_json(R"({"lost":7})")),
                testing::StartsWith("7 calls are not shown"));
}

}  // namespace
}  // namespace netbinder::cli
