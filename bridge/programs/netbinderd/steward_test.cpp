// SPDX-License-Identifier: Apache-2.0
#include "base/steward.h"

#include <gmock/gmock.h>
#include <sys/socket.h>

#include <thread>

#include "base/file.h"
#include "base/letter.h"
#include "programs/netbinderd/steward_process.h"
#include "testing/helpers.h"

namespace netbinder {
namespace {

using steward::Request;

constexpr const char* kRefusal = "the configuration does not name it";

class StewardTest : public testing::Test {
protected:
    void SetUp() override {
        folder_.write("key", "the key");
        const auto config = load_config(configure("exec:echo one"));
        ASSERT_EQ(error_of(config), "no error");
        int ends[2];
        ASSERT_EQ(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends), 0);
        steward::connect(UniqueFd(ends[0]));
        thread_ = std::jthread([socket = UniqueFd(ends[1]), config = *config] {
            serve_as_steward(socket.get(), config);
        });
    }

    void TearDown() override { steward::connect({}); }

    std::string configure(const std::string& address) {
        return folder_.write("conf", "[machine]\nkey-file = key\n[peer b]\npublic-key = " +
                                         encode_key(KeyPair::generate().public_key) +
                                         "\naddress = " + address + "\n");
    }

    static std::string output_of(Request request, const std::string& argument) {
        const auto fd = steward::ask_for_one(request, argument);
        return fd ? *read_all(fd->get(), 1000) : fd.error().message;
    }

    TempFolder folder_;
    std::jthread thread_;
};

TEST_F(StewardTest, OpensOnlyWhatTheConfigurationNames) {
    EXPECT_EQ(output_of(Request::kRead, folder_.path("key")), "the key");
    const std::string other = folder_.write("other", "a secret");
    for (const Request request :
         {Request::kRead, Request::kLocate, Request::kGrant, Request::kRemove}) {
        EXPECT_EQ(output_of(request, other), kRefusal);
    }
    EXPECT_EQ(output_of(Request::kRemove, folder_.path("key")), kRefusal);
    EXPECT_EQ(output_of(Request::kListen, "unix:" + folder_.path("socket")), kRefusal);
    EXPECT_EQ(output_of(Request::kConnect, "unix:" + folder_.path("socket")), kRefusal);
}

TEST_F(StewardTest, RunsACommandOnceItHasReadItInTheConfiguration) {
    const std::string path = configure("exec:echo two");
    EXPECT_EQ(output_of(Request::kRun, "exec:echo two"), kRefusal);
    EXPECT_THAT(output_of(Request::kRead, path), testing::HasSubstr("echo two"));
    const auto fds = steward::ask(Request::kRun, "exec:echo two");
    ASSERT_EQ(error_of(fds), "no error");
    EXPECT_EQ(*read_all(fds->at(0).get(), 100), "two\n");
    EXPECT_EQ(receive_letter(fds->at(2).get(), 100).text, "exited with status 0");
}

// Stands for a socket of the bridge, and tells what its other end sees.
class Sockets {
public:
    Sockets() {
        int ends[2];
        EXPECT_EQ(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends), 0);
        ours.reset(ends[0]);
        theirs_.reset(ends[1]);
    }

    bool have_ended() const {
        char byte = 0;
        return recv(theirs_.get(), &byte, 1, MSG_DONTWAIT) == 0;
    }

    UniqueFd ours;

private:
    UniqueFd theirs_;
};

TEST_F(StewardTest, EndsTheGuardedSocketsWhenTheBridgeHasGone) {
    const Sockets guarded;
    const Sockets released;
    const steward::Guard guard(guarded.ours.get());
    std::ignore = steward::Guard(released.ours.get());
    EXPECT_FALSE(guarded.have_ended());
    steward::connect({});
    thread_.join();
    EXPECT_TRUE(guarded.have_ended());
    EXPECT_FALSE(released.have_ended());
}

TEST_F(StewardTest, SaysAGuardedSocketsLastWords) {
    int ends[2];
    ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    const UniqueFd ours(ends[0]);
    UniqueFd theirs(ends[1]);
    const std::string words("a \0b", 4);
    const steward::Guard guard(ours.get(), words);
    steward::connect({});
    EXPECT_EQ(*read_all(theirs.get(), 100), words);
    theirs.reset();
    thread_.join();
}

TEST_F(StewardTest, KeepsNoCopyOfAReleasedSocket) {
    Sockets sockets;
    std::ignore = steward::Guard(sockets.ours.get());
    sockets.ours.reset();
    EXPECT_TRUE(sockets.have_ended());
}

}  // namespace
}  // namespace netbinder
