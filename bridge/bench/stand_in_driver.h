// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <vector>

#include "ring/driver.h"

namespace netbinder::bench {

// What the programs behind a stand-in do. Each call has `size` bytes and an empty reply.
struct Load {
    unsigned callers = 0;
    uint32_t size = 0;
    // Comes for each reply. Whether the caller goes on.
    std::function<bool()> on_reply = nullptr;
};

// Binder, as far as the ring's edge shows it, with no kernel behind it: every command succeeds and
// every call is answered at once. Its callers begin when the peer offers an object.
class StandInDriver final : public Driver {
public:
    explicit StandInDriver(Load load) : load_(std::move(load)) {}

    const std::string& path() const override { return path_; }
    BinderDevice::Identity identity() const override { return {}; }
    Result<std::unique_ptr<Attachment>> attach(Loop& loop, Attachment::Kind kind) override;

private:
    const std::string path_ = "/dev/binder";
    Load load_;
    uint32_t attachments_ = 0;
};

}  // namespace netbinder::bench
