// SPDX-License-Identifier: Apache-2.0
#include "net/channels/stream/command.h"

#include <fmt/core.h>
#include <sys/socket.h>

#include "base/letter.h"
#include "base/steward.h"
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
    CommandStream(Loop& loop, const ExecAddress& command, StartedProgram started)
        : program_(command.words[0]),
          child_(std::move(started.program)),
          errors_(std::move(started.errors)),
          socket_number_(started.stream.get()),
          socket_(loop, std::move(started.stream), Address(command).to_string()),
          errors_poller_(loop, errors_.get(), POLLIN, [this](unsigned) { read_errors(); }),
          exit_poller_(loop, child_->end_fd(), POLLIN, [this](unsigned) { on_exit(); }),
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
    void guard(std::string_view last_words) override { socket_.guard(last_words); }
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
    std::unique_ptr<Program> child_;
    UniqueFd errors_;
    std::string error_text_;
    Stream::Handler* handler_ = nullptr;
    int socket_number_;
    SocketStream socket_;
    Poller errors_poller_;
    Poller exit_poller_;
    Timer patience_;
};

// The steward writes the outcome to the socket, and ends the program when that is shut down.
class StewardsChild final : public Program {
public:
    explicit StewardsChild(UniqueFd socket) : socket_(std::move(socket)) {}
    ~StewardsChild() override { ::shutdown(socket_.get(), SHUT_RDWR); }

    int end_fd() const override { return socket_.get(); }
    std::optional<std::string> outcome() const override {
        const Letter letter =
            receive_letter(socket_.get(), kKeptErrorBytes, MSG_PEEK | MSG_DONTWAIT);
        return letter.error == 0 ? std::optional(letter.text) : std::nullopt;
    }

private:
    UniqueFd socket_;
};

Result<StartedProgram> start(const ExecAddress& command) {
    if (!steward::is_in_charge()) {
        return Child::start(command.words);
    }
    auto fds = steward::ask(steward::Request::kRun, Address(command).to_string());
    if (!fds) {
        return fds.error();
    }
    return StartedProgram{std::make_unique<StewardsChild>(std::move(fds->at(2))),
                          std::move(fds->at(0)), std::move(fds->at(1))};
}

Result<std::unique_ptr<Stream>> run(Loop& loop, const ExecAddress& command) {
    auto started = start(command);
    if (!started) {
        return started.error();
    }
    return std::make_unique<CommandStream>(loop, command, std::move(*started));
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
