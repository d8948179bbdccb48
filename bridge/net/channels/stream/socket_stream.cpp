// SPDX-License-Identifier: Apache-2.0
#include "net/channels/stream/socket_stream.h"

#include <sys/socket.h>

#include <algorithm>

namespace netbinder {
namespace {

Error failure(int result) {
    return {std::strerror(-result), Error::kind_of(-result)};
}

}  // namespace

// No request of ours is cancelled while its owner lives, unless io_uring finds no worker for it.
bool SocketStream::Retry::absorbs(int result) {
    if (result != -ENOBUFS && result != -ENOMEM && result != -EAGAIN && result != -EINTR &&
        result != -ECANCELED) {
        pause_.reset();
        return false;
    }
    timer_.start(pause_.next());
    return true;
}

SocketStream::SocketStream(Loop& loop, UniqueFd socket, std::string remote)
    : socket_(std::move(socket)),
      remote_(std::move(remote)),
      receive_(loop, [this](int result, uint32_t) { on_received(result); }),
      send_(loop, [this](int result, uint32_t) { on_sent(result); }),
      receive_retry_(loop, [this] { receive(buffer_); }),
      send_retry_(loop, [this] { send(unsent_); }) {}

void SocketStream::start(Handler& handler, std::shared_ptr<void> buffers) {
    handler_ = &handler;
    receive_.hold(buffers);
    send_.hold(std::move(buffers));
}

void SocketStream::receive(MutableBytes buffer) {
    buffer_ = buffer;
    io_uring_sqe* const sqe = receive_.prepare();
    io_uring_prep_recv(sqe, socket_.get(), buffer.data(), buffer.size(), 0);
    sqe->ioprio = IORING_RECVSEND_POLL_FIRST;  // the last receive has usually emptied the socket
}

void SocketStream::send_quietly(Bytes data) {
    unsent_ = data;
    quiet_ = true;
    io_uring_prep_send(send_.prepare_quiet(), socket_.get(), data.data(), data.size(),
                       MSG_NOSIGNAL | MSG_DONTWAIT | MSG_WAITALL);
}

void SocketStream::send(Bytes data) {
    unsent_ = data;
    io_uring_prep_send(send_.prepare(), socket_.get(), data.data(), data.size(), MSG_NOSIGNAL);
}

void SocketStream::on_received(int result) {
    if (receive_retry_.absorbs(result)) {
        return;
    }
    if (result > 0) {
        handler_->on_received(result);
    } else {
        handler_->on_failed(result == 0 ? closed_by_peer() : failure(result));
    }
}

void SocketStream::on_sent(int result) {
    if (std::exchange(quiet_, false) && result == -EAGAIN) {
        result = 0;
    }
    if (send_retry_.absorbs(result)) {
        return;
    }
    if (result < 0) {
        handler_->on_failed(failure(result));
    } else if (static_cast<size_t>(result) < unsent_.size()) {
        send(unsent_.subspan(result));
    } else {
        handler_->on_sent();
    }
}

}  // namespace netbinder
