// SPDX-License-Identifier: Apache-2.0
// Both ends of a file, without FUSE. selftests/file_test.c covers the rest.
#include <fcntl.h>
#include <gmock/gmock.h>
#include <sys/mman.h>

#include <deque>

#include "descriptors/ends/procfs.h"
#include "descriptors/files/closer.h"
#include "descriptors/files/file_sender.h"
#include "descriptors/files/file_wire.h"
#include "descriptors/files/fuse_node.h"
#include "descriptors/files/local_file.h"
#include "descriptors/files/remote_file.h"
#include "testing/loop_fixture.h"

namespace netbinder {
namespace {

using Kind = FileRequest::Kind;
using testing::HasSubstr;

// Keeps what is sent, packed as it would be on the wire.
class FakePort final : public Port {
public:
    struct Message {
        std::unique_ptr<Arena> arena;
        wire::Forward* header;
        Buffer body;
    };

    explicit FakePort(Loop& loop) : loop_(loop) {}

    Loop& loop() override { return loop_; }
    Memory& memory() override { return *std::pmr::new_delete_resource(); }
    size_t unsent() const override { return backlog; }
    void close() override { closed = true; }
    bool wants_input() override { return true; }
    size_t take_room(size_t bytes) override { return bytes; }
    uint64_t news() const override { return frames; }
    Name name() const override { return {1, true}; }
    Hold hold_frame() override { return nullptr; }
    void let_go(Hold) override {}
    void want_catch_up(bool) override {}
    void release_bulk() override {}
    void warn(std::string_view) override {}

    void send(wire::Forward& message, Bytes, Buffer body) override {
        std::vector<uint8_t> packed(netbinder__wire__forward__get_packed_size(&message));
        netbinder__wire__forward__pack(&message, packed.data());
        auto arena = std::make_unique<Arena>();
        ProtobufCAllocator allocator = arena->allocator();
        auto* header = netbinder__wire__forward__unpack(&allocator, packed.size(), packed.data());
        sent.push_back({std::move(arena), header, std::move(body)});
    }

    Message pop() {
        Message message = std::move(sent.front());
        sent.pop_front();
        return message;
    }

    std::deque<Message> sent;
    size_t backlog = 0;
    uint64_t frames = 0;
    bool closed = false;

private:
    Loop& loop_;
};

FileRequest writing(Kind kind, uint64_t offset, std::string_view text) {
    return {kind, offset, static_cast<uint32_t>(text.size()), file_buffer(to_bytes(text))};
}

std::string cause(const Result<void>& result) {
    return result ? "" : result.error().message;
}

// The receiver believes that it may do anything, and so does the descriptor.
class FileTest : public LoopTest {
protected:
    void open(FileMode mode, uint64_t size = 0) {
        fd_ = std::make_shared<UniqueFd>(memfd_create("file", MFD_CLOEXEC));
        ASSERT_EQ(::write(fd_->get(), "0123456789", 10), 10);
        ASSERT_EQ(lseek(fd_->get(), 3, SEEK_SET), 3);
        sender_port_.emplace(*loop_);
        receiver_port_.emplace(*loop_);
        sender_.emplace(*sender_port_,
                        std::make_shared<LocalFile>(workers_, *workers_.hold(fd_->get(), {})),
                        mode);
        remote_.emplace(*receiver_port_,
                        FileMode{.readable = true, .writable = true, .size = size});
    }

    void TearDown() override {
        remote_.reset();
        sender_.reset();
    }

    void submit(FileRequest request) {
        remote_->submit(std::move(request),
                        [this](FileAnswer answer) { answers_.push_back(std::move(answer)); });
    }

    Result<void> to_sender(FakePort::Message message) {
        return sender_->on_message(*message.header, std::move(message.body));
    }

    Result<void> to_receiver(const FakePort::Message& message) {
        ++receiver_port_->frames;
        return remote_->on_message(*message.header, file_buffer(message.body.bytes()));
    }

    FakePort::Message next_answer() {
        EXPECT_TRUE(run_until([&] { return !sender_port_->sent.empty(); }));
        return sender_port_->pop();
    }

    void exchange() {
        EXPECT_EQ(cause(to_sender(receiver_port_->pop())), "");
        EXPECT_EQ(cause(to_receiver(next_answer())), "");
    }

    const FileAnswer& ask(FileRequest request) {
        submit(std::move(request));
        exchange();
        return answers_.back();
    }

    // A request as it would be sent, to be altered.
    FakePort::Message forge(FileRequest request) {
        wire::send(*receiver_port_, 1, std::move(request));
        return receiver_port_->pop();
    }

    std::string contents() const {
        std::string text(100, '\0');
        text.resize(pread(fd_->get(), text.data(), text.size(), 0));
        return text;
    }

    Workers workers_{*loop_};
    std::shared_ptr<UniqueFd> fd_;
    std::optional<FakePort> sender_port_;
    std::optional<FakePort> receiver_port_;
    std::optional<FileSender> sender_;
    std::optional<RemoteFile> remote_;
    std::deque<FileAnswer> answers_;
};

TEST_F(FileTest, WhatWasReadAheadServesOnlyUntilAnotherFrameComes) {
    constexpr uint64_t kSize = 2 << 20;
    open({.readable = true}, kSize);
    ASSERT_EQ(ftruncate(fd_->get(), kSize), 0);
    uint64_t offset = 0;
    const auto read = [&] {
        submit({Kind::kRead, std::exchange(offset, offset + kMaxFileChunk), kMaxFileChunk});
    };
    const auto exchange_all = [&] {
        while (!receiver_port_->sent.empty()) {
            exchange();
        }
    };
    for (uint64_t left = kSize / 2; left > 0; left -= kMaxFileChunk) {
        read();
        exchange_all();
    }
    answers_.clear();
    read();
    EXPECT_EQ(answers_.size(), 1U) << "it has waited for the peer";
    exchange_all();

    ASSERT_EQ(pwrite(fd_->get(), "!", 1, static_cast<off_t>(offset)), 1);
    ++receiver_port_->frames;
    read();
    exchange_all();
    EXPECT_EQ(answers_.back().data.bytes()[0], '!');
}

TEST_F(FileTest, ReadsAheadWaitForTheLinkAndAreBounded) {
    open({.readable = true});
    sender_port_->backlog = wire::kMostUnsentAhead;
    const auto ahead = [&] { return to_sender(forge({Kind::kRead, 0, 5, {}, true})); };
    for (size_t i = 0; i < wire::kAheadWindow; ++i) {
        ASSERT_EQ(cause(ahead()), "");
    }
    EXPECT_THAT(cause(ahead()), HasSubstr("more than 128 are unanswered"));
    EXPECT_EQ(to_text(ask({Kind::kRead, 2, 3}).data.bytes()), "234");
    EXPECT_TRUE(sender_port_->sent.empty());
    sender_port_->backlog = 0;
    sender_->on_sent();
    EXPECT_TRUE(run_until([&] { return sender_port_->sent.size() == wire::kAheadWindow; }));
}

TEST_F(FileTest, DoesItsWorkAndLeavesTheOffset) {
    open({.readable = true, .writable = true});
    EXPECT_EQ(ask(writing(Kind::kWrite, 1, "ab")).size, 2U);
    EXPECT_EQ(ask(writing(Kind::kAppend, 0, "end")).size, 3U);
    EXPECT_EQ(to_text(ask({Kind::kRead, 2, 100}).data.bytes()), "b3456789end");
    EXPECT_EQ(ask({Kind::kRead, 100, 1}).size, 0U);
    EXPECT_EQ(ask({Kind::kSync}).error, 0);

    const std::array<timespec, 2> times{{{-5, 6}, {7, 8}}};
    ASSERT_EQ(futimens(fd_->get(), times.data()), 0);
    const FileAttributes status = ask({Kind::kStat}).attributes;
    EXPECT_EQ(status.size, 13U);
    EXPECT_EQ(status.accessed.seconds, -5);
    EXPECT_EQ(status.modified.nanoseconds, 8U);
    EXPECT_EQ(*descriptor_offset(fd_->get()), 3U);
}

TEST_F(FileTest, SenderRefusesChangesToAReadOnlyFile) {
    open({.readable = true});
    EXPECT_EQ(ask(writing(Kind::kWrite, 0, "x")).error, EBADF);
    EXPECT_EQ(ask(writing(Kind::kAppend, 0, "x")).error, EBADF);
    EXPECT_EQ(ask({Kind::kTruncate, 0}).error, EBADF);
    EXPECT_EQ(contents(), "0123456789");
}

TEST_F(FileTest, SenderOnlyAppendsToAnAppendOnlyFile) {
    open({.writable = true, .append = true});
    EXPECT_EQ(ask({Kind::kRead, 0, 1}).error, EBADF);
    EXPECT_EQ(ask(writing(Kind::kWrite, 0, "x")).size, 1U);
    EXPECT_EQ(contents(), "0123456789x");
}

TEST_F(FileTest, SenderAnswersWhatItCannotDoWithAnError) {
    open({.readable = true});
    for (const uint64_t offset : {UINT64_MAX, uint64_t{INT64_MAX}}) {
        ASSERT_TRUE(to_sender(forge({Kind::kRead, offset, 1})));
        EXPECT_EQ(next_answer().header->file->answer->error, uint32_t{EINVAL});
    }
    EXPECT_EQ(lseek(fd_->get(), 0, SEEK_CUR), 3);

    for (const uint32_t number : {99U, UINT32_MAX}) {
        auto unknown = forge({Kind::kStat});
        std::memcpy(&unknown.header->file->request->operation, &number, sizeof(number));
        ASSERT_TRUE(to_sender(std::move(unknown)));
        EXPECT_EQ(next_answer().header->file->answer->error, uint32_t{EOPNOTSUPP});
    }
}

TEST_F(FileTest, MalformedRequestsEndTheLink) {
    open({.readable = true, .writable = true});
    EXPECT_THAT(cause(to_sender(forge({Kind::kRead, 0, kMaxFileChunk + 1}))), HasSubstr("131073"));
    EXPECT_THAT(cause(to_sender(forge({Kind::kWrite, 0, 9, file_buffer(to_bytes("x"))}))),
                HasSubstr("body"));
    EXPECT_THAT(cause(to_sender(forge(writing(Kind::kRead, 0, "x")))), HasSubstr("body"));
    wire::send(*sender_port_, 1, Kind::kSync, {});
    EXPECT_THAT(cause(to_sender(sender_port_->pop())), HasSubstr("only a FileRequest"));
    EXPECT_EQ(contents(), "0123456789");
}

TEST_F(FileTest, SenderBoundsRequestsAndUnreadAnswers) {
    open({.readable = true});
    sender_port_->backlog = wire::kMaxFileUnsent + 1;
    EXPECT_THAT(cause(to_sender(forge({Kind::kStat}))), HasSubstr("unanswered"));
    sender_port_->backlog = 0;
    for (size_t i = 0; i < wire::kFileWindow; ++i) {
        EXPECT_TRUE(to_sender(forge({Kind::kStat})));
    }
    EXPECT_THAT(cause(to_sender(forge({Kind::kStat}))), HasSubstr("unanswered"));
}

TEST_F(FileTest, ReceiverKeepsToTheWindow) {
    open({.readable = true});
    for (uint64_t offset = 0; offset < 10; ++offset) {
        submit({Kind::kRead, offset, 1});
    }
    EXPECT_EQ(receiver_port_->sent.size(), wire::kFileWindow);
    std::string text;
    while (!receiver_port_->sent.empty()) {
        exchange();
        text += to_text(answers_.back().data.bytes());
    }
    EXPECT_EQ(text, "0123456789");
}

TEST_F(FileTest, MalformedAnswersEndTheLink) {
    open({.readable = true});
    submit({Kind::kRead, 0, 2});
    submit({Kind::kStat});
    const auto answer = [&](uint64_t tag, Kind kind, FileAnswer contents) {
        wire::send(*sender_port_, tag, kind, std::move(contents));
        return cause(to_receiver(sender_port_->pop()));
    };
    EXPECT_THAT(answer(3, Kind::kRead, {}), HasSubstr("was not sent"));
    EXPECT_THAT(answer(1, Kind::kRead, {0, 3, file_buffer(to_bytes("abc"))}), HasSubstr("3 of 2"));
    EXPECT_THAT(answer(1, Kind::kRead, {0, 2, file_buffer(to_bytes("a"))}), HasSubstr("body of 1"));
    EXPECT_THAT(answer(2, Kind::kSync, {}), HasSubstr("status"));
    EXPECT_THAT(answer(2, Kind::kStat, {.attributes = {UINT64_MAX, 0, 0, 0, {}, {}, {}}}),
                HasSubstr("status"));
    EXPECT_THAT(cause(to_receiver(receiver_port_->pop())), HasSubstr("only a FileAnswer"));
    EXPECT_TRUE(answers_.empty());
}

TEST_F(FileTest, PeerCannotChooseAnErrnoWithSideEffects) {
    open({.readable = true});
    uint64_t tag = 0;
    for (const auto& [given, seen] :
         {std::pair{ENOSPC, ENOSPC}, {ENOSYS, EIO}, {EINTR, EIO}, {512, EIO}, {-1, EIO}}) {
        submit({Kind::kSync});
        wire::send(*sender_port_, ++tag, Kind::kSync, {given});
        ASSERT_TRUE(to_receiver(sender_port_->pop()));
        EXPECT_EQ(answers_.back().error, seen);
    }
}

TEST_F(FileTest, LostPortFailsEveryRequest) {
    open({.readable = true});
    for (int i = 0; i < 6; ++i) {
        submit({Kind::kStat});
    }
    remote_->detach();
    submit({Kind::kStat});
    ASSERT_TRUE(run_until([&] { return answers_.size() == 7; }));
    for (const FileAnswer& answer : answers_) {
        EXPECT_EQ(answer.error, EIO);
    }
    remote_.reset();
    EXPECT_FALSE(receiver_port_->closed);
}

TEST_F(FileTest, UnusedFileClosesItsPort) {
    open({.readable = true});
    remote_.reset();
    EXPECT_TRUE(receiver_port_->closed);
}

TEST_F(FileTest, CloserClosesOffTheLoop) {
    Closer closer(*loop_);
    const int fd = memfd_create("file", MFD_CLOEXEC);
    closer.close(UniqueFd(fd));
    EXPECT_NE(fcntl(fd, F_GETFD), -1);
    EXPECT_TRUE(run_until([&] { return fcntl(fd, F_GETFD) == -1; }));
}

TEST(FuseNode, IsSpeltOutInItsName) {
    const auto node = FuseNode::parse(FuseNode{13, INT64_MAX}.name());
    ASSERT_TRUE(node);
    EXPECT_EQ(node->id, 13U);
    EXPECT_EQ(node->size, uint64_t{INT64_MAX});
    for (const char* name : {"", "13-1", "netbinder-13", "netbinder-13-", "netbinder-x-1"}) {
        EXPECT_FALSE(FuseNode::parse(name)) << name;
    }
}

}  // namespace
}  // namespace netbinder
