// SPDX-License-Identifier: Apache-2.0
#include "control/tap.h"

#include <linux/netbinder.h>

#include <charconv>

#include "base/platform.h"
#include "base/programs.h"
#include "libbinder/constants.h"
#include "libbinder/exception.h"
#include "libbinder/interface_token.h"

namespace netbinder {
namespace {

int64_t ns_of(CallNote::Time time) {
    return std::chrono::nanoseconds(time.time_since_epoch()).count();
}

std::string hex(uint64_t number) {
    char digits[16];
    return {digits, std::to_chars(digits, std::end(digits), number, 16).ptr};
}

}  // namespace

Tap::Tap(Loop& loop, Monitor& monitor, Meters& meters, std::string device,
         std::function<void()> collect)
    : monitor_(monitor),
      meters_(meters),
      device_(std::move(device)),
      batch_(loop, [this, collect = std::move(collect)] {
          collect();
          publish();
      }) {}

// Those that are left have replies that were never sent.
Tap::~Tap() {
    for (auto& [key, watched] : watching_) {
        if (watched.outcome) {
            finished_.push_back(std::move(watched));
        }
    }
    publish();
}

void Tap::on_call(const CallNote& call, const std::string& service, Bytes data) {
    const size_t slot = slot_of(call);
    if (slot >= slots_.size() || !slots_[slot]) {
        slots_.resize(std::max(slots_.size(), slot + 1));
        slots_[slot] = &meters_.of(device_, service, call.key.ours);
    }
    if (monitor_.listeners() > 0) {
        watching_.insert_or_assign(
            call.key, Watched{call, service, read_interface_token(data), command_of(call)});
    }
}

// A caller may have gone by the time that a monitor could ask. Android's policy hides it anyway.
std::string Tap::command_of(const CallNote& call) {
    if (!call.key.ours || call.pid == 0 || call.pid >= NETBINDER_FAR_PID_MIN ||
        platform().is_android) {
        return {};
    }
    const auto [known, is_new] = commands_.try_emplace(call.pid);
    if (is_new) {
        known->second = netbinder::command_of(call.pid);
    }
    return known->second;
}

void Tap::on_sent(CallKey key) {
    if (const auto watched = watching_.find(key); watched != watching_.end()) {
        watched->second.sent = now();
        if (watched->second.outcome) {
            finish(watched);
        }
    }
}

void Tap::on_answer() {
    if (!watching_.empty()) {
        publish_soon();
    }
}

void Tap::on_reply(const CallNote& call, const Reply& reply) {
    if (reply.flags & TF_STATUS_CODE) {
        const bool is_whole = reply.data.size() == sizeof(int32_t);
        end(call, {outcome::kStatus, is_whole ? load<int32_t>(reply.data, 0) : 0, &reply});
        return;
    }
    const auto exception = call.code <= kLastMethod ? read_exception(reply.data) : "";
    end(call, {exception.empty() ? outcome::kOk : outcome::kException, 0, &reply, exception});
}

void Tap::on_failure(const CallNote& call, uint32_t failure, int error) {
    end(call, {failure == NETBINDER_DEAD     ? outcome::kDead
               : failure == NETBINDER_FROZEN ? outcome::kFrozen
                                             : outcome::kFailed,
               error});
}

void Tap::end(const CallNote& call, const End& end) {
    ServiceMeter& meter = *slots_[slot_of(call)];
    ++(meter.*end.outcome.count);
    const uint64_t reply_size = end.reply ? end.reply->size : 0;
    meter.bytes += call.size + reply_size;
    const CallNote::Time ended = call.oneway                         ? call.began
                                 : call.answered != CallNote::Time() ? call.answered
                                                                     : now();
    if (!call.oneway) {
        Meters::add_time(meter, ended - call.began);
    }

    // A call that began while nobody listened is not known here.
    const auto found = watching_.find(call.key);
    if (found == watching_.end()) {
        return;
    }
    Watched& watched = found->second;
    watched.ended = ended;
    watched.outcome = &end.outcome;
    watched.error = end.error;
    watched.reply_size = reply_size;
    watched.exception = end.exception;
    if (call.key.ours || !end.reply) {
        finish(found);
    }
}

void Tap::finish(Watching::iterator watched) {
    finished_.push_back(std::move(watching_.extract(watched).mapped()));
    if (finished_.size() == kBatchSize) {
        batch_.start({});
    } else {
        publish_soon();
    }
}

void Tap::publish_soon() {
    if (!batch_.active()) {
        batch_.start(kBatchTime);
    }
}

void Tap::publish() {
    const int64_t epoch =
        std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count() -
        ns_of(now());
    for (Watched& watched : finished_) {
        const CallNote& call = watched.call;
        monitor_.publish({
            .started_us = static_cast<uint64_t>(epoch + ns_of(call.began)) / 1000,
            .peer = meters_.totals.name,
            .direction = call.key.ours ? "out" : "in",
            .device = device_,
            .interface = std::move(watched.interface),
            .code = call.code,
            .oneway = call.oneway,
            .size = call.size,
            .reply_size = watched.reply_size,
            .time_us = static_cast<uint64_t>(ns_of(watched.ended) - ns_of(call.began)) / 1000,
            .result = std::string(watched.outcome->name),
            .error = watched.error,
            .service = std::move(watched.service),
            .named = call.label.is_named,
            .uid = call.uid,
            .pid = call.pid,
            .command = std::move(watched.command),
            .exception = std::string(watched.exception),
            .chain = call.chain != 0 ? hex(call.chain) : "",
            .id = raw(call.key.id),
            .began_ns = ns_of(call.began),
            .sent_ns = ns_of(watched.sent),
            .ended_ns = ns_of(watched.ended),
        });
    }
    finished_.clear();
    commands_.clear();
    batch_.stop();
}

}  // namespace netbinder
