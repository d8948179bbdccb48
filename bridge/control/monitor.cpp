// SPDX-License-Identifier: Apache-2.0
#include "control/monitor.h"

#include "core/local_parcel.h"
#include "libbinder/interface_token.h"

namespace netbinder {
namespace {

using std::chrono::duration_cast;
using std::chrono::microseconds;
using std::chrono::steady_clock;
using std::chrono::system_clock;

}  // namespace

void Monitor::publish(const CallRecord& call) {
    const std::string line = to_json(call) + '\n';
    for (Listener* listener : listeners_) {
        listener->on_line(line);
    }
}

Tap::~Tap() {
    while (!calls_.empty()) {
        end(calls_.begin()->first, "link-down", 0, 0);
    }
}

void Tap::on_call(Key key, const Parcel& call) {
    if (monitor_.listeners() == 0) {
        return;
    }
    CallRecord record;
    record.started_us = duration_cast<microseconds>(system_clock::now().time_since_epoch()).count();
    record.peer = peer_;
    record.direction = key.ours ? "out" : "in";
    record.device = device_;
    record.interface = read_interface_token(call.data);
    record.code = call.code;
    record.oneway = call.flags & TF_ONE_WAY;
    record.size = call.size;
    calls_[key] = {std::move(record), steady_clock::now()};
}

void Tap::on_reply(Key key, const Parcel& reply) {
    if (!(reply.flags & TF_STATUS_CODE)) {
        end(key, "ok", 0, reply.size);
    } else {
        end(key, "status", reply.data.size() == sizeof(int32_t) ? load<int32_t>(reply.data, 0) : 0,
            reply.size);
    }
}

void Tap::on_failure(Key key, uint32_t failure, int error) {
    end(key,
        failure == NETBINDER_DEAD     ? "dead"
        : failure == NETBINDER_FROZEN ? "frozen"
                                      : "failed",
        error, 0);
}

// A call that began while nobody listened is not known here.
void Tap::end(Key key, const char* result, int32_t error, uint64_t reply_size) {
    if (const auto call = calls_.extract(key)) {
        CallRecord& record = call.mapped().record;
        record.time_us =
            duration_cast<microseconds>(steady_clock::now() - call.mapped().start).count();
        record.result = result;
        record.error = error;
        record.reply_size = reply_size;
        monitor_.publish(record);
    }
}

}  // namespace netbinder
