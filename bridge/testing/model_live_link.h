// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "descriptors/files/files.h"
#include "descriptors/forwarder.h"
#include "testing/model_memory_module.h"
#include "wire/features.h"
#include "wire/inbox.h"

namespace netbinder::model {

// One machine's end of a link that has live descriptors. A Call stands for a parcel, with its
// descriptor's id as the target, and all go to and from one far process.
class LiveLink final : Outbox::Listener, Inbox::Handler, Processes {
public:
    static constexpr FarProcess kProcess{0, 7};

    LiveLink(Loop& loop, Memory& memory, Files& files, Module& module, DescriptorPolicy policy = {})
        : outbox(memory, *this),
          inbox(memory, *this),
          forwarder(loop, memory, outbox, files, &module, *this, "test", policy) {
        forwarder.set_peer_limits(
            {.features = Features(wire::kFeatures), .descriptors = forwarder.policy()});
    }

    Result<void> call(UniqueFd fd = {}) {
        wire::Call call = NETBINDER__WIRE__CALL__INIT;
        if (fd) {
            if (auto sent = forwarder.send({&fd, 1}, {&call.target, 1}, {}); !sent) {
                return sent;
            }
            forwarder.assign(call.target, true, {kProcess});
        }
        outbox.push(wire::frame_of(call), {}, {{}, {}, nullptr, 0, forwarder.gate_for(kProcess)});
        return {};
    }

    Result<UniqueFd> receive(uint64_t id) {
        forwarder.assign(id, false, {kProcess});
        return forwarder.receive(id);
    }

    // Empty if there is none.
    std::vector<uint8_t> take_record() {
        std::vector<uint8_t> record(Outbox::kMinRecordSize);
        record.resize(outbox.fill(record));
        return record;
    }

    Outbox outbox;
    Inbox inbox;
    Forwarder forwarder;
    std::vector<Result<UniqueFd>> received;
    size_t calls = 0;
    size_t severed = 0;

private:
    void on_output() override {}
    void sever(FarProcess process) override { severed += process == kProcess; }

    Result<void> on_frame(const wire::Frame& frame, Buffer body) override {
        if (wire::is_of_descriptor(frame)) {
            return forwarder.on_frame(frame, std::move(body));
        }
        ++calls;
        if (frame.call->target != 0) {
            received.push_back(receive(frame.call->target));
        }
        return {};
    }
};

}  // namespace netbinder::model
