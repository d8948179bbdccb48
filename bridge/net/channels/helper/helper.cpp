// SPDX-License-Identifier: Apache-2.0
#include "net/channels/helper/helper.h"

#include <sys/socket.h>

#include "base/file.h"

namespace netbinder::helper {
namespace {

constexpr int kSetUpMilliseconds = 20'000;

// A process that has lasted this long resets the pause before the next.
constexpr std::chrono::seconds kStableProcess{30};

class HelpersDialer final : public Dialer {
public:
    HelpersDialer(Loop& loop, Result<UniqueFd> socket, Callback callback)
        : loop_(loop),
          socket_(std::move(socket)),
          wait_(loop,
                [this, callback = std::move(callback)](int, uint32_t) { callback(outcome()); }) {
        if (socket_) {
            io_uring_prep_poll_add(wait_.prepare(), socket_->get(), POLLIN);
        } else {
            io_uring_prep_nop(wait_.prepare());
        }
    }

    // The poll keeps the socket open until the loop has cancelled it.
    ~HelpersDialer() override { ::shutdown(socket_ ? socket_->get() : -1, SHUT_RDWR); }

private:
    Result<std::unique_ptr<Stream>> outcome() {
        if (!socket_) {
            return socket_.error();
        }
        const Letter letter = receive_letter(socket_->get(), kLongestLetter, MSG_DONTWAIT);
        if (letter.error != 0 || letter.text[0] != kOpened) {
            return failure_in(letter);
        }
        return std::make_unique<LetterStream>(loop_, std::move(*socket_),
                                              letter.text.substr(1, kLongestText));
    }

    Loop& loop_;
    Result<UniqueFd> socket_;
    Operation wait_;
};

}  // namespace

Helper::Helper(Loop& loop, Launch launch, Setup setup, std::string certificates,
               OnAccepted on_accepted)
    : loop_(loop),
      launch_(std::move(launch)),
      setup_(std::move(setup)),
      certificates_(std::move(certificates)),
      on_accepted_(std::move(on_accepted)),
      relaunch_(loop, [this] {
          if (const auto launched = this->launch(); launched) {
              listen();
          } else {
              on_ended(launched.error());
          }
      }) {}

Helper::~Helper() {
    hang_up();
}

// Until it has answered, the process has heard from nobody else.
Result<std::unique_ptr<Helper>> Helper::start(Loop& loop, Launch launch, Setup setup,
                                              std::string certificates, OnAccepted on_accepted) {
    std::unique_ptr<Helper> helper(new Helper(loop, std::move(launch), std::move(setup),
                                              std::move(certificates), std::move(on_accepted)));
    if (auto launched = helper->launch(); !launched) {
        return launched.error();
    }
    pollfd answered{helper->orders_.get(), POLLIN, 0};
    TEMP_FAILURE_RETRY(poll(&answered, 1, kSetUpMilliseconds));
    const Letter answer = receive_letter(answered.fd, kLongestLetter, MSG_DONTWAIT);
    if (answer.error != 0 || answer.text[0] != kReady) {
        return failure_in(answer);
    }
    helper->listen();
    return helper;
}

Result<void> Helper::launch() {
    launched_ = Timer::Clock::now();
    const auto certificates = file_with(certificates_);
    auto orders = certificates ? launch_() : certificates.error();
    if (!orders) {
        return orders.error();
    }
    const int fd = certificates->get();
    if (const int code = send(orders->get(), kSetUp, setup_.to_text(), {&fd, 1}); code != 0) {
        return errno_error("cannot start netbinder-channel", code);
    }
    orders_ = std::move(*orders);
    guard_.emplace(orders_.get());
    return {};
}

// The poll keeps the socket open until the loop has cancelled it.
void Helper::hang_up() {
    ::shutdown(orders_.get(), SHUT_RDWR);
    poller_.reset();
    guard_.reset();
    orders_.reset();
}

void Helper::listen() {
    poller_.emplace(loop_, orders_.get(), POLLIN, [this](unsigned) { on_letter(); }).start();
}

void Helper::on_letter() {
    Letter letter = receive_letter(orders_.get(), kLongestLetter, MSG_DONTWAIT);
    if (letter.error == EAGAIN || letter.error == EMFILE) {
        return;
    }
    const char kind = letter.error == 0 ? letter.text[0] : '\0';
    if (kind == kReady || kind == kTrouble) {
        trouble_ = letter.text.substr(1, kLongestText);
    } else if (kind == kAccepted && letter.fds.size() == 1 && on_accepted_) {
        on_accepted_(std::make_unique<LetterStream>(loop_, std::move(letter.fds[0]),
                                                    letter.text.substr(1, kLongestText)));
    } else {
        on_ended(failure_in(letter));
    }
}

void Helper::on_ended(const Error& cause) {
    hang_up();
    trouble_ = cause.message;
    log_.warn("{}; it is started again", trouble_);
    if (Timer::Clock::now() - launched_ >= kStableProcess) {
        pause_.reset();
    }
    relaunch_.start(pause_.next());
}

// Gives our end of the stream's socket.
Result<UniqueFd> Helper::order(char kind, std::string_view text, int socket) {
    auto ends = orders_ ? make_stream_sockets() : Error{trouble_};
    if (!ends) {
        return ends.error();
    }
    const int fds[] = {ends->second.get(), socket};
    if (const int code = send(orders_.get(), kind, text, {fds, socket < 0 ? 1U : 2U}); code != 0) {
        return errno_error("netbinder-channel takes no orders", code);
    }
    return std::move(ends->first);
}

std::unique_ptr<Dialer> Helper::dial(const Address& address, Dialer::Callback callback) {
    return std::make_unique<HelpersDialer>(loop_, order(kDial, address.to_string()),
                                           std::move(callback));
}

void Helper::serve(UniqueFd socket, const std::string& remote) {
    if (auto ours = order(kServe, remote, socket.get())) {
        on_accepted_(std::make_unique<LetterStream>(loop_, std::move(*ours), remote));
    } else {
        log_.warn("connection from {}: {}", remote, ours.error().message);
    }
}

}  // namespace netbinder::helper
