// SPDX-License-Identifier: Apache-2.0
#include "net/channels.h"

#include <fcntl.h>
#include <gmock/gmock.h>

#include <csignal>
#include <thread>

#include "base/fd.h"
#include "net/channels/helper/service.h"
#include "net/channels/stream/resolver.h"
#include "testing/helpers.h"
#include "testing/loop_fixture.h"
#include "testing/streams.h"

namespace netbinder {
namespace {

using testing::HasSubstr;

class ChannelsTest : public LoopTest {
protected:
    void SetUp() override {
        ASSERT_NO_FATAL_FAILURE(LoopTest::SetUp());
        channels_.emplace(
            *loop_, Listener::Callbacks{[this](auto stream) { far_.take(std::move(stream)); }, {}},
            [this] { return launch_helper(); });
    }

    // It is a thread here, which must end when the bridge has let go of it and of its streams.
    Result<UniqueFd> launch_helper() {
        auto ends = helper::make_stream_sockets();
        helpers_.emplace_back([orders = std::move(ends->second)]() mutable {
            EXPECT_EQ(error_of(helper::serve(std::move(orders))), "no error");
        });
        last_orders_ = ends->first.get();
        return std::move(ends->first);
    }

    std::string listen(const std::vector<std::string>& addresses) {
        options_.listen.clear();
        for (const std::string& address : addresses) {
            options_.listen.push_back(*Address::parse(address));
        }
        return error_of(channels_->listen(options_));
    }

    void dial(const std::string& address) {
        near_ = {};
        const auto route = channels_->route(*Address::parse(address), options_);
        ASSERT_TRUE(route) << route.error().message;
        const auto dialer = (*route)([this](auto stream) {
            if (stream) {
                near_.take(std::move(*stream));
            } else {
                near_.cause = stream.error().message;
            }
        });
        ASSERT_TRUE(run_until([&] { return near_.stream || near_.cause; }));
    }

    std::string failure_of(const std::string& address) {
        dial(address);
        EXPECT_TRUE(run_until([&] { return near_.cause.has_value(); }));
        return near_.cause.value_or("");
    }

    void expect_carries(const std::string& address) {
        far_ = {};
        dial(address);
        const std::string text = random_text(200'000);
        ASSERT_TRUE(near_.stream) << *near_.cause;
        near_.send(text);
        ASSERT_TRUE(run_until([&] { return !!far_.stream; }));
        far_.send(text);
        ASSERT_TRUE(run_until([&] {
            return near_.received == text && far_.received == text && !near_.sending &&
                   !far_.sending;
        }));
        far_.stream.reset();
        ASSERT_TRUE(run_until([&] { return near_.cause.has_value(); }));
        EXPECT_EQ(near_.cause, "closed by the peer");
    }

    // HOST:PORT on loopback, which no other program gets while the test runs.
    std::string reserve_port() {
        SocketAddress endpoint = resolve(TcpAddress{"127.0.0.1", 0})->front();
        const int on = 1;
        setsockopt(reservation_.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
        EXPECT_EQ(bind(reservation_.get(), endpoint.address(), endpoint.size), 0);
        getsockname(reservation_.get(), endpoint.address(), &endpoint.size);
        return Address::parse(endpoint.to_string())->as<TcpAddress>()->authority();
    }

    std::vector<std::jthread> helpers_;
    int last_orders_ = -1;
    TempFolder folder_;
    const std::string socket_ = "unix:" + folder_.path("socket");
    UniqueFd reservation_{socket(AF_INET, SOCK_STREAM, 0)};
    Channels::Options options_;
    std::optional<Channels> channels_;
    StreamUser near_;
    StreamUser far_;
};

TEST_F(ChannelsTest, ListensInSeveralWaysAtOnce) {
    const std::vector<std::string> addresses = {"unix:" + folder_.path("new/socket"),
                                                "unix:@" + folder_.path("abstract"),
                                                "http://" + reserve_port() + "/link"};
    ASSERT_EQ(listen(addresses), "no error");
    for (const std::string& address : addresses) {
        SCOPED_TRACE(address);
        expect_carries(address);
    }
}

TEST_F(ChannelsTest, AFailedChangeChangesNothing) {
    ASSERT_EQ(listen({socket_}), "no error");
    const std::string other = "unix:" + folder_.path("other");
    EXPECT_THAT(listen({other, "unix:" + folder_.write("file", "kept")}),
                HasSubstr("something else has that name"));
    EXPECT_FALSE(std::filesystem::exists(folder_.path("other")));
    expect_carries(socket_);

    ASSERT_EQ(listen({other}), "no error");
    EXPECT_THAT(failure_of(socket_), HasSubstr("No such file or directory"));
}

TEST_F(ChannelsTest, ReplacesOnlyASocketThatNobodyHas) {
    const SocketAddress endpoint(UnixAddress{folder_.path("socket")});
    UniqueFd owner(socket(AF_UNIX, SOCK_STREAM, 0));
    ASSERT_EQ(bind(owner.get(), endpoint.address(), endpoint.size), 0);
    ASSERT_EQ(::listen(owner.get(), 5), 0);
    EXPECT_THAT(listen({socket_}), HasSubstr("stop the program that has the socket"));
    owner.reset();
    ASSERT_EQ(listen({socket_}), "no error");
    expect_carries(socket_);
}

TEST_F(ChannelsTest, NamesHttpAndTlsErrors) {
    const std::string server = reserve_port();
    ASSERT_EQ(listen({"http://" + server + "/link"}), "no error");
    EXPECT_EQ(failure_of("http://" + server + "/other"),
              "http://" + server + "/other answered HTTP 404 Not Found");
    EXPECT_THAT(listen({"tcp://" + server}), HasSubstr("/link has the port; restart netbinderd"));
    options_.ca_file = folder_.write("ca", "no certificate");
    EXPECT_THAT(error_of(channels_->route(*Address::parse("https://" + server), options_)),
                HasSubstr("ca-file: cannot read certificates from " + options_.ca_file));
}

TEST_F(ChannelsTest, AHelperThatEndsIsStartedAgain) {
    const std::string address = "http://" + reserve_port() + "/link";
    ASSERT_EQ(listen({address}), "no error");
    shutdown(last_orders_, SHUT_RDWR);
    ASSERT_TRUE(run_until([&] { return helpers_.size() == 2; }));
    expect_carries(address);
}

TEST_F(ChannelsTest, RoutesToOneAddressShareAHelper) {
    const std::string server = "http://" + reserve_port();
    const auto before = channels_->route(*Address::parse(server + "/link"), options_);
    const auto after = channels_->route(*Address::parse(server + "/link"), options_);
    ASSERT_TRUE(before && after);
    EXPECT_EQ(helpers_.size(), 1U);
    EXPECT_TRUE(channels_->route(*Address::parse(server + "/other"), options_));
    EXPECT_EQ(helpers_.size(), 2U);
}

TEST_F(ChannelsTest, ACommandCarriesTheStream) {
    dial("exec:cat");
    const std::string text = random_text(1'000'000);
    near_.send(text);
    EXPECT_TRUE(run_until([&] { return near_.received == text; }));
}

TEST_F(ChannelsTest, ACommandGetsItsWordsAndNothingElse) {
    EXPECT_EQ(failure_of("exec:printf [%s] 'a b' $HOME ';' *"), "printf exited with status 0");
    EXPECT_EQ(near_.received, "[a b][$HOME][;][*]");

    const UniqueFd inheritable(fcntl(reservation_.get(), F_DUPFD, 100));
    const auto before = std::signal(SIGPIPE, SIG_IGN);
    failure_of("exec:ls /proc/self/fd");
    EXPECT_EQ(near_.received, "0\n1\n2\n3\n");
    EXPECT_EQ(failure_of("exec:sh -c 'kill -PIPE $$'"), "sh was killed by signal 13");
    std::signal(SIGPIPE, before);
}

TEST_F(ChannelsTest, NamesHowACommandEnded) {
    EXPECT_EQ(failure_of("exec:no-such-program"),
              "cannot run no-such-program: No such file or directory");
    EXPECT_EQ(failure_of("exec:sh -c 'seq 100000 >&2; echo denied >&2; exit 3'"),
              "sh exited with status 3 (\"denied\")");
    EXPECT_EQ(failure_of("exec:sh -c 'sleep 100 & printf last; exit 4'"),
              "sh exited with status 4");
    EXPECT_EQ(near_.received, "last");
    EXPECT_EQ(failure_of("exec:sh -c 'exec sleep 100 <&- >&-'"), "sh closed its output");
}

TEST_F(ChannelsTest, ACommandEndsWithItsStream) {
    dial("exec:sh -c 'trap \"\" TERM; echo $$; exec sleep 100'");
    ASSERT_TRUE(run_until([&] { return near_.received.ends_with('\n'); }));
    const pid_t pid = std::stoi(near_.received);
    near_.stream.reset();
    Timer tick(*loop_, [] {});
    EXPECT_TRUE(run_until([&] {
        tick.start(std::chrono::milliseconds(20));
        return kill(pid, 0) != 0;  // which a zombie would not make true
    }));
}

}  // namespace
}  // namespace netbinder
