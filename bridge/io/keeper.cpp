// SPDX-License-Identifier: Apache-2.0
#include "io/keeper.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/socket.h>

#include <condition_variable>
#include <mutex>

#include "base/letter.h"
#include "io/thread.h"

namespace netbinder {

namespace {

// Not made from gettid(), since /proc may belong to another pid namespace.
std::string own_stat_path() {
    char name[64];
    const ssize_t size = readlink("/proc/thread-self", name, sizeof(name));
    return size > 0 ? "/proc/" + std::string(name, size) + "/stat" : "";
}

}  // namespace

struct Keeper::Mailbox {
    // True if the work has been abandoned.
    bool finish(int outcome) {
        std::unique_lock lock(mutex);
        result = outcome;
        const bool was_abandoned = abandoned;
        lock.unlock();
        finished.notify_one();
        return was_abandoned;
    }

    std::string stat_path;  // constant from the first result on
    std::mutex mutex;
    std::condition_variable finished;
    Work work;
    std::optional<int> result;
    bool abandoned = false;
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
    const auto started = run_on_thread([mailbox = keeper->mailbox_, socket = ends[1], shared] {
        pthread_setname_np(pthread_self(), "netbinderd-io");
        mailbox->stat_path = own_stat_path();
        const int code = isolate_descriptors({socket, shared < 0 ? socket : shared});
        mailbox->finish(code);
        if (code == 0) {
            serve(socket, *mailbox);
        }
    });
    if (!started) {
        return started.error();
    }
    if (const int code = keeper->wait(); code != 0) {
        return errno_error("close_range", code);
    }
    return keeper;
}

void Keeper::serve(int socket, Mailbox& mailbox) {
    for (;;) {
        Letter letter = receive_letter(socket, 1);
        if (letter.error == EPIPE) {
            return;
        }
        if (letter.error != 0 && letter.error != EMFILE) {
            continue;  // the message is still there
        }
        std::unique_lock lock(mailbox.mutex);
        const Work work = std::exchange(mailbox.work, nullptr);
        lock.unlock();
        const int fd = letter.fds.empty() ? -1 : letter.fds[0].release();
        if (mailbox.finish(letter.error != 0 ? -letter.error : work(fd))) {
            shutdown(socket, SHUT_WR);
        }
    }
}

int Keeper::begin(int fd, Work work, UniqueFd* ours) {
    // Waking the keeper under the lock would only make it wait, so that is kept for `ours`.
    std::unique_lock lock(mailbox_->mutex);
    mailbox_->work = std::move(work);
    mailbox_->result.reset();
    if (!ours) {
        lock.unlock();
    }
    const int code = send_letter(socket(), "+", std::span(&fd, fd >= 0), MSG_DONTWAIT);
    if (code == 0 && ours) {
        ours->reset();
    }
    return -code;
}

std::optional<int> Keeper::wait(std::chrono::milliseconds most) {
    std::unique_lock lock(mailbox_->mutex);
    mailbox_->finished.wait_for(lock, most, [&] { return mailbox_->result.has_value(); });
    return mailbox_->result;
}

int Keeper::wait() {
    std::unique_lock lock(mailbox_->mutex);
    mailbox_->finished.wait(lock, [&] { return mailbox_->result.has_value(); });
    return *mailbox_->result;
}

int Keeper::run(int fd, Work work) {
    const int begun = begin(fd, std::move(work));
    return begun < 0 ? begun : wait();
}

bool Keeper::is_asleep() const {
    const UniqueFd file(open(mailbox_->stat_path.c_str(), O_RDONLY | O_CLOEXEC));
    char start[64];
    const ssize_t size = read(file.get(), start, sizeof(start));
    return size <= 0 || std::string_view(start, size).find(") R ") == std::string_view::npos;
}

void Keeper::abandon() {
    const std::lock_guard lock(mailbox_->mutex);
    mailbox_->abandoned = true;
    if (mailbox_->result) {
        shutdown(socket(), SHUT_RD);
    }
}

}  // namespace netbinder
