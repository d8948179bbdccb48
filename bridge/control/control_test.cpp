// SPDX-License-Identifier: Apache-2.0
#include <gmock/gmock.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <future>

#include "control/client.h"
#include "control/reports.h"
#include "control/server.h"
#include "control/status.h"
#include "testing/helpers.h"
#include "testing/loop_fixture.h"

namespace netbinder {
namespace {

using testing::HasSubstr;

const PeerStatus kPeer{"b", "up", "a \"b\"\n\x1b", 1, 2, 3, 4, 5, 6, 7, UINT64_MAX};

class ControlTest : public LoopTest {
protected:
    auto serve(const std::string& path, size_t peers = 1) {
        return ControlServer::create(
            *loop_, path, group_, monitor_,
            [peers](std::string_view request, const ControlServer::Respond& respond) {
                respond(request == "status"
                            ? Result<std::string>(status_to_json(std::vector(peers, kPeer)))
                            : Error{"does not know this request"});
            });
    }

    // Runs the loop while another thread blocks. Nothing but the server's own I/O wakes it.
    auto beside(const auto& work) {
        const UniqueFd event(eventfd(0, 0));
        Operation finished(*loop_, [](int, uint32_t) {});
        io_uring_prep_poll_add(finished.prepare(), event.get(), POLLIN);
        auto result = std::async(std::launch::async, [&] {
            auto value = work();
            eventfd_write(event.get(), 1);
            return value;
        });
        EXPECT_TRUE(run_until([&] { return !finished.pending(); }));
        return result.get();
    }

    Result<std::string> ask(const std::string& path, const char* request) {
        return beside([&] { return control_request(path, request); });
    }

    std::optional<gid_t> group_;
    Monitor monitor_;
    TempFolder folder_;
};

TEST(Status, KeepsForeignTextAsText) {
    EXPECT_EQ(
        status_to_json({kPeer}),
        R"({"peers":[{"name":"b","state":"up","calls_sent":1,"calls_received":2,)"
        R"("calls_in_flight":3,"exports":4,"imports":5,"descriptors":6,"bytes_sent":7,)"
        R"("bytes_received":18446744073709551615,"round_trip_us":0,"last_error":"a \"b\"\n\u001b",)"
        R"("warning":"","kernel_links":[],"missing":[],"dropped_sent":0,"dropped_received":0,)"
        R"("snapshots":[],"snapshot_cause":"","resumes":0,"kept_bytes":0,"public_key":"","cipher":"","driver":"","driver_cause":"","driver_losses":""}]})");
    EXPECT_EQ(status_to_json({}), R"({"peers":[]})");
    EXPECT_THAT(status_to_json({{"b", "up", "\xff"}}), HasSubstr("\\ufffd"));
    EXPECT_THAT(status_to_text({kPeer}),
                HasSubstr("before this link came up: a \"b\"\\x0a\\x1b\n"));
    EXPECT_FALSE(status_from_json(R"({"peers":[{"name":1}]})"));
}

TEST_F(ControlTest, AnswersItsOwnerOnly) {
    const std::string path = folder_.path("run/control");
    EXPECT_THAT(error_of(ask(path, "status")), HasSubstr("is it running?"));
    const auto server = serve(path, 2000);  // more than the socket holds
    ASSERT_TRUE(server) << server.error().message;
    EXPECT_EQ(std::filesystem::status(path).permissions(), std::filesystem::perms(0600));

    const auto answer = ask(path, "status");
    ASSERT_TRUE(answer) << answer.error().message;
    EXPECT_TRUE(*status_from_json(*answer) == std::vector(2000, kPeer));
    EXPECT_THAT(error_of(ask(path, "dance")), HasSubstr("does not know this request"));
}

TEST(Status, CallsAnErrorAnErrorOnlyWhileTheLinkIsDown) {
    PeerStatus peer{"b", "connecting", "refused"};
    EXPECT_THAT(status_to_text({peer}), HasSubstr("connecting\n  last error: refused\n"));
    peer.state = "up";
    peer.round_trip_us = 1250;
    peer.warning = "odd\x1b";
    EXPECT_THAT(status_to_text({peer}),
                HasSubstr("up\n  warning: odd\\x1b\n  round trip: 1.250 ms\n"));
    EXPECT_THAT(status_to_text({peer}), testing::Not(HasSubstr("error")));
}

TEST(Status, NamesWhatIsMissingAndWhoIsOlder) {
    constexpr Feature kWanted[] = {{1, "one", "no ones"}, {2, "two", "no twos"}};
    PeerStatus peer{"b", "up", ""};
    EXPECT_THAT(status_to_json({peer}), HasSubstr(R"("missing":[],)"));
    peer.add_missing("kernel", kWanted, Features(1 | 4));
    EXPECT_THAT(status_to_json({peer}),
                HasSubstr(R"("missing":[{"feature":"two","older":"kernel","effect":"no twos"}])"));
    EXPECT_THAT(status_to_text(*status_from_json(status_to_json({peer}))),
                HasSubstr("up\n  missing: two, as the kernel is older: no twos\n  calls"));
}

TEST(Status, IsReadFromAnOlderOrANewerBridge) {
    const std::string json = status_to_json({kPeer});
    const std::string field = R"("missing":[])";
    const auto with = [&](const std::string& fields) {
        return status_from_json(std::string(json).replace(json.find(field), field.size(), fields));
    };
    const auto newer = with(field + R"(,"later":{"a":[1]})");
    ASSERT_TRUE(newer) << newer.error().message;
    EXPECT_TRUE(newer->at(0) == kPeer);
    const auto older = with(R"("other":0)");
    ASSERT_TRUE(older) << older.error().message;
    EXPECT_THAT(status_to_text(*older), HasSubstr("the running bridge is older than this command"));
}

TEST(Reports, AreReadFromANewerBridge) {
    const auto newer = [](std::string json) { return json.insert(1, R"("later":[{}],)"); };
    EXPECT_TRUE(names_from_json(newer(to_json(std::vector<SharedName>(1)))));
    EXPECT_TRUE(ping_from_json(newer(to_json(PingReply{}))));
    EXPECT_EQ(monitor_line_from_json(newer(to_json(CallRecord{})))->index(), 0U);
    const auto unknown = monitor_line_from_json(R"({"later":1})");
    ASSERT_TRUE(unknown) << unknown.error().message;
    EXPECT_TRUE(std::holds_alternative<std::monostate>(*unknown));
    EXPECT_FALSE(monitor_line_from_json("1"));
}

TEST_F(ControlTest, LetsAChosenGroupInWhateverTheUmask) {
    group_ = getegid();
    const mode_t before = umask(077);
    const auto server = serve(folder_.path("run/control"));
    umask(before);
    ASSERT_TRUE(server) << server.error().message;
    EXPECT_EQ(std::filesystem::status(folder_.path("run")).permissions(),
              std::filesystem::perms(0755));
    EXPECT_EQ(std::filesystem::status(folder_.path("run/control")).permissions(),
              std::filesystem::perms(0660));
}

TEST_F(ControlTest, TellsASlowMonitorHowManyCallsItLost) {
    constexpr uint32_t kCalls = 5000;
    const std::string path = folder_.path("control");
    const auto server = serve(path);
    {
        auto client = ControlClient::ask(path, "monitor");
        ASSERT_TRUE(beside([&] { return client->begin_stream(); }));
        for (CallRecord call; call.code < kCalls; ++call.code) {
            monitor_.publish(call);
        }
        EXPECT_TRUE(ask(path, "status"));

        uint32_t seen = 0;
        const uint64_t lost = beside([&]() -> uint64_t {
            while (const auto json = client->read_line()) {
                const auto line = *monitor_line_from_json(*json);
                if (const auto* count = std::get_if<uint64_t>(&line)) {
                    return *count;
                }
                EXPECT_EQ(std::get<CallRecord>(line).code, seen++);
            }
            return 0;
        });
        EXPECT_GT(lost, 0U);
        EXPECT_EQ(seen + lost, kCalls);
    }
    EXPECT_TRUE(run_until([&] { return monitor_.listeners() == 0; }));
}

TEST_F(ControlTest, LimitsItsMonitors) {
    const std::string path = folder_.path("control");
    const auto server = serve(path);
    std::vector<ControlClient> clients;
    while (clients.size() < 16) {
        clients.push_back(*ControlClient::ask(path, "monitor"));
    }
    ASSERT_TRUE(run_until([&] { return monitor_.listeners() == 16; }));
    EXPECT_THAT(error_of(ask(path, "monitor")), HasSubstr("too many monitors"));
}

TEST_F(ControlTest, ReplacesOnlyADeadSocket) {
    const std::string path = folder_.path("control");
    const sockaddr_un address = *control_address(path);
    ASSERT_EQ(bind(UniqueFd(socket(AF_UNIX, SOCK_STREAM, 0)).get(),
                   reinterpret_cast<const sockaddr*>(&address), sizeof(address)),
              0);
    const auto server = serve(path);
    EXPECT_TRUE(server);
    EXPECT_THAT(error_of(serve(path)), HasSubstr("another netbinderd is running"));
    EXPECT_THAT(error_of(serve(folder_.write("file", "x"))), HasSubstr("something else"));
}

}  // namespace
}  // namespace netbinder
