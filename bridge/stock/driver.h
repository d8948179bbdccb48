// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <map>

#include "base/backoff.h"
#include "base/buffer.h"
#include "base/log.h"
#include "io/timer.h"
#include "ring/driver.h"
#include "stock/owners.h"
#include "stock/porter.h"

namespace netbinder::stock {

class StockAttachment;

// For the operator.
constexpr std::string_view kLosses =
    "remote callers have the bridge's pid, nobody is told of freezing, imported lazy services keep "
    "running, new names take up to a second, the bridge stays root, and a local process can "
    "stall it";

// Does with binder's own ioctls what the patch and the rings do.
// Documentation/internals/stock-driver.md has the design.
class StockDriver final : public Driver {
public:
    // It starts no thread before the loop runs. `servicemanager` is the setting.
    static Result<std::unique_ptr<Driver>> open(Loop& loop, Memory& memory, const std::string& path,
                                                const std::string& servicemanager);
    StockDriver(Loop& loop, Memory& memory, const std::string& path,
                const std::string& servicemanager, std::unique_ptr<Mail> mail,
                std::shared_ptr<Process> hub);

    const std::string& path() const override { return path_; }
    BinderDevice::Identity identity() const override { return identity_; }
    std::string obstacle() const override;
    Result<std::unique_ptr<Attachment>> attach(Loop& loop, Attachment::Kind kind) override;

private:
    friend StockAttachment;

    template <typename... Arguments>
    void tell_all(void (StockAttachment::*method)(Arguments&...), Arguments&... arguments);

    void log_obstacle();

    // Binder does not say when it drops a call for lack of one, so this warns ahead.
    void check_room_for_descriptors();

    // Wakes its hands until they have all gone, and so have closed it.
    void see_closed(const std::shared_ptr<Process>& process);
    void wake_closing();

    // long_waits.cpp
    void watch_for_long_waits();
    void age_calls();

    Memory& memory_;  // for parcels
    std::string path_;
    BinderDevice::Identity identity_;
    std::unique_ptr<Mail> mail_;
    Hub hub_;
    Porter porter_;
    Task start_;
    std::vector<std::weak_ptr<Process>> closing_;
    Backoff closing_pause_{std::chrono::milliseconds(10), std::chrono::seconds(10)};
    Timer next_wake_;
    Timer next_aging_;
    std::map<uint32_t, StockAttachment*> attachments_;  // by number
    uint32_t last_number_ = 0;
    std::string logged_obstacle_;
    bool is_short_of_descriptors_ = false;
    Owners owners_;
    log::RateLimiter log_;
};

}  // namespace netbinder::stock
