// SPDX-License-Identifier: Apache-2.0
#include "net/channels/xmpp/server_stream.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/tcp.h>
#include <netinet/in.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/select.h>
#include <sys/socket.h>

#include "base/text.h"
#include "net/channels/stream/resolver.h"
#include "net/channels/xmpp/element.h"

namespace netbinder::xmpp {
namespace {

// Each run reads 4 KiB, and a TLS record has up to 16.
constexpr int kRunsPerRecord = 4;
constexpr unsigned long kLoginStepMilliseconds = 1000;
// The library recurses on nested elements, and before TLS anybody can send them.
constexpr uint64_t kMaxLoginSize = 128 * 1024;

// Two of the library's callbacks have no argument of ours. Both come within log_in().
thread_local ServerStream* logging_in = nullptr;

ServerStream& stream_of(void* user) {
    return *static_cast<ServerStream*>(user);
}

}  // namespace

ServerStream::ServerStream(Login login)
    : login_(std::move(login)),
      log_{[](void* user, xmpp_log_level_t level, const char*, const char* message) {
               stream_of(user).on_log(level, message);
           },
           this} {}

ServerStream::~ServerStream() {
    if (connection_) {
        xmpp_conn_release(connection_);
    }
    if (context_) {
        xmpp_ctx_free(context_);
    }
}

void ServerStream::set_up() {
    xmpp_conn_set_flags(connection_, XMPP_CONN_FLAG_MANDATORY_TLS | XMPP_CONN_FLAG_DISABLE_SM);
    xmpp_conn_set_jid(connection_, login_.address.jid().c_str());
    xmpp_conn_set_pass(connection_, login_.password.c_str());
    if (!login_.ca_file.empty()) {
        xmpp_conn_set_cafile(connection_, login_.ca_file.c_str());
    }
    xmpp_conn_set_sockopt_callback(connection_, [](xmpp_conn_t*, void* socket) {
        return logging_in->on_socket(*static_cast<int*>(socket));
    });
    xmpp_conn_set_certfail_handler(connection_, [](const xmpp_tlscert_t*, const char* reason) {
        if (logging_in) {
            logging_in->suspect(fmt::format("the server's certificate is refused ({})", reason));
        }
        return 0;
    });
    xmpp_handler_add(
        connection_,
        [](xmpp_conn_t*, xmpp_stanza_t* element, void* user) {
            stream_of(user).received_.push_back(from_element(element));
            return 1;
        },
        nullptr, nullptr, nullptr, this);
}

// The library tries only a name's first address, so attempts take them in turn.
Result<TcpAddress> ServerStream::choose_server(unsigned attempt) const {
    if (!login_.server) {
        return TcpAddress{};
    }
    const auto endpoints = resolve(*login_.server);
    const auto chosen = endpoints
                            ? Address::parse((*endpoints)[attempt % endpoints->size()].to_string())
                            : endpoints.error();
    return chosen ? Result<TcpAddress>(std::get<TcpAddress>(*chosen)) : chosen.error();
}

void ServerStream::log_in(unsigned attempt) {
    const auto server = choose_server(attempt);
    if (!server) {
        failure_ = server.error().message;
        return;
    }
    static std::once_flag initialised;
    std::call_once(initialised, [] {
        OPENSSL_init_ssl(OPENSSL_INIT_NO_ATEXIT, nullptr);  // this thread may outlive main()
        xmpp_initialize();
    });
    context_ = xmpp_ctx_new(nullptr, &log_);
    connection_ = context_ ? xmpp_conn_new(context_) : nullptr;
    if (!connection_) {
        failure_ = "there is no memory";
        return;
    }
    logging_in = this;
    set_up();

    const auto on_event = [](xmpp_conn_t*, xmpp_conn_event_t event, int code,
                             xmpp_stream_error_t* error, void* user) {
        if (event == XMPP_CONN_CONNECT) {
            stream_of(user).on_connected();
        } else {
            stream_of(user).on_disconnected(code, error);
        }
    };
    if (xmpp_connect_client(connection_, login_.server ? server->host.c_str() : nullptr,
                            server->port, on_event, this) != XMPP_EOK) {
        failure_ = suspicion_.value_or("cannot resolve the server's name, or has no route to it");
    }
    while (!online_ && !failure_) {
        xmpp_run_once(context_, kLoginStepMilliseconds);
        const std::lock_guard lock(mutex_);
        if (aborted_) {
            failure_ = "it was given up";
        } else if (bytes_arrived() > kMaxLoginSize) {
            failure_ = "the server has sent too much while logging in";
        }
    }
    logging_in = nullptr;
}

void ServerStream::abort() {
    const std::lock_guard lock(mutex_);
    aborted_ = true;
    ::shutdown(socket_.get(), SHUT_RDWR);
}

int ServerStream::on_socket(int socket) {
    if (socket >= FD_SETSIZE) {
        suspect(fmt::format("the bridge has {} descriptors open, which is too many for libstrophe",
                            FD_SETSIZE));
        return -1;
    }
    tune_socket(socket, AF_INET);
    const std::lock_guard lock(mutex_);
    socket_.reset(fcntl(socket, F_DUPFD_CLOEXEC, 0));
    if (!socket_) {
        suspect(errno_error("cannot copy a descriptor").message);
    }
    return socket_ && !aborted_ ? 0 : -1;
}

// The library tells these causes to its log alone.
// libstrophe gives these causes only in its log. They choose a wording and nothing else.
void ServerStream::on_log(xmpp_log_level_t level, std::string_view message) {
    constexpr std::string_view kNoConnection = "connection failed, error ";
    if (message.starts_with("SASL ") && message.ends_with(" auth failed")) {
        suspect("the server has refused the user name or the password");
    } else if (message.starts_with(kNoConnection)) {
        const auto code = parse_number<int>(message.substr(kNoConnection.size()));
        suspect(errno_error("cannot connect to the server", code.value_or(EIO)).message);
    } else if (message.starts_with("parse error")) {
        failure_ = "the server has sent malformed XML";
    } else if (level == XMPP_LEVEL_ERROR) {
        suspect(std::string(message));
    }
}

void ServerStream::suspect(std::string cause) {
    if (!suspicion_) {
        suspicion_ = std::move(cause);
    }
}

void ServerStream::on_connected() {
    const char* const bound = xmpp_conn_get_bound_jid(connection_);
    if (!xmpp_conn_is_secured(connection_)) {
        failure_ = "the server has not used TLS";
    } else if (!bound || bound != login_.address.jid()) {
        failure_ = fmt::format("the server has named this machine '{}'", bound ? bound : "");
    } else {
        online_ = true;
        suspicion_.reset();
    }
}

void ServerStream::on_disconnected(int code, const xmpp_stream_error_t* error) {
    if (error) {
        suspect(fmt::format("the server has ended the session ({})", condition_in(error->stanza)));
    } else if (code == ETIMEDOUT) {
        suspect("the connection to the server has timed out");
    }
    if (!failure_) {
        failure_ = suspicion_.value_or("the server has closed the connection");
    }
}

uint64_t ServerStream::bytes_arrived() const {
    tcp_info info{};
    socklen_t size = sizeof(info);
    getsockopt(socket(), IPPROTO_TCP, TCP_INFO, &info, &size);
    return info.tcpi_bytes_received;
}

void ServerStream::send(const Stanza& stanza) {
    if (const Element element = to_element(context_, stanza)) {
        xmpp_send(connection_, element.get());
    } else {
        failure_ = "there is no memory";
    }
}

std::vector<Stanza> ServerStream::exchange() {
    ERR_clear_error();  // the library would take another connection's for its own
    for (int run = 0; run < kRunsPerRecord; ++run) {
        xmpp_run_once(context_, 0);
    }
    return std::exchange(received_, {});
}

}  // namespace netbinder::xmpp
