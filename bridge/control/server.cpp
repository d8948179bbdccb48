// SPDX-License-Identifier: Apache-2.0
#include "control/server.h"

#include <sys/socket.h>
#include <sys/stat.h>

#include <algorithm>

#include "base/steward.h"
#include "control/client.h"
#include "io/acceptor.h"
#include "net/channels/stream/socket_address.h"
#include "net/channels/stream/socket_stream.h"

namespace netbinder {
namespace {

constexpr size_t kMaxClients = 64;
constexpr size_t kMaxListeners = 16;
constexpr size_t kMaxBacklog = 256 << 10;
constexpr std::chrono::seconds kClientTimeout{30};

}  // namespace

class ControlServer::Client final : public std::enable_shared_from_this<Client>,
                                    private Stream::Handler,
                                    private Monitor::Listener {
public:
    Client(ControlServer& server, UniqueFd socket)
        : server_(server),
          stream_(server.loop_, std::move(socket), "a control client"),
          timeout_(server.loop_, [this] { leave(); }) {
        timeout_.start(kClientTimeout);
        stream_.start(*this, buffers_);
        stream_.receive(buffers_->request);
    }
    ~Client() { server_.monitor_.remove(*this); }

    bool listening() const { return listening_; }

private:
    struct Buffers {
        std::array<uint8_t, 1024> request;
        std::string answer;  // empty unless it is being sent
    };

    void on_received(size_t size) override {
        if (listening_) {
            leave();  // a listener has nothing more to say
            return;
        }
        size_ += size;
        const std::string_view text = to_text(Bytes(buffers_->request).first(size_));
        const size_t end = text.find('\n');
        if (end == text.npos && size_ < buffers_->request.size()) {
            stream_.receive(MutableBytes(buffers_->request).subspan(size_));
        } else if (text.substr(0, end) == "monitor") {
            listen();
        } else {
            server_.serve_(text.substr(0, end), [weak = weak_from_this()](const auto& answer) {
                if (const auto client = weak.lock()) {
                    client->finish(answer);
                }
            });
        }
    }

    void finish(const Result<std::string>& answer) {
        send(answer ? "ok\n" + *answer : "error\n" + answer.error().message);
    }

    void listen() {
        if (server_.monitor_.listeners() == kMaxListeners) {
            finish(Error{"too many monitors are running; end one of them"});
            return;
        }
        listening_ = true;
        timeout_.stop();
        server_.monitor_.add(*this);
        stream_.receive(buffers_->request);  // to hear when it leaves
        send("ok\n");
    }

    // Once a line is lost, so is each until the backlog goes, which makes one gap.
    void on_line(std::string_view line) override {
        if (buffers_->answer.empty()) {
            send(std::string(line));
        } else if (lost_ > 0 || backlog_.size() + line.size() > kMaxBacklog) {
            ++lost_;
        } else {
            backlog_ += line;
        }
    }

    void send(std::string text) {
        buffers_->answer = std::move(text);
        if (!buffers_->answer.empty()) {
            stream_.send(to_bytes(buffers_->answer));
        }
    }

    void on_sent() override {
        if (!listening_) {
            leave();
            return;
        }
        if (lost_ > 0) {
            backlog_ += loss_to_json(std::exchange(lost_, 0)) + '\n';
        }
        send(std::exchange(backlog_, {}));
    }

    void on_failed(const Error&) override { leave(); }

    void leave() {
        server_.clients_.remove_if(
            [gone = this](const auto& other) { return other.get() == gone; });
    }

    ControlServer& server_;
    std::shared_ptr<Buffers> buffers_ = std::make_shared<Buffers>();
    size_t size_ = 0;
    bool listening_ = false;
    std::string backlog_;
    uint64_t lost_ = 0;
    SocketStream stream_;
    Timer timeout_;
};

Result<std::unique_ptr<ControlServer>> ControlServer::create(Loop& loop, const std::string& path,
                                                             std::optional<gid_t> group,
                                                             Monitor& monitor, Serve serve) {
    const std::string what = "control socket " + path;
    const auto address = control_address(path);
    if (!address) {
        return address.error();
    }
    const auto vacant = make_way_for_socket(path);
    if (!vacant) {
        return Error{what + ": " + vacant.error().message};
    }
    if (!*vacant) {
        return Error{what +
                     ": another netbinderd is running; stop it, or set another 'control-socket'"};
    }
    // Nobody can connect before listen(), and by then the mode is set.
    UniqueFd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (!socket ||
        ::bind(socket.get(), reinterpret_cast<const sockaddr*>(&*address), sizeof(*address)) != 0 ||
        (group && ::lchown(path.c_str(), -1, *group) != 0) ||
        ::chmod(path.c_str(), group ? 0660 : 0600) != 0 || ::listen(socket.get(), SOMAXCONN) != 0) {
        return errno_error(what);
    }
    return std::unique_ptr<ControlServer>(
        new ControlServer(loop, path, std::move(socket), monitor, std::move(serve)));
}

ControlServer::ControlServer(Loop& loop, std::string path, UniqueFd socket, Monitor& monitor,
                             Serve serve)
    : loop_(loop),
      path_(std::move(path)),
      monitor_(monitor),
      serve_(std::move(serve)),
      acceptor_(std::make_unique<Acceptor>(
          loop, std::move(socket), [this](UniqueFd client) { on_accepted(std::move(client)); })) {}

ControlServer::~ControlServer() {
    steward::remove_socket(path_);
}

void ControlServer::on_accepted(UniqueFd socket) {
    if (clients_.size() == kMaxClients) {
        clients_.erase(std::find_if(clients_.begin(), clients_.end(),
                                    [](const auto& client) { return !client->listening(); }));
    }
    clients_.push_back(std::make_shared<Client>(*this, std::move(socket)));
}

}  // namespace netbinder
