// SPDX-License-Identifier: Apache-2.0
#include "net/channels/stream/command.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/socket.h>

#include "base/text.h"
#include "io/poller.h"
#include "net/channels/stream/child.h"
#include "net/channels/stream/socket_stream.h"

namespace netbinder {
namespace {

// How long the end of the stream waits for the exit status that explains it.
constexpr std::chrono::seconds kExitPatience{2};
constexpr size_t kKeptErrorBytes = 512;

class CommandStream final : public Stream, private Stream::Handler {
public:
    CommandStream(Loop& loop, const ExecAddress& command, std::unique_ptr<Child> child,
                  UniqueFd socket, UniqueFd errors)
        : program_(command.words[0]),
          child_(std::move(child)),
          errors_(std::move(errors)),
          socket_number_(socket.get()),
          socket_(loop, std::move(socket), Address(command).to_string()),
          errors_poller_(loop, errors_.get(), POLLIN, [this](unsigned) { read_errors(); }),
          exit_poller_(loop, child_->pidfd(), POLLIN, [this](unsigned) { on_exit(); }),
          patience_(loop, [this] { report_end(); }) {
        errors_poller_.start();
        exit_poller_.start();
    }

    void start(Stream::Handler& handler, std::shared_ptr<void> buffers) override {
        handler_ = &handler;
        socket_.start(*this, std::move(buffers));
    }
    void receive(MutableBytes buffer) override { socket_.receive(buffer); }
    void send(Bytes data) override { socket_.send(data); }
    const std::string& remote() const override { return socket_.remote(); }

private:
    void on_received(size_t size) override { handler_->on_received(size); }
    void on_sent() override { handler_->on_sent(); }
    void on_failed(const Error&) override {
        patience_.start(child_->outcome() ? std::chrono::seconds() : kExitPatience);
    }

    // What it has written is still read. A process that it has left behind keeps nothing open.
    void on_exit() {
        exit_poller_.stop();
        ::shutdown(socket_number_, SHUT_RD);
        if (patience_.active()) {
            report_end();
        }
    }

    void read_errors() {
        char bytes[64 * 1024];  // all that a pipe holds
        const ssize_t size = ::read(errors_.get(), bytes, sizeof(bytes));
        if (size > 0) {
            error_text_.append(bytes, size);
            error_text_.erase(0, std::max(error_text_.size(), kKeptErrorBytes) - kKeptErrorBytes);
        } else if (size == 0) {
            errors_poller_.stop();
        }
    }

    void report_end() {
        read_errors();
        const std::string_view text = trim(error_text_);
        const std::string_view last_line = trim(text.substr(text.rfind('\n') + 1));
        std::string cause = program_ + ' ' + child_->outcome().value_or("closed its output");
        if (!last_line.empty()) {
            cause += fmt::format(" (\"{}\")", last_line);
        }
        handler_->on_failed({cause});
    }

    std::string program_;
    std::unique_ptr<Child> child_;
    UniqueFd errors_;
    std::string error_text_;
    Stream::Handler* handler_ = nullptr;
    int socket_number_;
    SocketStream socket_;
    Poller errors_poller_;
    Poller exit_poller_;
    Timer patience_;
};

Result<std::unique_ptr<Stream>> run(Loop& loop, const ExecAddress& command) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) {
        return errno_error("cannot make a socket for a command");
    }
    UniqueFd socket(ends[0]);
    const UniqueFd their_socket(ends[1]);
    if (pipe2(ends, O_CLOEXEC) != 0) {
        return errno_error("cannot make a pipe for a command");
    }
    UniqueFd errors(ends[0]);
    const UniqueFd their_errors(ends[1]);
    fcntl(errors.get(), F_SETFL, O_NONBLOCK);

    auto child = Child::start(command.words, their_socket.get(), their_errors.get());
    if (!child) {
        return child.error();
    }
    return std::make_unique<CommandStream>(loop, command, std::move(*child), std::move(socket),
                                           std::move(errors));
}

class CommandDialer final : public Dialer {
public:
    CommandDialer(Loop& loop, const ExecAddress& command, Callback callback)
        : start_(loop, [&loop, command, callback = std::move(callback)] {
              callback(run(loop, command));
          }) {
        start_.schedule();
    }

private:
    Task start_;
};

}  // namespace

std::unique_ptr<Dialer> dial_command(Loop& loop, const ExecAddress& command,
                                     Dialer::Callback callback) {
    return std::make_unique<CommandDialer>(loop, command, std::move(callback));
}

}  // namespace netbinder
