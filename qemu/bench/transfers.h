// SPDX-License-Identifier: Apache-2.0
// Ways to bring bytes to the benchmark's service: plain TCP, a pipe and a file.
#pragma once

#include <android-base/file.h>
#include <fcntl.h>
#include <netdb.h>

#include <future>

#include "client.h"

namespace bench {

constexpr size_t kib = 1024;
constexpr size_t mib = kib * kib;

inline unique_fd connect_to(const char* host, uint16_t port) {
    addrinfo wanted{};
    wanted.ai_family = AF_INET;
    addrinfo* address = nullptr;
    if (const int error = getaddrinfo(host, std::to_string(port).c_str(), &wanted, &address))
        errx(1, "%s: %s", host, gai_strerror(error));
    unique_fd fd(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (connect(fd, address->ai_addr, address->ai_addrlen) < 0)
        err(1, "cannot connect to %s", host);
    freeaddrinfo(address);
    enable(fd, IPPROTO_TCP, TCP_NODELAY);
    return fd;
}

inline Work tcp_request(int fd, size_t size) {
    std::vector<uint32_t> request(std::max<size_t>(size / 4, 1));
    request[0] = request.size() * 4;
    return [fd, request] {
        uint32_t answer = 0;
        if (!android::base::WriteFully(fd, request.data(), request[0]) ||
            !android::base::ReadFully(fd, &answer, 4))
            err(1, "a TCP request failed");
    };
}

inline void write_stream(int fd, size_t size) {
    const std::vector<char> block(64 * kib, 'x');
    for (size_t done = 0; done < size; done += block.size())
        if (!android::base::WriteFully(fd, block.data(), block.size()))
            err(1, "write");
}

inline void check_count(int64_t count, size_t size) {
    if (count != static_cast<int64_t>(size))
        errx(1, "the service did not get every byte");
}

// The service reads 64 KiB at a time.
inline void have_read(const Binder& service, int fd, size_t size) {
    Parcel data;
    data.writeFileDescriptor(fd);
    check_count(call(service, read_to_end, data), size);
}

inline void send_by_tcp(const char* host, size_t size) {
    const unique_fd socket = connect_to(host, stream_port);
    write_stream(socket, size);
    shutdown(socket, SHUT_WR);
    int64_t count = 0;
    android::base::ReadFully(socket, &count, sizeof(count));
    check_count(count, size);
}

inline void send_by_pipe(const Binder& service, size_t size) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0)
        err(1, "pipe");
    const auto writer =
        std::async(std::launch::async, [&] { write_stream(unique_fd(ends[1]), size); });
    have_read(service, unique_fd(ends[0]), size);
}

// It is in memory.
class FileToSend {
public:
    explicit FileToSend(size_t size) : size_(size) { write_stream(file_.fd, size); }

    void send(const Binder& service) const {
        have_read(service, unique_fd(open(file_.path, O_RDONLY | O_CLOEXEC)), size_);
    }

private:
    TemporaryFile file_;
    size_t size_;
};

}  // namespace bench
