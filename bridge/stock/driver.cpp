// SPDX-License-Identifier: Apache-2.0
#include "stock/driver.h"

#include <fcntl.h>
#include <sys/resource.h>

#include "base/errors.h"
#include "stock/attachment.h"

namespace netbinder::stock {

Result<std::unique_ptr<Driver>> StockDriver::open(Loop& loop, Memory& memory,
                                                  const std::string& path,
                                                  const std::string& servicemanager) {
    if (servicemanager == "builtin") {
        return BinderDevice::builtin_error();
    }
    const auto checked = BinderDevice::check(path);
    auto hub = checked ? Process::open(path) : checked.error();
    auto mail = hub ? Mail::create(loop) : hub.error();
    if (!mail) {
        return mail.error();
    }
    return std::make_unique<StockDriver>(loop, memory, path, servicemanager, std::move(*mail),
                                         std::move(*hub));
}

StockDriver::StockDriver(Loop& loop, Memory& memory, const std::string& path,
                         const std::string& servicemanager, std::unique_ptr<Mail> mail,
                         std::shared_ptr<Process> hub)
    : memory_(memory),
      path_(path),
      mail_(std::move(mail)),
      hub_(loop, std::move(hub),
           [this](Object& object) { tell_all(&StockAttachment::on_death, object); }),
      porter_(hub_, *mail_, path, servicemanager,
              {[this] {
                   log_obstacle();
                   tell_all(&StockAttachment::on_lodgings);
               },
               [this] { tell_all(&StockAttachment::on_names_changed); },
               [this](uint32_t handle) { hub_.mark_manager(handle); }}),
      start_(loop,
             [this] {
                 if (const auto started = porter_.start(); !started) {
                     tell_all(&StockAttachment::on_failed, started.error());
                 }
             }),
      next_wake_(loop, [this] { wake_closing(); }),
      next_aging_(loop, [this] { age_calls(); }) {
    if (const auto identity = BinderDevice::identify(path)) {
        identity_ = *identity;
    }
    start_.schedule();
}

std::string StockDriver::obstacle() const {
    const std::string trouble = porter_.trouble().value_or("");
    return trouble != kNoServicemanager ? trouble : "";
}

// The porter tries again and again, and is without trouble in between.
void StockDriver::log_obstacle() {
    if (std::string cause = obstacle(); !cause.empty() && cause != logged_obstacle_) {
        log_.warn("{}: {}", path_, cause);
        logged_obstacle_ = std::move(cause);
    }
}

// Numbers are given out lowest first, so only a table that is nearly full has a run of high ones.
void StockDriver::check_room_for_descriptors() {
    constexpr rlim_t kMargin = 64;
    constexpr rlim_t kRun = 8;
    rlimit limit{};
    getrlimit(RLIMIT_NOFILE, &limit);
    bool is_short = true;
    for (rlim_t back = kMargin; back < std::min(kMargin + kRun, limit.rlim_cur); ++back) {
        is_short = is_short && fcntl(static_cast<int>(limit.rlim_cur - back), F_GETFD) >= 0;
    }
    if (!std::exchange(is_short_of_descriptors_, is_short) && is_short) {
        log::warn(
            "{}: the bridge is near its limit of {} descriptors, where binder drops a oneway call "
            "that carries any; raise it (ulimit -n)",
            path_, limit.rlim_cur);
    }
}

void StockDriver::see_closed(const std::shared_ptr<Process>& process) {
    process->wake_all();
    closing_.push_back(process);
    closing_pause_.reset();
    next_wake_.start(closing_pause_.next());
}

// A hand may have been about to sleep.
void StockDriver::wake_closing() {
    std::erase_if(closing_, [](const std::weak_ptr<Process>& each) {
        const auto process = each.lock();
        if (process) {
            process->wake_all();
        }
        return !process;
    });
    if (!closing_.empty()) {
        next_wake_.start(closing_pause_.next());
    }
}

// None of these destroys an attachment.
template <typename... Arguments>
void StockDriver::tell_all(void (StockAttachment::*method)(Arguments&...),
                           Arguments&... arguments) {
    for (const auto& [number, attachment] : attachments_) {
        (attachment->*method)(arguments...);
    }
}

Result<std::unique_ptr<Attachment>> StockDriver::attach(Loop& loop, Attachment::Kind kind) {
    return std::make_unique<StockAttachment>(loop, *this, kind);
}

}  // namespace netbinder::stock
