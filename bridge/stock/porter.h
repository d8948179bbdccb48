// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "stock/hub.h"
#include "stock/mail.h"

namespace netbinder::stock {

constexpr const char* kNoServicemanager = "no servicemanager is running";

// A thread for all that waits for the servicemanager. It keeps a few new processes ready, each of
// which has found the hub there: two processes can meet nowhere else. It also looks for changes of
// the names, of which a stock driver tells nothing.
class Porter {
public:
    struct Callbacks {
        // take() may now give another answer.
        std::function<void()> on_lodgings;
        std::function<void()> on_names_changed;
        // The hub has a parcel with this handle to the service "manager".
        std::function<void(uint32_t handle)> on_manager;
    };

    // `servicemanager` is the setting.
    Porter(Hub& hub, Mail& mail, std::string path, std::string servicemanager, Callbacks callbacks);
    Porter(const Porter&) = delete;
    ~Porter();

    Result<void> start();

    std::optional<Lodging> take();
    // Why there is none, unless one is on its way.
    std::optional<std::string> trouble() const;

private:
    class Thread;

    std::shared_ptr<Callbacks> callbacks_;
    std::shared_ptr<Thread> thread_;
};

}  // namespace netbinder::stock
