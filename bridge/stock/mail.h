// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <mutex>

#include "base/fd.h"
#include "io/loop.h"

namespace netbinder::stock {

// Brings work from other threads to the loop, in order.
class Mail {
public:
    // It may outlive the Mail, and then drops what it is given.
    class Box {
    public:
        void post(std::function<void()> letter);

    private:
        friend Mail;
        UniqueFd bell_;
        std::mutex mutex_;
        std::vector<std::function<void()>> letters_;
        bool is_closed_ = false;
    };

    static Result<std::unique_ptr<Mail>> create(Loop& loop);
    Mail(Loop& loop, UniqueFd bell, UniqueFd ear);
    ~Mail();

    const std::shared_ptr<Box>& box() const { return box_; }

private:
    void listen();
    std::vector<std::function<void()>> take(bool closes);

    std::shared_ptr<Box> box_ = std::make_shared<Box>();
    UniqueFd ear_;
    std::shared_ptr<uint64_t> scratch_ = std::make_shared<uint64_t>();
    Operation receive_;
};

}  // namespace netbinder::stock
