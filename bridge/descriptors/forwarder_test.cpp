// SPDX-License-Identifier: Apache-2.0
#include "descriptors/forwarder.h"

#include <gmock/gmock.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <atomic>
#include <fstream>
#include <thread>

#include "descriptors/files/files.h"
#include "descriptors/streams/conduit.h"
#include "io/foreign_fd.h"
#include "io/interrupter.h"
#include "testing/helpers.h"
#include "testing/loop_fixture.h"
#include "wire/features.h"
#include "wire/inbox.h"

namespace netbinder {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

Memory& heap() {
    return *std::pmr::new_delete_resource();
}

// One bridge. A Call stands for a parcel, with its descriptor's id as the target.
struct Side final : Outbox::Listener, Inbox::Handler, Processes {
    Side(Loop& loop, DescriptorPolicy policy)
        : files(loop), forwarder(loop, heap(), outbox, files, nullptr, *this, "test", policy) {}

    void on_output() override {}
    Result<void> on_frame(const wire::Frame& frame, Buffer body) override {
        if (frame.kind_case == NETBINDER__WIRE__FRAME__KIND_FORWARD &&
            frame.forward->kind_case == NETBINDER__WIRE__FORWARD__KIND_WINDOW) {
            growth += frame.forward->window->growth;
        }
        if (wire::is_of_descriptor(frame)) {
            return forwarder.on_frame(frame, std::move(body));
        }
        forwarder.before_other_frame();
        calls.push_back(frame.call->id);
        on_call();
        if (frame.call->target != 0) {
            received.push_back(forwarder.receive(frame.call->target));
        }
        return {};
    }

    Result<void> call(uint64_t id, UniqueFd fd, Outbox::Order order = {},
                      FarProcess receiver = {}) {
        wire::Call call = NETBINDER__WIRE__CALL__INIT;
        call.id = id;
        Outbox::Body body;
        if (fd) {
            if (auto sent = forwarder.send({&fd, 1}, {&call.target, 1}, {}); !sent) {
                return sent;
            }
            forwarder.assign(call.target, true, {receiver});
        }
        body.gate = forwarder.gate_for(receiver);
        outbox.push(wire::frame_of(call), order, std::move(body));
        return {};
    }

    // Gives the other side one record, and returns its size.
    size_t send_to(Side& other) {
        std::vector<uint8_t> record(60000);
        record.resize(outbox.fill(record));
        other.forwarder.begin_record();
        EXPECT_EQ(error_of(other.inbox.read(record)), "no error");
        other.forwarder.end_record();
        return record.size();
    }

    Outbox outbox{heap(), *this};
    Inbox inbox{heap(), *this};
    Files files;
    Forwarder forwarder;
    std::vector<uint64_t> calls;
    std::function<void()> on_call = [] {};
    uint64_t growth = 0;  // that the peer has granted
    std::vector<Result<UniqueFd>> received;
};

struct Pair {
    UniqueFd first;
    UniqueFd second;
};

Pair make_pipe() {
    int fds[2];
    EXPECT_EQ(pipe(fds), 0);
    return {UniqueFd(fds[0]), UniqueFd(fds[1])};
}

Pair make_sockets(int type) {
    int fds[2];
    EXPECT_EQ(socketpair(AF_UNIX, type, 0, fds), 0);
    return {UniqueFd(fds[0]), UniqueFd(fds[1])};
}

UniqueFd copy_of(const UniqueFd& fd) {
    return UniqueFd(dup(fd.get()));
}

UniqueFd make_memfd(size_t size, char fill) {
    UniqueFd fd(memfd_create("name", MFD_ALLOW_SEALING));
    EXPECT_EQ(write(fd.get(), std::string(size, fill).data(), size), size);
    return fd;
}

UniqueFd make_hole(off_t size) {
    UniqueFd fd = make_memfd(0, 0);
    EXPECT_EQ(ftruncate(fd.get(), size), 0);
    return fd;
}

class Forwarding : public LoopTest {
protected:
    void SetUp() override {
        LoopTest::SetUp();
        signal(SIGPIPE, SIG_IGN);
        connect({}, {});
    }

    void connect(DescriptorPolicy ours, DescriptorPolicy theirs) {
        a_ = std::make_unique<Side>(*loop_, ours);
        b_ = std::make_unique<Side>(*loop_, theirs);
    }

    void settle() {
        do {
            a_->forwarder.poll();
            b_->forwarder.poll();
        } while (a_->send_to(*b_) + b_->send_to(*a_) > 0);
    }

    UniqueFd cross(UniqueFd fd, FarProcess receiver = {}) {
        EXPECT_EQ(error_of(a_->call(1, std::move(fd), {}, receiver)), "no error");
        settle();
        EXPECT_EQ(error_of(b_->received.back()), "no error");
        return std::move(*b_->received.back());
    }

    bool tables_empty() {
        return run_until([&] {
            settle();
            return a_->forwarder.size() + b_->forwarder.size() == 0;
        });
    }

    // What b makes of a message about a's first descriptor.
    template <typename Message>
    std::string inject(Message message, size_t body_size = 0) {
        wire::Forward forward = NETBINDER__WIRE__FORWARD__INIT;
        forward.id = 1;
        forward.from_opener = true;
        if constexpr (std::is_same_v<Message, wire::Data>) {
            forward.kind_case = NETBINDER__WIRE__FORWARD__KIND_DATA;
            forward.data = &message;
        } else if constexpr (std::is_same_v<Message, wire::Window>) {
            forward.kind_case = NETBINDER__WIRE__FORWARD__KIND_WINDOW;
            forward.window = &message;
        } else {
            forward.kind_case = NETBINDER__WIRE__FORWARD__KIND_FINISH;
            forward.finish = &message;
        }
        Buffer body(heap(), body_size);
        std::ranges::fill(body.bytes(), 'x');
        return error_of(b_->forwarder.on_frame(wire::frame_of(forward), std::move(body)));
    }

    std::unique_ptr<Side> a_;
    std::unique_ptr<Side> b_;
};

const wire::Data kData = NETBINDER__WIRE__DATA__INIT;

int unread(const UniqueFd& fd) {
    int size = 0;
    EXPECT_EQ(ioctl(fd.get(), FIONREAD, &size), 0);
    return size;
}

TEST_F(Forwarding, InputWaitsForTheLinkUntilACallMustFollowIt) {
    Pair pipe = make_pipe();
    const UniqueFd stand_in = cross(copy_of(pipe.first));
    const std::string bytes(60000, 'x');
    ASSERT_EQ(write(pipe.second.get(), bytes.data(), bytes.size()), bytes.size());
    a_->forwarder.poll();
    EXPECT_EQ(unread(pipe.first), bytes.size() - kPagedDataSize);

    pipe.second.reset();
    ASSERT_EQ(error_of(a_->call(2, {})), "no error");
    while (b_->calls.back() != 2) {
        ASSERT_GT(a_->send_to(*b_), 0u);
    }
    EXPECT_EQ(unread(stand_in), bytes.size());
    pollfd hang_up{stand_in.get(), 0, 0};
    EXPECT_EQ(poll(&hang_up, 1, 0), 1);
}

// Its events come from another thread, and may not be there yet.
TEST_F(Forwarding, ACallFollowsWhatWasWrittenToATerminal) {
    const UniqueFd master(posix_openpt(O_RDWR | O_NOCTTY));
    ASSERT_EQ(unlockpt(master.get()), 0);
    const UniqueFd slave(ioctl(master.get(), TIOCGPTPEER, O_RDWR | O_NOCTTY));
    const UniqueFd stand_in = cross(copy_of(master));
    for (int written = 1; written <= 100; ++written) {
        ASSERT_EQ(write(slave.get(), "x", 1), 1);
        ASSERT_TRUE(a_->call(1 + written, {}));
        while (b_->calls.back() != 1U + written) {
            ASSERT_GT(a_->send_to(*b_), 0U);
        }
        ASSERT_EQ(unread(stand_in), written);
    }
}

TEST_F(Forwarding, ACallFollowsOnlyTheStreamsOfItsOwnProcess) {
    constexpr FarProcess kBusy{0, 1};
    constexpr FarProcess kQuiet{0, 2};
    const std::string bytes(60000, 'x');
    std::vector<Pair> pipes;
    for (int i = 0; i <= 30; ++i) {
        Pair pipe = make_pipe();
        pipes.push_back(
            {cross(std::move(pipe.first), i < 30 ? kBusy : kQuiet), std::move(pipe.second)});
    }
    for (const Pair& pipe : pipes) {
        ASSERT_GT(write(pipe.second.get(), bytes.data(), &pipe == &pipes.back() ? 5 : bytes.size()),
                  0);
    }
    ASSERT_TRUE(a_->call(2, {}, {}, kBusy));
    ASSERT_TRUE(a_->call(3, {}, {}, kQuiet));
    size_t ahead = 0;
    while (b_->calls.back() == 1) {
        ahead += a_->send_to(*b_);
    }
    EXPECT_EQ(b_->calls.back(), 3U);
    EXPECT_LT(ahead, 5 * kPagedDataSize);
    EXPECT_EQ(unread(pipes.back().first), 5);

    pipes.pop_back();
    while (b_->calls.back() != 2) {
        ASSERT_GT(a_->send_to(*b_), 0U);
    }
    for (const Pair& pipe : pipes) {
        EXPECT_EQ(unread(pipe.first), bytes.size());
    }
}

TEST_F(Forwarding, AWriterThatNeverStopsDoesNotHoldACallBack) {
    Pair pipe = make_pipe();
    const UniqueFd far = cross(std::move(pipe.first));
    fcntl(pipe.second.get(), F_SETFL, O_NONBLOCK);
    std::string bytes(1 << 16, 'x');
    ASSERT_GT(write(pipe.second.get(), bytes.data(), bytes.size()), 0);
    ASSERT_TRUE(a_->call(2, {}));
    size_t ahead = 0;
    while (b_->calls.back() != 2) {
        std::ignore = write(pipe.second.get(), bytes.data(), bytes.size());
        ahead += a_->send_to(*b_);
    }
    EXPECT_LT(ahead, 2 * bytes.size());
}

// A FIFO has no RWF_NOWAIT on any kernel.
TEST_F(Forwarding, NeverBlocksOnAFifo) {
    const TempFolder folder;
    const std::string path = folder.path("fifo");
    ASSERT_EQ(mkfifo(path.c_str(), 0600), 0);
    const UniqueFd reader(open(path.c_str(), O_RDONLY | O_NONBLOCK));
    UniqueFd writer = cross(UniqueFd(open(path.c_str(), O_WRONLY)));
    fcntl(writer.get(), F_SETFL, O_NONBLOCK);

    std::string sent;
    for (char letter = 0;; ++letter, settle()) {
        const std::string block(4000, letter);
        if (write(writer.get(), block.data(), block.size()) < 0) {
            break;
        }
        sent += block;
        ASSERT_LT(sent.size(), 2 * kWindow);
    }
    EXPECT_GT(sent.size(), kWindow);
    writer.reset();

    std::string found;
    char block[5000];
    for (ssize_t size; (size = read(reader.get(), block, sizeof(block))) != 0; settle()) {
        ASSERT_GT(size, 0);
        found.append(block, size);
    }
    EXPECT_TRUE(found == sent);
    EXPECT_TRUE(tables_empty());
}

TEST_F(Forwarding, BulkThatSharesARecordWithACallIsThereBeforeIt) {
    a_->outbox.give_bulk_the_link(true);
    Pair pipe = make_pipe();
    const UniqueFd reader = cross(std::move(pipe.first));
    const std::string sent(3 * kPagedDataSize, 'b');
    ASSERT_EQ(write(pipe.second.get(), sent.data(), sent.size()), std::ssize(sent));
    int there = 0;
    b_->on_call = [&] { ioctl(reader.get(), FIONREAD, &there); };
    ASSERT_TRUE(a_->call(2, {}));
    a_->send_to(*b_);
    EXPECT_EQ(there, std::ssize(sent));
}

TEST_F(Forwarding, AWindowGrowsForAFastReaderIfThePeerKnowsOfThat) {
    for (const uint64_t features : {uint64_t{0}, wire::kWindows.bit}) {
        connect({}, {});
        b_->forwarder.set_peer_limits({.features = Features(features)});
        a_->outbox.give_bulk_the_link(true);
        Pair pipe = make_pipe();
        ASSERT_GT(fcntl(pipe.first.get(), F_SETPIPE_SZ, 1 << 20), 0);
        const UniqueFd reader = cross(std::move(pipe.first));
        fcntl(reader.get(), F_SETFL, O_NONBLOCK);
        // Each turn is a round trip, in which the reader takes all that has come.
        std::string sent;
        std::string found;
        const auto start = std::chrono::steady_clock::now();
        for (char turn = 0; turn < 12 || (features != 0 && a_->growth == 0); ++turn) {
            ASSERT_LT(std::chrono::steady_clock::now() - start, std::chrono::seconds(60));
            std::string block(sent.size() - found.size() < kWindow ? 2 * kWindow : 0, turn);
            ASSERT_EQ(write(pipe.second.get(), block.data(), block.size()), std::ssize(block));
            sent += block;
            do {
                a_->forwarder.poll();
            } while (a_->send_to(*b_) > 0);
            block.resize(1 << 20);
            found.append(block.data(),
                         std::max<ssize_t>(read(reader.get(), block.data(), 1 << 20), 0));
            b_->send_to(*a_);
        }
        EXPECT_EQ(a_->growth > 0, features != 0);
        EXPECT_TRUE(found.size() > 4 * kWindow && sent.starts_with(found));
    }
}

TEST_F(Forwarding, AWindowCannotGrowWithoutEnd) {
    Pair pipe = make_pipe();
    const UniqueFd writer = cross(std::move(pipe.second));
    wire::Window window = NETBINDER__WIRE__WINDOW__INIT;
    window.growth = kMaxWindow - kWindow;
    EXPECT_EQ(inject(window), "no error");
    window.growth = 1;
    EXPECT_THAT(inject(window), HasSubstr("grows past"));
}

TEST(Interrupter, EndsABlockingRead) {
    const Pair pipe = make_pipe();
    char byte;
    const Interrupter interrupter;
    EXPECT_EQ(read(pipe.first.get(), &byte, 1), -1);
    EXPECT_EQ(errno, EINTR);
}

// While it lives, a splice() to a full socket holds the lock of a pipe, which had one byte.
class PipeLock {
public:
    explicit PipeLock(int pipe) {
        const std::string block(1 << 16, 'x');
        while (send(sockets_.first.get(), block.data(), block.size(), MSG_DONTWAIT) > 0) {
        }
        thread_ = std::thread([this, pipe] {
            tid_ = gettid();
            splice(pipe, nullptr, sockets_.first.get(), nullptr, 1, 0);
        });
        for (std::string line; !line.starts_with(std::to_string(SYS_splice) + ' ');) {
            std::this_thread::yield();
            std::getline(std::ifstream(fmt::format("/proc/self/task/{}/syscall", tid_.load())),
                         line);
        }
    }

    ~PipeLock() {
        char block[1 << 16];
        while (recv(sockets_.second.get(), block, sizeof(block), MSG_DONTWAIT) > 0) {
        }
        thread_.join();
    }

private:
    Pair sockets_ = make_sockets(SOCK_STREAM);
    std::atomic<pid_t> tid_ = 0;
    std::thread thread_;
};

std::string read_now(const UniqueFd& fd) {
    char text[100];
    const ssize_t size = poll_now(fd.get(), POLLIN) ? read(fd.get(), text, sizeof(text)) : 0;
    return {text, static_cast<size_t>(std::max<ssize_t>(size, 0))};
}

TEST_F(Forwarding, AStandInWhoseLockIsHeldHoldsUpNoOther) {
    Pair locked = make_pipe();
    Pair other = make_pipe();
    const UniqueFd far_locked = cross(std::move(locked.first));
    const UniqueFd far_other = cross(std::move(other.first));
    ASSERT_EQ(write(locked.second.get(), "1", 1), 1);
    settle();
    {
        const PipeLock lock(far_locked.get());
        for (const char* text : {"two", "three"}) {
            ASSERT_GT(write(locked.second.get(), text, strlen(text)), 0);
            ASSERT_GT(write(other.second.get(), text, strlen(text)), 0);
            settle();
            EXPECT_EQ(read_now(far_other), text);
        }
    }
    std::string found;
    EXPECT_TRUE(run_until([&] { return (found += read_now(far_locked)) == "twothree"; })) << found;
}

TEST_F(Forwarding, APipeWhoseLockIsHeldCanBeSentAndRefused) {
    Pair pipe = make_pipe();
    const std::string path = proc_path(pipe.first.get());
    UniqueFd refused[] = {UniqueFd(open(path.c_str(), O_RDONLY)), UniqueFd(open("/", O_RDONLY))};
    ASSERT_EQ(write(pipe.second.get(), "1two", 4), 4);
    UniqueFd far;
    {
        const PipeLock lock(pipe.first.get());
        far = cross(copy_of(pipe.first));
        uint64_t ids[2];
        EXPECT_FALSE(a_->forwarder.send(refused, ids, {}));
    }
    EXPECT_TRUE(run_until([&] {
        settle();
        return poll_now(far.get(), POLLIN) != 0;
    }));
    EXPECT_EQ(read_now(far), "two");
}

constexpr int kLingerSeconds = 60;

// The last close of `client` waits for as long as `listener` is open.
void make_lingering(UniqueFd& listener, UniqueFd& client) {
    listener.reset(socket(AF_INET, SOCK_STREAM, 0));
    client.reset(socket(AF_INET, SOCK_STREAM, 0));
    sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
    auto* const name = reinterpret_cast<sockaddr*>(&address);
    socklen_t size = sizeof(address);
    ASSERT_EQ(bind(listener.get(), name, size), 0);
    ASSERT_EQ(getsockname(listener.get(), name, &size), 0);
    ASSERT_EQ(listen(listener.get(), 1), 0);
    ASSERT_EQ(::connect(client.get(), name, size), 0);

    const linger wait{1, kLingerSeconds};
    ASSERT_EQ(setsockopt(client.get(), SOL_SOCKET, SO_LINGER, &wait, sizeof(wait)), 0);
    const std::string block(1 << 20, 'x');
    while (send(client.get(), block.data(), block.size(), MSG_DONTWAIT) > 0) {
    }
}

TEST_F(Forwarding, ARefusalDoesNotLinger) {
    UniqueFd listener;
    UniqueFd fds[] = {{}, UniqueFd(open("/", O_RDONLY))};
    ASSERT_NO_FATAL_FAILURE(make_lingering(listener, fds[0]));
    uint64_t ids[2];
    const auto start = Timer::Clock::now();
    EXPECT_FALSE(a_->forwarder.send(fds, ids, {}));
    EXPECT_FALSE(fds[0]);
    EXPECT_LT(Timer::Clock::now() - start, std::chrono::seconds(kLingerSeconds / 2));
}

TEST_F(Forwarding, ClosingDoesNotLinger) {
    UniqueFd listener;
    UniqueFd client;
    ASSERT_NO_FATAL_FAILURE(make_lingering(listener, client));
    const auto start = Timer::Clock::now();
    cross(std::move(client)).reset();
    EXPECT_TRUE(tables_empty());
    EXPECT_LT(Timer::Clock::now() - start, std::chrono::seconds(kLingerSeconds / 2));
}

TEST_F(Forwarding, FlushSeesEveryDescriptor) {
    std::vector<Pair> pipes;
    for (int i = 0; i < 130; ++i) {
        Pair pipe = make_pipe();
        pipes.push_back({cross(std::move(pipe.first)), std::move(pipe.second)});
    }
    for (const Pair& pipe : pipes) {
        ASSERT_EQ(write(pipe.second.get(), "x", 1), 1);
    }
    ASSERT_TRUE(a_->call(2, {}));
    a_->send_to(*b_);
    ASSERT_EQ(b_->calls.back(), 2U);
    for (const Pair& pipe : pipes) {
        pollfd one{pipe.first.get(), POLLIN, 0};
        EXPECT_EQ(poll(&one, 1, 0), 1);
    }
    pipes.clear();
    EXPECT_TRUE(tables_empty());
}

// The bridge in the middle closes its socket right after it has shut it down.
TEST_F(Forwarding, AShutdownCrossesTwoLinks) {
    const Pair pair = make_sockets(SOCK_STREAM);
    ASSERT_TRUE(b_->call(1, cross(copy_of(pair.first))));
    ASSERT_EQ(shutdown(pair.second.get(), SHUT_WR), 0);
    settle();
    ASSERT_EQ(shutdown(a_->received.at(0)->get(), SHUT_WR), 0);
    EXPECT_TRUE(tables_empty());
    char byte;
    EXPECT_EQ(recv(pair.second.get(), &byte, 1, MSG_DONTWAIT), 0);
}

TEST_F(Forwarding, CarriesARecordLargerThanTheWindow) {
    const Pair pair = make_sockets(SOCK_SEQPACKET);
    const std::string record(kWindow + 1000, 'r');
    set_send_buffer(pair.first.get(), 2 * record.size());
    ASSERT_EQ(write(pair.first.get(), record.data(), record.size()), record.size());
    const UniqueFd far = cross(copy_of(pair.second));
    EXPECT_EQ(recv(far.get(), nullptr, 0, MSG_TRUNC | MSG_DONTWAIT), record.size());
}

TEST_F(Forwarding, AFullEventfdHoldsTheValueBack) {
    const UniqueFd near(eventfd(0, 0));
    ASSERT_EQ(eventfd_write(near.get(), UINT64_MAX - 3), 0);
    UniqueFd far = cross(copy_of(near));
    ASSERT_EQ(eventfd_write(far.get(), 10), 0);
    far.reset();
    eventfd_t value = 0;
    for (const eventfd_t expected : {UINT64_MAX - 3, uint64_t{10}}) {
        settle();
        ASSERT_EQ(eventfd_read(near.get(), &value), 0);
        EXPECT_EQ(value, expected);
    }
    EXPECT_TRUE(tables_empty());
}

TEST_F(Forwarding, ARegionHoldsUpOnlyWhatMustFollowIt) {
    constexpr size_t kSize = 4 << 20;
    const UniqueFd near = make_memfd(kSize, 'a');
    ASSERT_TRUE(a_->call(1, copy_of(near), {.lane = 1, .leads_lane = true}));
    ASSERT_TRUE(a_->call(2, {}, {.lane = 1, .leads_lane = true}));
    ASSERT_TRUE(a_->call(3, {}, {.last = true}));
    ASSERT_TRUE(a_->call(4, {}, {.lane = 2}));
    // This shows that it was not read up front.
    ASSERT_EQ(pwrite(near.get(), "z", 1, kSize / 8), 1);
    settle();
    EXPECT_THAT(b_->calls, ElementsAre(4, 1, 2, 3));

    std::string expected(kSize, 'a');
    expected[kSize / 8] = 'z';
    std::string found(kSize, 0);
    ASSERT_EQ(pread(b_->received.at(0)->get(), found.data(), kSize, 0), kSize);
    EXPECT_TRUE(found == expected);
    EXPECT_TRUE(tables_empty());
}

TEST_F(Forwarding, ARegionKeepsItsHolesItsNameAndItsMode) {
    const UniqueFd near = make_memfd(1, 'a');
    ASSERT_EQ(ftruncate(near.get(), 64 << 20), 0);
    const UniqueFd far = cross(UniqueFd(open(proc_path(near.get()).c_str(), O_RDONLY)));
    struct stat status {};
    ASSERT_EQ(fstat(far.get(), &status), 0);
    EXPECT_EQ(status.st_size, 64 << 20);
    EXPECT_LT(status.st_blocks * 512, 8 << 20);
    EXPECT_EQ(fcntl(far.get(), F_GETFL) & O_ACCMODE, O_RDONLY);
    EXPECT_EQ(name_of(far.get()), name_of(near.get()));
}

TEST_F(Forwarding, ARegionWaitsForRoomOnTheLink) {
    ASSERT_TRUE(a_->call(1, make_hole(1 << 30)));
    ASSERT_TRUE(a_->call(2, make_memfd(1, 'a')));
    ASSERT_TRUE(a_->call(3, {}));
    settle();
    EXPECT_THAT(b_->calls, ElementsAre(3, 1, 2));
    EXPECT_EQ(error_of(b_->received.at(0)), "no error");
    EXPECT_EQ(error_of(b_->received.at(1)), "no error");
    EXPECT_TRUE(tables_empty());
}

TEST_F(Forwarding, RefusesAParcelWhoseRegionsCouldNeverAllCross) {
    UniqueFd fds[] = {make_hole(1 << 30), make_hole(1)};
    uint64_t ids[2];
    EXPECT_THAT(error_of(a_->forwarder.send(fds, ids, {})), HasSubstr("in all"));
    EXPECT_TRUE(a_->outbox.empty());
}

TEST_F(Forwarding, BoundsTheRegionsOnTheirWayIn) {
    uint64_t id = 0;
    // The whole of a region and its Close, but no parcel.
    const auto send_region = [&](uint32_t size) {
        wire::RegionOpen region = NETBINDER__WIRE__REGION_OPEN__INIT;
        region.size = size;
        wire::Open open = NETBINDER__WIRE__OPEN__INIT;
        open.id = ++id;
        open.uses = open.readable = open.writable = 1;
        open.kind_case = NETBINDER__WIRE__OPEN__KIND_REGION;
        open.region = &region;
        wire::Data data = kData;
        data.zeroes = size;
        wire::Forward forward = NETBINDER__WIRE__FORWARD__INIT;
        forward.kind_case = NETBINDER__WIRE__FORWARD__KIND_DATA;
        forward.data = &data;
        wire::Close close = NETBINDER__WIRE__CLOSE__INIT;
        forward.id = close.id = id;
        forward.from_opener = close.from_opener = true;
        for (const auto& frame :
             {wire::frame_of(open), wire::frame_of(forward), wire::frame_of(close)}) {
            EXPECT_EQ(error_of(b_->on_frame(frame, {})), "no error");
        }
    };
    send_region(1 << 29);
    send_region(1 << 29);
    send_region(1);
    EXPECT_THAT(error_of(b_->forwarder.receive(3)), HasSubstr("on their way"));
    EXPECT_EQ(error_of(b_->forwarder.receive(1)), "no error");
    send_region(1 << 29);
    EXPECT_EQ(error_of(b_->forwarder.receive(4)), "no error");
}

TEST_F(Forwarding, TheReceiversRefusalFailsOnlyTheParcel) {
    connect({}, {.max_descriptors = 1, .refuse_writable_regions = true});
    ASSERT_TRUE(a_->call(1, make_memfd(1 << 20, 'a')));
    settle();
    EXPECT_THAT(error_of(b_->received.at(0)), HasSubstr("writable-memfd"));

    Pair pipe = make_pipe();
    UniqueFd far = cross(std::move(pipe.first));
    ASSERT_TRUE(a_->call(2, std::move(pipe.second)));
    settle();
    EXPECT_THAT(error_of(b_->received.back()), HasSubstr("max-descriptors"));
    far.reset();
    EXPECT_TRUE(tables_empty());
}

TEST_F(Forwarding, AClosedDescriptorCountsUntilItsDataHasLeft) {
    connect({.max_descriptors = 1}, {});
    Pair pipe = make_pipe();
    ASSERT_EQ(write(pipe.second.get(), "unread", 6), 6);
    ASSERT_TRUE(a_->call(1, std::move(pipe.first)));
    wire::Close close = NETBINDER__WIRE__CLOSE__INIT;
    close.id = 1;
    ASSERT_TRUE(a_->on_frame(wire::frame_of(close), {}));

    EXPECT_THAT(error_of(a_->call(2, make_pipe().first)), HasSubstr("max-descriptors"));
    a_->send_to(*b_);
    EXPECT_EQ(a_->forwarder.size(), 0U);
}

TEST_F(Forwarding, LimitsWhatWaitsInOnewayCalls) {
    const Forwarder& forwarder = b_->forwarder;
    EXPECT_TRUE(forwarder.check_waiting({2048, 1 << 30}));
    EXPECT_THAT(error_of(forwarder.check_waiting({2049, 0})), HasSubstr("max-descriptors"));
    EXPECT_THAT(error_of(forwarder.check_waiting({1, (1 << 30) + 1})), HasSubstr("max-memfd-size"));
}

TEST_F(Forwarding, SendsAllOrNothing) {
    UniqueFd fds[] = {make_pipe().first, UniqueFd(open("/", O_RDONLY))};
    uint64_t ids[2];
    EXPECT_EQ(error_of(a_->forwarder.send(fds, ids, {})), "it holds a directory");
    EXPECT_TRUE(a_->outbox.empty());
    EXPECT_EQ(a_->forwarder.size(), 0U);
}

TEST_F(Forwarding, ChecksIds) {
    EXPECT_THAT(inject(kData, 1), HasSubstr("never opened"));
    EXPECT_THAT(error_of(b_->forwarder.receive(1)), HasSubstr("not opened"));

    wire::Open open = NETBINDER__WIRE__OPEN__INIT;
    const auto try_open = [&] { return error_of(b_->on_frame(wire::frame_of(open), {})); };
    open.id = 2;
    EXPECT_THAT(try_open(), HasSubstr("2 follows 0"));
    open.id = 1;
    EXPECT_THAT(try_open(), HasSubstr("no use"));
    open.uses = open.readable = 1;
    EXPECT_EQ(try_open(), "no error");
    EXPECT_EQ(inject(kData, 1), "no error");  // it crosses the Close
    EXPECT_THAT(error_of(b_->forwarder.receive(1)), HasSubstr("does not know"));
    EXPECT_EQ(b_->forwarder.size(), 0U);
}

TEST_F(Forwarding, ChecksAStreamsMessages) {
    const Pair pair = make_sockets(SOCK_STREAM);
    const UniqueFd far = cross(copy_of(pair.first));
    wire::Window window = NETBINDER__WIRE__WINDOW__INIT;
    window.credit = 1;
    EXPECT_THAT(inject(window), HasSubstr("with 0 used"));
    EXPECT_THAT(inject(kData, 0), HasSubstr("do not suit"));
    EXPECT_THAT(inject(kData, kMaxDataSize + 1), HasSubstr("do not suit"));

    std::string result = "no error";
    for (int i = 0; i < 100 && result == "no error"; ++i) {
        result = inject(kData, kMaxDataSize);
    }
    EXPECT_THAT(result, HasSubstr("beyond the descriptor's credit"));
    EXPECT_EQ(inject(wire::Finish(NETBINDER__WIRE__FINISH__INIT)), "no error");
    EXPECT_THAT(inject(kData, 1), HasSubstr("takes no data"));
}

TEST_F(Forwarding, EmptyRecordsUseCredit) {
    const Pair pair = make_sockets(SOCK_DGRAM);
    const UniqueFd far = cross(copy_of(pair.first));
    std::string result = "no error";
    for (int i = 0; i < 10000 && result == "no error"; ++i) {
        result = inject(kData);
    }
    EXPECT_THAT(result, HasSubstr("beyond the descriptor's credit"));
}

TEST_F(Forwarding, ChecksARegionsData) {
    ASSERT_TRUE(a_->call(1, make_memfd(1 << 20, 'a')));
    a_->send_to(*b_);
    wire::Data hole = kData;
    hole.zeroes = 1 << 20;
    EXPECT_THAT(inject(hole), HasSubstr("past the end"));
    EXPECT_THAT(error_of(b_->forwarder.receive(1)), HasSubstr("did not arrive"));
}

}  // namespace
}  // namespace netbinder
