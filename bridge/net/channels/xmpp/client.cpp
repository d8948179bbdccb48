// SPDX-License-Identifier: Apache-2.0
#include "net/channels/xmpp/client.h"

#include <linux/tcp.h>
#include <netinet/in.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>

#include <atomic>

#include "io/thread.h"

namespace netbinder::xmpp {
namespace {

// A server is pinged after one silent interval, and given up after three. Logging in may take two.
constexpr std::chrono::seconds kCheckInterval{15};
constexpr int kMostSilentChecks = 3;

// The library bounds neither. Servers' own limit is usually 256 KiB.
constexpr uint64_t kMaxStanzaSize = 320 * 1024;
constexpr size_t kMostUnsentStanzas = 8192;

uint64_t bytes_unread(int socket) {
    int count = 0;
    ioctl(socket, FIONREAD, &count);
    return count;
}

}  // namespace

// The thread may outlive the client and the loop.
struct Client::Shared {
    explicit Shared(const Login& login) : server(login) {}

    ServerStream server;  // the thread's, until `done`
    std::atomic<bool> done = false;
    UniqueFd event{eventfd(0, EFD_CLOEXEC)};
};

Client::Client(Loop& loop, const Login& login, Handler& handler)
    : loop_(loop),
      handler_(handler),
      domain_(login.address.account.substr(login.address.account.find('@') + 1)),
      shared_(std::make_shared<Shared>(login)),
      logged_in_(loop, shared_->event.get(), POLLIN, [this](unsigned) { on_logged_in(); }),
      pump_(loop, [this] { pump(); }),
      check_(loop, [this] { check_life(); }) {}

Result<std::unique_ptr<Client>> Client::start(Loop& loop, const Login& login, unsigned attempt,
                                              Handler& handler) {
    std::unique_ptr<Client> client(new Client(loop, login, handler));
    if (!client->shared_->event) {
        return errno_error("cannot make an eventfd");
    }
    const auto started = run_on_thread([shared = client->shared_, attempt] {
        shared->server.log_in(attempt);
        shared->done = true;
        eventfd_write(shared->event.get(), 1);
    });
    if (!started) {
        return started.error();
    }
    client->logged_in_.start();
    client->check_.start(2 * kCheckInterval);
    return client;
}

Client::~Client() {
    shared_->server.abort();
}

void Client::on_logged_in() {
    if (!shared_->done) {
        return;
    }
    logged_in_.stop();
    const ServerStream& server = shared_->server;
    if (server.failure()) {
        handler_.on_offline(*server.failure());
        return;
    }
    const auto wake = [this](unsigned) { pump_.schedule(); };
    readable_.emplace(loop_, server.socket(), POLLIN, wake).start();
    writable_.emplace(loop_, server.socket(), POLLOUT, wake);
    pump_.schedule();
    check_.start(kCheckInterval);
    handler_.on_online();
}

void Client::send(const Stanza& stanza) {
    shared_->server.send(stanza);
    pump_.schedule();
}

// The library does not say whether it holds the rest of a record, in or out. So any exchange that
// may have begun one is followed by another.
void Client::pump() {
    ServerStream& server = shared_->server;
    const uint64_t arrived = server.bytes_arrived();
    const uint64_t unread = bytes_unread(server.socket());
    pollfd room{server.socket(), POLLOUT, 0};
    const bool has_room = poll(&room, 1, 0) == 1;
    const bool has_output = server.unsent_stanzas() > 0;

    const std::vector<Stanza> stanzas = server.exchange();
    // A server that writes a result and then a block holds the block until we acknowledge.
    if (unread > 0) {
        const int on = 1;
        setsockopt(server.socket(), IPPROTO_TCP, TCP_QUICKACK, &on, sizeof(on));
    }
    if (has_room) {
        writable_->stop();
    } else {
        writable_->start();
    }
    if (unread > 0 || server.bytes_arrived() != arrived || (has_output && has_room)) {
        pump_.schedule();
    }
    for (const Stanza& stanza : stanzas) {
        bytes_at_stanza_ = arrived - std::min(arrived, unread);
        handler_.on_stanza(stanza);
    }

    if (server.failure()) {
        handler_.on_offline(*server.failure());
    } else if (arrived > bytes_at_stanza_ + unread + kMaxStanzaSize) {
        handler_.on_offline("the server has sent a stanza that is too large");
    } else if (server.unsent_stanzas() > kMostUnsentStanzas) {
        handler_.on_offline("the server does not read");
    }
}

void Client::check_life() {
    if (!online()) {
        handler_.on_offline("logging in has timed out");
        return;
    }
    const uint64_t bytes = shared_->server.bytes_arrived();
    silent_checks_ = bytes == std::exchange(bytes_at_check_, bytes) ? silent_checks_ + 1 : 0;
    if (silent_checks_ == kMostSilentChecks) {
        handler_.on_offline("the server is silent");
        return;
    }
    if (silent_checks_ > 0) {
        send({"iq", domain_, "get", "ping", "", "ping", "urn:xmpp:ping"});
    }
    check_.start(kCheckInterval);
}

}  // namespace netbinder::xmpp
