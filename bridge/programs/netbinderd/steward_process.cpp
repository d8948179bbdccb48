// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/steward_process.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <csignal>
#include <list>

#include "base/file.h"
#include "base/letter.h"
#include "base/log.h"
#include "base/privileges.h"
#include "base/steward.h"
#include "base/text.h"
#include "io/thread.h"
#include "net/channels/stream/child.h"
#include "net/channels/stream/sockets.h"
#include "programs/netbinderd/guarded_sockets.h"
#include "programs/netbinderd/helper_start.h"
#include "ring/binder_device.h"

namespace netbinder {
namespace {

using steward::Request;
using Outcome = Result<std::vector<UniqueFd>>;

Outcome answer_with(Result<UniqueFd> fd) {
    if (!fd) {
        return fd.error();
    }
    std::vector<UniqueFd> fds;
    fds.push_back(std::move(*fd));
    return fds;
}

bool is_socket(int fd) {
    int type = 0;
    socklen_t size = sizeof(type);
    return getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &size) == 0;
}

class Steward {
public:
    Steward(int socket, const Config& config) : socket_(socket), config_path_(config.path) {
        offer(Request::kRead, config_path_, [this] { return answer_with(read_config()); });
        offer(Request::kHelper, "", [this] { return answer_with(helpers_.start()); });
        allow(config);
    }
    Steward(const Steward&) = delete;

    ~Steward() { end_guarded_sockets(guarded_); }

    // False once the bridge has gone.
    bool turn() {
        std::vector<pollfd> watched{{socket_, POLLIN, 0}};
        for (const Command& command : commands_) {
            watched.push_back({command.outcome.get(), POLLIN, 0});
            watched.push_back({command.reported ? -1 : command.program->end_fd(), POLLIN, 0});
        }
        if (poll(watched.data(), watched.size(), -1) < 0) {
            return true;
        }
        auto next = watched.begin() + 1;
        commands_.remove_if([&](Command& command) {
            const bool unwanted = next++->revents != 0;
            if (next++->revents != 0) {
                send_letter(command.outcome.get(),
                            command.program->outcome().value_or("has ended"));
                command.reported = true;
            }
            return unwanted;
        });
        return watched[0].revents == 0 || serve();
    }

private:
    struct Command {
        std::unique_ptr<Program> program;
        UniqueFd outcome;
        bool reported = false;
    };

    void offer(Request request, const std::string& argument, std::function<Outcome()> deed) {
        deeds_.try_emplace(static_cast<char>(request) + argument, std::move(deed));
    }

    void offer_removal(const std::string& path) {
        offer(Request::kRemove, path, [path] {
            steward::remove_socket(path);
            return std::vector<UniqueFd>();
        });
    }

    void allow(const Config& config) {
        const MachineConfig& machine = config.machine;
        for (const auto& path : {machine.key_file, machine.xmpp_password_file, machine.ca_file}) {
            offer(Request::kRead, path,
                  [path] { return answer_with(steward::open_for_reading(path)); });
        }
        for (const std::string& path : machine.devices) {
            offer(Request::kLocate, path,
                  [path] { return answer_with(BinderDevice::locate(path)); });
            offer(Request::kGrant, path,
                  [path] { return answer_with(BinderDevice::make_grant(path)); });
        }
        offer_removal(machine.control_socket);
        for (const Address& address : machine.listen) {
            if (const auto* local = address.as<UnixAddress>(); local && !local->is_abstract()) {
                offer(Request::kListen, address.to_string(),
                      [address] { return answer_with(open_listening_socket(address)); });
                offer_removal(local->path);
            }
        }
        for (const PeerConfig& peer : config.peers) {
            for (const auto& address : peer.addresses) {
                allow_dialling(address.value);
            }
        }
    }

    void allow_dialling(const Address& address) {
        if (const auto* local = address.as<UnixAddress>()) {
            offer(Request::kConnect, address.to_string(),
                  [local = *local] { return answer_with(connect_at_once(local)); });
        } else if (const auto* command = address.as<ExecAddress>()) {
            offer(Request::kRun, address.to_string(),
                  [this, command = *command] { return run(command); });
        }
    }

    // The bridge gets a copy, so that both go by the same text.
    Result<UniqueFd> read_config() {
        const auto fd = steward::open_for_reading(config_path_);
        const auto text = fd ? read_all(fd->get(), kMaxConfigSize) : fd.error();
        if (!text) {
            return text.error();
        }
        if (const auto config = parse_config(*text, config_path_)) {
            allow(*config);
        }
        return file_with(*text);
    }

    Outcome run(const ExecAddress& command) {
        int ends[2];
        if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
            return errno_error("cannot make a socket for a command");
        }
        UniqueFd ours(ends[0]);
        UniqueFd theirs(ends[1]);
        auto started = Child::start(command.words);
        if (!started) {
            return started.error();
        }
        commands_.push_back({std::move(started->program), std::move(ours)});
        std::vector<UniqueFd> fds;
        for (UniqueFd* fd : {&started->stream, &started->errors, &theirs}) {
            fds.push_back(std::move(*fd));
        }
        return fds;
    }

    Outcome answer_to(Letter& request) {
        if (request.error != 0) {
            return Error{std::strerror(request.error)};
        }
        const auto kind = static_cast<Request>(request.text[0]);
        const size_t blank = std::min(request.text.find(' '), request.text.size());
        const auto number = parse_number<int>(std::string_view(request.text).substr(1, blank - 1));
        if (kind == Request::kGuard && number && request.fds.size() == 1 &&
            is_socket(request.fds[0].get())) {
            guarded_[*number] = {std::move(request.fds[0]),
                                 request.text.substr(std::min(blank + 1, request.text.size()))};
            return std::vector<UniqueFd>();
        }
        if (kind == Request::kRelease && number) {
            guarded_.erase(*number);
            return std::vector<UniqueFd>();
        }
        const auto deed = deeds_.find(request.text);
        return deed != deeds_.end() ? deed->second() : Error{"the configuration does not name it"};
    }

    bool serve() {
        Letter request = receive_letter(socket_, steward::kLongestLetter);
        if (request.error == EPIPE) {
            return false;
        }
        const Outcome answer = answer_to(request);
        std::vector<int> fds;
        for (size_t i = 0; answer && i < answer->size(); ++i) {
            fds.push_back((*answer)[i].get());
        }
        const std::string text =
            answer ? std::string(1, steward::kDone) : steward::kFailed + answer.error().message;
        if (const int code = send_letter(socket_, text, fds); code != 0) {
            return send_letter(socket_, steward::kFailed + std::string(std::strerror(code))) == 0;
        }
        return true;
    }

    int socket_;
    std::string config_path_;
    std::map<std::string, std::function<Outcome()>> deeds_;  // by the text of the request
    std::list<Command> commands_;
    HelperStarter helpers_;
    std::map<int, GuardedSocket> guarded_;  // by the bridge's number
};

bool lock(int file, int command) {
    struct flock whole {};
    whole.l_type = F_WRLCK;
    return TEMP_FAILURE_RETRY(fcntl(file, command, &whole)) == 0;
}

// An exiting process gives up its locks before it releases any of its files, one after the other.
// So this sees the bridge die even if its end of `socket` comes after a pipe that is kept locked.
void watch_bridge(int life, int socket) {
    const auto watching = run_on_thread([life, socket] {
        if (lock(life, F_SETLKW)) {
            ::shutdown(socket, SHUT_RD);
        } else {
            log::warn("{}", errno_error("netbinderd-root cannot watch the bridge").message);
        }
    });
    if (!watching) {
        log::warn("netbinderd-root cannot watch the bridge: {}", watching.error().message);
    }
}

// It goes when the bridge does, which may still need it after a signal to them both.
[[noreturn]] void be_steward(int socket, int life, const Config& config) {
    prctl(PR_SET_NAME, "netbinderd-root");
    for (const int number : {SIGHUP, SIGINT, SIGTERM}) {
        std::signal(number, SIG_IGN);
    }
    auto dropped = close_bounds();
    dropped = dropped ? keep_only({CAP_SETUID, CAP_SETGID}) : dropped;
    if (!dropped) {
        log::error("{}", dropped.error().message);
        _exit(EXIT_FAILURE);
    }
    watch_bridge(life, socket);
    serve_as_steward(socket, config);
    _exit(EXIT_SUCCESS);
}

}  // namespace

void serve_as_steward(int socket, const Config& config) {
    for (Steward steward(socket, config); steward.turn();) {
    }
}

Result<std::unique_ptr<StewardProcess>> StewardProcess::start(const Config& config) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
        return errno_error("cannot make a socket pair");
    }
    UniqueFd ours(ends[0]);
    const UniqueFd theirs(ends[1]);
    auto life = file_with("");
    if (!life) {
        return life.error();
    }
    if (!lock(life->get(), F_SETLK)) {
        return errno_error("cannot lock a file in memory");
    }
    const pid_t pid = fork();
    if (pid < 0) {
        return errno_error("cannot start a second process");
    }
    if (pid == 0) {
        ours.reset();
        be_steward(theirs.get(), life->get(), config);
    }
    steward::connect(std::move(ours));
    return std::unique_ptr<StewardProcess>(new StewardProcess(pid, std::move(*life)));
}

StewardProcess::~StewardProcess() {
    steward::connect({});
    TEMP_FAILURE_RETRY(waitpid(pid_, nullptr, 0));
}

}  // namespace netbinder
