// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/fd.h"
#include "base/result.h"

namespace netbinder {

// A program that the bridge has started. It ends with this object, and so does its process group.
class Child {
public:
    // `stream` becomes its standard input and output. It gets no other descriptor but `errors`.
    static Result<std::unique_ptr<Child>> start(std::vector<std::string> words, int stream,
                                                int errors);
    Child(const Child&) = delete;
    ~Child();

    // Readable once it has ended.
    int pidfd() const { return pidfd_->get(); }

    // "exited with status 1" or the like, once it has ended.
    std::optional<std::string> outcome() const;

private:
    explicit Child(pid_t pid);

    pid_t pid_;  // not reaped before the last signal is sent, so that it names nobody else
    std::shared_ptr<UniqueFd> pidfd_;
};

}  // namespace netbinder
