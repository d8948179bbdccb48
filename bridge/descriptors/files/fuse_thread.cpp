// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/fuse_thread.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/stat.h>

#include <array>
#include <csignal>

#include "descriptors/ends/procfs.h"
#include "descriptors/files/file.h"
#include "descriptors/files/fuse_node.h"
#include "io/thread.h"

namespace netbinder {
namespace {

constexpr std::chrono::milliseconds kKillCheckInterval{100};

FuseReply look_up(const FuseRequest& request) {
    const std::string_view name = to_text(request.body);
    const auto node = FuseNode::parse(name.substr(0, name.find('\0')));
    if (!node) {
        return {request.header.unique, ENOENT};
    }
    fuse_entry_out entry{};
    entry.nodeid = node->id;
    entry.entry_valid = UINT32_MAX;
    entry.attr.ino = node->id;
    entry.attr.size = node->size;
    entry.attr.mode = S_IFREG;
    entry.attr.nlink = 1;
    entry.attr.uid = request.header.uid;
    entry.attr.gid = request.header.gid;
    return FuseReply::of(request.header.unique, entry);
}

// All but the first open of a file come through /proc/PID/fd.
FuseReply open_node(const FuseRequest& request) {
    const uint64_t id = request.header.nodeid;
    const uint32_t access = request.argument<fuse_open_in>().flags & O_ACCMODE;
    const bool reads = access == O_RDONLY || access == O_RDWR;
    const bool writes = access == O_WRONLY || access == O_RDWR;
    if ((reads && !(id & FuseNode::kReadable)) || (writes && !(id & FuseNode::kWritable))) {
        return {request.header.unique, EACCES};
    }
    fuse_open_out opened{};
    // A flush would make close() wait for the file's writers, who may be waiting for the loop.
    opened.open_flags = FOPEN_NOFLUSH | (id & FuseNode::kDirect ? FOPEN_DIRECT_IO : 0);
    return FuseReply::of(request.header.unique, opened);
}

FuseReply describe_filesystem(const FuseRequest& request) {
    fuse_statfs_out answer{};
    answer.st.bsize = answer.st.frsize = 4096;
    answer.st.namelen = 255;
    return FuseReply::of(request.header.unique, answer);
}

// Nothing for a request that the loop has to see.
std::optional<FuseReply> answer_at_once(const FuseRequest& request, bool from_loop) {
    const uint64_t unique = request.header.unique;
    switch (request.header.opcode) {
    case FUSE_LOOKUP:
        return from_loop ? look_up(request) : FuseReply{unique, EACCES};
    case FUSE_UNLINK:
        return FuseReply{unique, from_loop ? 0 : EACCES};
    case FUSE_OPEN:
        return open_node(request);
    case FUSE_FLUSH:
    case FUSE_RELEASE:
        return FuseReply{unique};
    case FUSE_STATFS:
        return describe_filesystem(request);
    case FUSE_IOCTL:
        return FuseReply{unique, ENOTTY};
    case FUSE_GETATTR:
    case FUSE_SETATTR:
    case FUSE_READ:
    case FUSE_WRITE:
    case FUSE_FSYNC:
        return from_loop ? std::optional(FuseReply{unique, EDEADLK}) : std::nullopt;
    default:
        return FuseReply{unique, ENOSYS};
    }
}

void drain(const UniqueFd& event) {
    eventfd_t count = 0;
    eventfd_read(event.get(), &count);
}

}  // namespace

FuseThread::FuseThread()
    : loop_tid_(gettid()),
      wake_loop_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)),
      wake_thread_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {}

Result<std::unique_ptr<FuseThread>> FuseThread::start(FuseDevice& device) {
    std::unique_ptr<FuseThread> self(new FuseThread);
    if (!self->wake_loop_ || !self->wake_thread_) {
        return errno_error("eventfd");
    }
    self->device_fd_ = device.fd();
    std::future<int> isolated = self->isolated_.get_future();

    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_t thread{};
    const auto main = [](void* argument) -> void* {
        static_cast<FuseThread*>(argument)->run();
        return nullptr;
    };
    const int error = pthread_create(&thread, nullptr, main, self.get());
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
    if (error != 0) {
        return errno_error("cannot start the FUSE thread", error);
    }
    self->thread_ = thread;
    if (const int code = isolated.get(); code != 0) {
        return errno_error("close_range", code);
    }
    device.take_fd();
    return self;
}

FuseThread::~FuseThread() {
    if (!thread_) {
        return;
    }
    {
        const std::lock_guard lock(mutex_);
        stopping_ = true;
    }
    eventfd_write(wake_thread_.get(), 1);
    pthread_join(*thread_, nullptr);
}

std::vector<FuseRequest> FuseThread::take_requests() {
    drain(wake_loop_);
    const std::lock_guard lock(mutex_);
    spent_.clear();
    return std::exchange(requests_, {});
}

void FuseThread::reply(FuseReply reply) {
    std::unique_lock lock(mutex_);
    if (stopping_) {
        return;
    }
    replies_.push_back(std::move(reply));
    if (replies_.size() == 1) {
        lock.unlock();
        eventfd_write(wake_thread_.get(), 1);
    }
}

void FuseThread::run() {
    pthread_setname_np(pthread_self(), "netbinderd-fuse");
    const int error = isolate_descriptors({device_fd_, wake_loop_.get(), wake_thread_.get()});
    isolated_.set_value(error);
    if (error == 0) {
        FuseDevice device{UniqueFd(device_fd_)};
        serve(device);
    }
    const std::lock_guard lock(mutex_);
    stopping_ = true;
}

void FuseThread::serve(FuseDevice& device) {
    for (;;) {
        std::array<pollfd, 2> events{{{device.fd(), POLLIN, 0}, {wake_thread_.get(), POLLIN, 0}}};
        const int timeout = next_kill_check_ ? static_cast<int>(kKillCheckInterval.count()) : -1;
        poll(events.data(), events.size(), timeout);
        if (events[1].revents != 0 && !write_replies(device)) {
            return;
        }
        if (events[0].revents != 0) {
            if (auto request = device.read()) {
                dispatch(device, std::move(*request));
            } else if (errno != EAGAIN) {
                return;
            }
        }
        if (next_kill_check_ && std::chrono::steady_clock::now() >= *next_kill_check_) {
            release_killed(device);
        }
    }
}

// False if the thread is to end.
bool FuseThread::write_replies(const FuseDevice& device) {
    drain(wake_thread_);
    std::unique_lock lock(mutex_);
    std::vector<FuseReply> replies = std::exchange(replies_, {});
    const bool stopping = stopping_;
    lock.unlock();

    for (const FuseReply& reply : replies) {
        if (waiters_.erase(reply.unique) > 0) {
            device.write(reply);
        }
    }
    lock.lock();
    for (FuseReply& reply : replies) {
        if (reply.owner) {
            spent_.push_back(std::move(reply.owner));
        }
    }
    return !stopping;
}

void FuseThread::dispatch(const FuseDevice& device, FuseRequest request) {
    const fuse_in_header header = request.header;
    if (header.opcode == FUSE_INTERRUPT) {
        const auto waiter = waiters_.find(request.argument<fuse_interrupt_in>().unique);
        if (waiter != waiters_.end()) {
            waiter->second.interrupted = true;
            next_kill_check_ = next_kill_check_.value_or(std::chrono::steady_clock::now());
        }
    } else if (header.opcode == FUSE_FORGET || header.opcode == FUSE_BATCH_FORGET) {
        pass_to_loop(std::move(request));
    } else if (const auto reply = answer_at_once(request, header.pid == loop_tid_)) {
        device.write(*reply);
    } else {
        waiters_[header.unique] = {header.pid};
        pass_to_loop(std::move(request));
    }
}

void FuseThread::pass_to_loop(FuseRequest request) {
    std::unique_lock lock(mutex_);
    requests_.push_back(std::move(request));
    if (requests_.size() == 1) {
        lock.unlock();
        eventfd_write(wake_loop_.get(), 1);
    }
}

// No signal interrupts I/O on a regular file, but a peer that does not answer must not make a
// process immortal. The kernel reports only a waiter's first signal, and not which it was.
void FuseThread::release_killed(const FuseDevice& device) {
    next_kill_check_.reset();
    std::erase_if(waiters_, [&](const auto& entry) {
        const auto& [unique, waiter] = entry;
        if (!waiter.interrupted) {
            return false;
        }
        if (is_being_killed(waiter.tid)) {
            device.write({unique, EINTR});
            return true;
        }
        next_kill_check_ = std::chrono::steady_clock::now() + kKillCheckInterval;
        return false;
    });
}

}  // namespace netbinder
