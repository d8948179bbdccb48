// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <sys/un.h>

#include <chrono>
#include <string>

#include "base/fd.h"
#include "base/result.h"

namespace netbinder {

Result<sockaddr_un> control_address(const std::string& path);

// Waits until `fd` or `cancel` can be read, and tells whether `fd` can. Either may be -1.
bool wait_readable(int fd, int cancel, std::chrono::steady_clock::time_point deadline);

// One request to a ControlServer, and its answer. It blocks.
class ControlClient {
public:
    static Result<ControlClient> ask(const std::string& path, std::string_view request);

    // Can be read once the answer begins.
    int fd() const { return socket_.get(); }

    Result<std::string> read_answer();

    // For an answer that does not end: begin_stream(), then read_line() as often as wanted.
    Result<void> begin_stream();
    Result<std::string> read_line();
    // Whether that has one without waiting for fd().
    bool has_line() const { return input_.find('\n') != input_.npos; }

private:
    ControlClient(std::string path, UniqueFd socket)
        : path_(std::move(path)), socket_(std::move(socket)) {}

    // False at the end of the stream.
    Result<bool> read_more();
    Result<std::string> read_rest();
    Result<void> read_verdict();

    std::string path_;
    UniqueFd socket_;
    std::string input_;
};

Result<std::string> control_request(const std::string& path, std::string_view request);

}  // namespace netbinder
