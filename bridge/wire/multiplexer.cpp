// SPDX-License-Identifier: Apache-2.0
#include "wire/multiplexer.h"

#include <algorithm>

#include "base/errors.h"
#include "wire/cause.h"

namespace netbinder {

Multiplexer::Multiplexer(std::vector<std::string> devices, Outbox& outbox, Handler& handler,
                         const Limits& limits, const DescriptorPolicy& descriptors)
    : devices_(std::move(devices)),
      outbox_(outbox),
      handler_(handler),
      limits_(limits),
      descriptors_(descriptors) {
    send_limits(true);
}

void Multiplexer::send_limits(bool is_hello) {
    std::vector<ProtobufCBinaryData> names(devices_.size());
    std::transform(devices_.begin(), devices_.end(), names.begin(), wire::binary);
    wire::Hello hello = NETBINDER__WIRE__HELLO__INIT;
    hello.max_objects = limits_.objects;
    hello.max_frame_size = limits_.frame_size;
    hello.max_queued_bytes = limits_.queued_bytes;
    wire::DescriptorLimits refused = NETBINDER__WIRE__DESCRIPTOR_LIMITS__INIT;
    refused.max_descriptors = descriptors_.max_descriptors;
    refused.max_region_size = descriptors_.max_region_size;
    refused.refuses_writable_regions = descriptors_.refuse_writable_regions;
    refused.refuses_files = descriptors_.refuse_files;
    refused.has_memory_module = descriptors_.has_memory_module;
    refused.shares_regions = descriptors_.shares_regions;
    hello.descriptors = &refused;
    wire::Frame frame = wire::frame_of(hello);
    if (is_hello) {
        hello.n_devices = names.size();
        hello.devices = names.data();
        hello.features = Features(wire::kFeatures).bits();
    } else {
        frame.kind_case = NETBINDER__WIRE__FRAME__KIND_LIMITS;
        frame.limits = &hello;
    }
    outbox_.push(frame);
}

void Multiplexer::announce(const Limits& limits, const DescriptorPolicy& descriptors) {
    owes_limits_ |= limits != limits_ || descriptors != descriptors_;
    limits_ = limits;
    descriptors_ = descriptors;
    if (peer_limits_.features.has(wire::kLimits) && std::exchange(owes_limits_, false)) {
        send_limits(false);
    }
}

size_t Multiplexer::write_goodbye(std::string_view cause, MutableBytes record) const {
    if (peer_has_left_ || !peer_limits_.features.has(wire::kGoodbye)) {
        return 0;
    }
    wire::Goodbye goodbye = NETBINDER__WIRE__GOODBYE__INIT;
    goodbye.cause = wire::binary(cause.substr(0, wire::kMaxCauseSize));
    return Outbox::append(wire::frame_of(goodbye), record);
}

Result<void> Multiplexer::on_frame(const wire::Frame& frame, Buffer body) {
    if (frame.kind_case == NETBINDER__WIRE__FRAME__KIND_GOODBYE) {
        peer_has_left_ = true;
        return error("the peer says: {}", wire::cause_or(frame.goodbye->cause, "goodbye"));
    }
    const bool is_hello = frame.kind_case == NETBINDER__WIRE__FRAME__KIND_HELLO;
    if (is_hello == std::exchange(greeted_, true)) {
        return error("malformed frame: the first one, and no other, must be a Hello");
    }
    if (is_hello && body.size() > 0) {
        return error("malformed Hello: it has a body");
    }
    if (is_hello) {
        return on_hello(*frame.hello);
    }
    if (frame.kind_case == NETBINDER__WIRE__FRAME__KIND_PING) {
        handler_.on_ping(*frame.ping);
        return {};
    }
    if (frame.kind_case == NETBINDER__WIRE__FRAME__KIND_LIMITS) {
        auto read = read_limits(*frame.limits);
        if (read) {
            handler_.on_peer_limits();
        }
        return read;
    }
    if (wire::is_of_descriptor(frame)) {
        return handler_.on_descriptor_frame(frame, std::move(body));
    }
    if (frame.device >= ours_by_theirs_.size() || !ours_by_theirs_[frame.device]) {
        return error("malformed frame: device {} is not one that both ends have", frame.device);
    }
    return handler_.on_device_frame(*ours_by_theirs_[frame.device], frame, std::move(body));
}

Result<void> Multiplexer::read_limits(const wire::Hello& hello) {
    if (hello.max_frame_size != 0 && hello.max_frame_size < Limits::kLeastFrameSize) {
        return error("malformed Hello: it takes frames of only {} bytes", hello.max_frame_size);
    }
    peer_limits_.objects = hello.max_objects != 0 ? hello.max_objects : UINT32_MAX;
    peer_limits_.frame_size = hello.max_frame_size != 0 ? hello.max_frame_size : UINT32_MAX;
    peer_limits_.queued_bytes = hello.max_queued_bytes != 0 ? hello.max_queued_bytes : UINT64_MAX;

    if (const wire::DescriptorLimits* refused = hello.descriptors) {
        peer_limits_.descriptors = {
            refused->max_descriptors,
            refused->max_region_size,
            refused->refuses_writable_regions != 0,
            refused->refuses_files != 0,
            refused->has_memory_module && peer_limits_.features.has(wire::kLive),
            refused->shares_regions != 0};
    }
    return {};
}

Result<void> Multiplexer::on_hello(const wire::Hello& hello) {
    peer_limits_.features = Features(hello.features);
    if (hello.n_devices > wire::kMaxDevices) {
        return error("malformed Hello: it names {} devices", hello.n_devices);
    }
    if (auto read = read_limits(hello); !read) {
        return read;
    }
    announce(limits_, descriptors_);
    bool any = false;
    for (const auto& name : std::span(hello.devices, hello.n_devices)) {
        const auto found = std::find(devices_.begin(), devices_.end(), wire::text(name));
        if (found == devices_.end()) {
            ours_by_theirs_.emplace_back();
            continue;
        }
        const auto device = static_cast<uint32_t>(found - devices_.begin());
        if (std::count(ours_by_theirs_.begin(), ours_by_theirs_.end(), device) > 0) {
            return error("malformed Hello: it names {} twice", *found);
        }
        ours_by_theirs_.emplace_back(device);
        if (auto opened = handler_.on_shared_device(device); !opened) {
            return opened;
        }
        any = true;
    }
    if (!any) {
        return error("the two machines serve no binder device of the same name");
    }
    return {};
}

}  // namespace netbinder
