// SPDX-License-Identifier: Apache-2.0
#include "net/channels/stream/resolver.h"

#include <netdb.h>
#include <poll.h>
#include <sys/eventfd.h>

#include <mutex>

#include "base/fd.h"
#include "base/platform.h"
#include "io/thread.h"

namespace netbinder {
namespace {

Result<SocketAddresses> look_up(const Address& any, int flags) {
    if (const auto* local = any.as<UnixAddress>()) {
        return SocketAddresses{SocketAddress(*local)};
    }
    if (const auto* vsock = any.as<VsockAddress>()) {
        return SocketAddresses{SocketAddress(*vsock)};
    }
    if (!any.as<TcpAddress>()) {
        return Error{any.to_string() + " is not a tcp://, unix: or vsock:// address"};
    }
    const TcpAddress& address = *any.as<TcpAddress>();
    addrinfo hints{};
    hints.ai_socktype = SOCK_STREAM;
    hints.ai_flags = AI_NUMERICSERV | flags;
    addrinfo* list = nullptr;
    const int result =
        getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &list);
    if (result != 0) {
        const char* cause = result == EAI_SYSTEM ? std::strerror(errno) : gai_strerror(result);
        return Error{"cannot resolve " + address.host + ": " + cause +
                     (platform().is_android ? "; on Android, give a numeric address" : "")};
    }
    SocketAddresses endpoints;
    for (const addrinfo* entry = list; entry; entry = entry->ai_next) {
        SocketAddress& endpoint = endpoints.emplace_back();
        endpoint.size = entry->ai_addrlen;
        std::memcpy(&endpoint.storage, entry->ai_addr, entry->ai_addrlen);
    }
    freeaddrinfo(list);
    return endpoints;
}

}  // namespace

Result<SocketAddresses> resolve(const Address& address) {
    return look_up(address, 0);
}

// Shared with the thread, which may outlive the resolver and the loop.
struct Resolver::Lookup {
    void store(Result<SocketAddresses> endpoints) {
        const std::lock_guard lock(mutex);
        result = std::move(endpoints);
    }

    Result<SocketAddresses> load() {
        const std::lock_guard lock(mutex);
        return result;
    }

    Address address;
    UniqueFd done;
    std::mutex mutex;
    Result<SocketAddresses> result = Error{"cannot wait for the name service"};
};

Resolver::Resolver(Loop& loop, const Address& address,
                   std::function<void(Result<SocketAddresses>)> callback)
    : lookup_(std::make_shared<Lookup>()),
      wait_(loop,
            [this, callback = std::move(callback)](int, uint32_t) { callback(lookup_->load()); }) {
    lookup_->address = address;
    if (auto numeric = look_up(address, AI_NUMERICHOST)) {
        lookup_->store(std::move(numeric));
    } else if (auto started = start_thread(); !started) {
        lookup_->store(started.error());
    } else {
        io_uring_prep_poll_add(wait_.prepare(), lookup_->done.get(), POLLIN);
        return;
    }
    io_uring_prep_nop(wait_.prepare());
}

Result<void> Resolver::start_thread() {
    lookup_->done.reset(eventfd(0, EFD_CLOEXEC));
    if (!lookup_->done) {
        return errno_error("cannot start a name look-up");
    }
    return run_on_thread([lookup = lookup_] {
        lookup->store(resolve(lookup->address));
        eventfd_write(lookup->done.get(), 1);
    });
}

}  // namespace netbinder
