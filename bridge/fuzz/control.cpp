// SPDX-License-Identifier: Apache-2.0
// Clients of a real control socket, which write anything in any pieces and leave at any time.
#include <sys/socket.h>

#include "control/client.h"
#include "control/server.h"
#include "fuzz/surroundings.h"

namespace netbinder::fuzz {
namespace {

constexpr int kMaxSteps = 48;
constexpr size_t kMaxConnections = 80;
// The server's limits.
constexpr size_t kMaxRequestSize = 1024;
constexpr size_t kMaxClients = 64;
constexpr size_t kMaxListeners = 16;

enum Step : uint8_t { kConnect, kWrite, kAnswer, kRefuse, kPublish, kShutDown, kLeave, kSteps };

struct Folder {
    Folder() { require(mkdtemp(path.data()), "cannot make a folder for the socket"); }
    ~Folder() { rmdir(path.c_str()); }

    std::string path = "/tmp/netbinder-fuzz-XXXXXX";
};

struct Client {
    // What the server must take it for.
    enum State { kAsking, kWaiting, kListening, kDone };

    UniqueFd socket;
    State state = kAsking;
    std::string written = {};
    std::string due = {};  // and not yet read
    ControlServer::Respond respond = nullptr;
    std::string request = {};
};

void require_line(std::string_view json) {
    require(std::ranges::all_of(json, [](uint8_t byte) { return byte >= ' ' && byte < 0x80; }),
            "a report is not one line of ASCII");
}

class Machine {
public:
    explicit Machine(const std::string& path)
        : address_(*control_address(path)),
          server_(*ControlServer::create(loop(), path, std::nullopt, monitor_,
                                         [this](std::string_view request, auto respond) {
                                             served_.emplace_back(request, std::move(respond));
                                         })) {}

    void step(Input& input) {
        const uint8_t choice = input.byte();
        if (choice % kSteps == kConnect) {
            const std::string_view text = to_text(input.chunk());
            for (int left = 1 + choice / kSteps; left > 0 && clients_.size() < kMaxConnections;
                 --left) {
                write(connect(), text);
            }
        } else if (choice % kSteps == kPublish) {
            // The second line has to wait for the first.
            publish(to_text(input.chunk()));
            publish("");
        } else if (!clients_.empty()) {
            act(clients_[choice / kSteps % clients_.size()], choice % kSteps, input);
        }
        settle();
        require(served_.empty(), "a request is served early, twice, or for nobody");
        require(monitor_.listeners() == count(Client::kListening), "the listeners are miscounted");
        std::ranges::for_each(clients_, read);
    }

    // An answer may come after the server has gone.
    void finish() {
        server_.reset();
        settle();
        require(monitor_.listeners() == 0, "a listener outlives the server");
        for (Client& client : clients_) {
            client.state = Client::kDone;
            answer(client, false);
            read(client);
        }
    }

private:
    size_t count(Client::State state) const {
        return std::ranges::count(clients_, state, &Client::state);
    }

    void act(Client& client, uint8_t step, Input& input) {
        if (step == kWrite) {
            write(client, to_text(input.chunk()));
        } else if (step == kAnswer || step == kRefuse) {
            answer(client, step == kRefuse);
        } else {
            shutdown(client.socket.get(), SHUT_WR);
            if (step == kLeave) {
                client.socket.reset();
            }
            // The server does not read from one that waits.
            client.state = client.state == Client::kWaiting ? Client::kWaiting : Client::kDone;
        }
    }

    Client& connect() {
        if (clients_.size() - count(Client::kDone) == kMaxClients) {
            std::ranges::find_if(clients_, [](const Client& client) {
                return client.state == Client::kAsking || client.state == Client::kWaiting;
            })->state = Client::kDone;
        }
        UniqueFd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0));
        require(::connect(socket.get(), reinterpret_cast<const sockaddr*>(&address_),
                          sizeof(address_)) == 0,
                "a client cannot connect");
        settle();
        clients_.push_back({std::move(socket)});
        return clients_.back();
    }

    void write(Client& client, std::string_view text) {
        // What does not fit in the server's buffer is a write of its own.
        if (const size_t room = kMaxRequestSize - client.written.size();
            client.state == Client::kAsking && text.size() > room) {
            write(client, text.substr(0, room));
            text.remove_prefix(room);
        }
        if (send(client.socket.get(), text.data(), text.size(), MSG_NOSIGNAL) <= 0) {
            return;
        }
        settle();
        if (client.state == Client::kListening) {
            client.state = Client::kDone;
        } else if (client.state == Client::kAsking) {
            client.written += text;
            const size_t end = client.written.find('\n');
            if (end != text.npos || client.written.size() == kMaxRequestSize) {
                client.request = client.written.substr(0, end);
                expect_service(client);
            }
        }
    }

    void expect_service(Client& client) {
        if (client.request != "monitor") {
            require(served_.size() == 1 && served_[0].first == client.request,
                    "what is served is not the client's first line");
            client.respond = std::exchange(served_, {})[0].second;
            client.state = Client::kWaiting;
        } else if (count(Client::kListening) < kMaxListeners) {
            client.due = "ok\n";
            client.state = Client::kListening;
        } else {
            client.due = "error\ntoo many monitors are running; end one of them";
            client.state = Client::kDone;
        }
    }

    // As for "ping", the answer holds what the client wrote.
    static void answer(Client& client, bool refuse) {
        if (!client.respond) {
            return;
        }
        const std::string json = to_json(PingReply{client.request, "", 0, "not-shared"});
        require_line(json);
        require(static_cast<bool>(ping_from_json(json)), "an answer cannot be read");
        std::exchange(client.respond, nullptr)(refuse ? Result<std::string>(Error{json}) : json);
        if (std::exchange(client.state, Client::kDone) == Client::kWaiting) {
            client.due = (refuse ? "error\n" : "ok\n") + json;
        }
    }

    void publish(std::string_view interface) {
        CallRecord call;
        call.interface = interface;
        const std::string json = to_json(call);
        require_line(json);
        monitor_.publish(call);
        for (Client& client : clients_) {
            client.due += client.state == Client::kListening ? json + '\n' : "";
        }
    }

    static void read(Client& client) {
        if (!client.socket) {
            return;
        }
        std::string received;
        char buffer[4096];
        ssize_t size = 0;
        while ((size = ::read(client.socket.get(), buffer, sizeof(buffer))) > 0) {
            received.append(buffer, size);
        }
        const bool closed = size == 0 || errno == ECONNRESET;
        require(received == std::exchange(client.due, {}), "a client does not get its own answer");
        require(closed == (client.state == Client::kDone), "a client is kept or dropped wrongly");
        if (closed) {
            client.socket.reset();
        }
    }

    sockaddr_un address_;
    Monitor monitor_;
    std::vector<std::pair<std::string, ControlServer::Respond>> served_;
    std::unique_ptr<ControlServer> server_;
    std::vector<Client> clients_;
};

}  // namespace

void run(Input input) {
    static const Folder folder;
    Machine machine(folder.path + "/control");
    for (int steps = 0; steps < kMaxSteps && !input.empty(); ++steps) {
        machine.step(input);
    }
    machine.finish();
}

// The requests of the netbinder command, whole and in two pieces, and a crowd at each limit.
void write_seeds() {
    const std::string requests[] = {"status\n",  "reload\n",
                                    "list\n",    "ping binder:\xc3\xa9\xff\n",
                                    "monitor\n", std::string(kMaxRequestSize + 1, 'x')};
    for (const std::string& request : requests) {
        const Bytes bytes = to_bytes(request);
        for (const Step last : {kAnswer, kRefuse, kShutDown, kLeave}) {
            const size_t cut = last == kAnswer ? bytes.size() : 3;
            Seed seed;
            seed.byte(kConnect).chunk(bytes.first(cut)).byte(kWrite).chunk(bytes.subspan(cut));
            seed.byte(kPublish).chunk(to_bytes("a.IFoo")).byte(last).keep();
        }
    }
    Seed seed;
    seed.byte(kConnect + kSteps * kMaxListeners).chunk(to_bytes("monitor\n"));
    seed.byte(kConnect + kSteps * 30).chunk(to_bytes("list\n")).byte(kConnect + kSteps * 20).keep();
}

}  // namespace netbinder::fuzz
