// SPDX-License-Identifier: Apache-2.0
#include "descriptors/streams/conduit.h"

#include <sys/ioctl.h>
#include <sys/socket.h>

namespace netbinder {

Conduit::Conduit(Port& port, UniqueFd fd, Type type, bool shared,
                 const std::function<void()>& on_late)
    : port_(port),
      standby_(port.loop().errands()),
      fd_(std::move(fd)),
      type_(type),
      shared_(shared) {
    for (Direction* direction : {&input_, &output_}) {
        direction->load = std::make_shared<Load>(Load{{type, shared}});
        direction->on_late = std::make_shared<Errands::Late>([direction, on_late](int result) {
            direction->result = result;
            on_late();
        });
    }
}

ssize_t Conduit::conclude(Direction& direction) {
    if (const char* warning = direction.load->io.take_warning()) {
        port_.warn(warning);
    }
    return std::exchange(direction.result, -EAGAIN);
}

ssize_t Conduit::read(size_t most, Buffer& into) {
    if (input_.result == -EAGAIN && poll(POLLIN) != 0) {
        input_.result = port_.loop().errands().ask(
            fd(),
            [load = input_.load, most](int fd) { return load->io.read(fd, most, load->bytes); },
            input_.on_late);
    }
    if (input_.result == -EINPROGRESS) {
        return -EINPROGRESS;
    }
    into = std::move(input_.load->bytes);
    return conclude(input_);
}

ssize_t Conduit::write(const std::shared_ptr<Chunk>& chunk, size_t start) {
    if (output_.result == -EAGAIN) {
        output_.result = port_.loop().errands().ask(
            fd(),
            [load = output_.load, chunk, bytes = Bytes(*chunk).subspan(start)](int fd) {
                return load->io.write(fd, bytes);
            },
            output_.on_late);
    }
    return output_.result == -EINPROGRESS ? -EINPROGRESS : conclude(output_);
}

bool Conduit::has_input() const {
    if (input_.result != -EAGAIN) {
        return true;
    }
    if (type_ == Type::kTerminal) {
        return port_.loop().errands().ask(fd(), [](int fd) { return poll_now(fd, POLLIN); }) != 0;
    }
    return poll(POLLIN) != 0;
}

std::optional<size_t> Conduit::unread() const {
    if (!fd_ || (type_ != Type::kPipe && type_ != Type::kStreamSocket) ||
        input_.result != -EAGAIN) {
        return std::nullopt;
    }
    const int size = port_.loop().errands().ask(fd(), [](int fd) {
        int count = -1;
        ioctl(fd, FIONREAD, &count);
        return count;
    });
    return size < 0 ? std::nullopt : std::optional<size_t>(size);
}

void Conduit::shut_down(int direction) {
    port_.loop().errands().tell(fd(), [direction](int fd) { return shutdown(fd, direction); });
}

// Input that is left unread at the close would give the program ECONNRESET ahead of its own input.
void Conduit::refuse_input() {
    if (!is_socket()) {
        return;  // a pipe has one direction, and is closed next
    }
    port_.loop().errands().tell(fd(), [type = type_](int fd) {
        shutdown(fd, SHUT_RD);
        StreamIo io(type, false);
        for (Buffer scrap; io.read(fd, kMaxDataSize, scrap) >= 0;) {
        }
        return 0;
    });
}

void Conduit::close() {
    if (fd_) {
        port_.loop().errands().close(std::move(fd_));
    }
}

}  // namespace netbinder
