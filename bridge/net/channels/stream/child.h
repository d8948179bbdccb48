// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/fd.h"
#include "base/result.h"

namespace netbinder {

// A program that runs for the bridge. It ends with this object, and so does its process group.
class Program {
public:
    virtual ~Program() = default;

    // Readable once it has ended.
    virtual int end_fd() const = 0;

    // "exited with status 1" or the like, once it has ended.
    virtual std::optional<std::string> outcome() const = 0;
};

struct StartedProgram {
    std::unique_ptr<Program> program;
    UniqueFd stream;  // to its standard input and output
    UniqueFd errors;  // does not block
};

// One that this process has started.
class Child final : public Program {
public:
    // It gets no other descriptors than those three.
    static Result<StartedProgram> start(std::vector<std::string> words);
    Child(const Child&) = delete;
    ~Child() override;

    int end_fd() const override { return pidfd_->get(); }
    std::optional<std::string> outcome() const override;

private:
    explicit Child(pid_t pid);

    pid_t pid_;  // not reaped before the last signal is sent, so that it names nobody else
    std::shared_ptr<UniqueFd> pidfd_;
};

}  // namespace netbinder
