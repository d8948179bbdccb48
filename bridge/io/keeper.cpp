// SPDX-License-Identifier: Apache-2.0
#include "io/keeper.h"

#include <pthread.h>
#include <sys/socket.h>

#include <array>
#include <future>
#include <mutex>

#include "io/thread.h"

namespace netbinder {

namespace {

// One byte, and at most one descriptor.
struct Envelope {
    Envelope() {
        message.msg_iov = &vector;
        message.msg_iovlen = 1;
        message.msg_control = control.data();
        message.msg_controllen = control.size();
    }
    Envelope(const Envelope&) = delete;

    char byte = 0;
    iovec vector{&byte, 1};
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
    msghdr message{};
};

}  // namespace

struct Keeper::Mailbox {
    std::mutex mutex;
    std::function<int(int)> work;
    std::promise<int> result;
};

Keeper::Keeper(UniqueFd socket)
    : socket_(std::move(socket)), mailbox_(std::make_shared<Mailbox>()) {}

Result<std::unique_ptr<Keeper>> Keeper::start(int shared) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
        return errno_error("the bridge cannot make a socket pair");
    }
    std::unique_ptr<Keeper> keeper(new Keeper(UniqueFd(ends[0])));
    const UniqueFd theirs(ends[1]);
    std::future<int> isolated = keeper->mailbox_->result.get_future();
    const auto started = run_on_thread([mailbox = keeper->mailbox_, socket = ends[1], shared] {
        pthread_setname_np(pthread_self(), "netbinderd-file");
        const int code = isolate_descriptors({socket, shared});
        {
            const std::lock_guard lock(mailbox->mutex);
            mailbox->result.set_value(code);
        }
        if (code == 0) {
            serve(socket, *mailbox);
        }
    });
    if (!started) {
        return started.error();
    }
    if (const int code = isolated.get(); code != 0) {
        return errno_error("close_range", code);
    }
    return keeper;
}

void Keeper::serve(int socket, Mailbox& mailbox) {
    for (;;) {
        Envelope envelope;
        const ssize_t size = recvmsg(socket, &envelope.message, MSG_CMSG_CLOEXEC);
        if (size == 0) {
            return;
        }
        if (size < 0) {
            continue;  // the message is still there
        }
        int fd = -1;
        if (const cmsghdr* header = CMSG_FIRSTHDR(&envelope.message)) {
            std::memcpy(&fd, CMSG_DATA(header), sizeof(fd));
        }
        const std::lock_guard lock(mailbox.mutex);
        const auto work = std::exchange(mailbox.work, nullptr);
        mailbox.result.set_value(envelope.message.msg_flags & MSG_CTRUNC ? -EMFILE : work(fd));
    }
}

int Keeper::run(int fd, std::function<int(int)> work) {
    std::unique_lock lock(mailbox_->mutex);
    mailbox_->work = std::move(work);
    mailbox_->result = {};
    std::future<int> result = mailbox_->result.get_future();
    lock.unlock();

    Envelope envelope;
    if (fd >= 0) {
        cmsghdr* const header = CMSG_FIRSTHDR(&envelope.message);
        header->cmsg_len = CMSG_LEN(sizeof(fd));
        header->cmsg_level = SOL_SOCKET;
        header->cmsg_type = SCM_RIGHTS;
        std::memcpy(CMSG_DATA(header), &fd, sizeof(fd));
    } else {
        envelope.message.msg_controllen = 0;
    }
    if (sendmsg(socket_.get(), &envelope.message, MSG_NOSIGNAL | MSG_DONTWAIT) < 0) {
        const int code = errno;
        lock.lock();
        mailbox_->work = nullptr;
        return -code;
    }
    return result.get();
}

}  // namespace netbinder
