// SPDX-License-Identifier: Apache-2.0
#include "core/delivery.h"

#include "base/errors.h"
#include "core/local_parcel.h"

namespace netbinder {
namespace {

size_t size_of(const wire::Object& object) {
    switch (object.kind_case) {
    case NETBINDER__WIRE__OBJECT__KIND_HOSTED:
    case NETBINDER__WIRE__OBJECT__KIND_RETURNED:
        return object_size(BINDER_TYPE_BINDER);
    case NETBINDER__WIRE__OBJECT__KIND_DESCRIPTOR:
        return object_size(BINDER_TYPE_FD);
    case NETBINDER__WIRE__OBJECT__KIND_BUFFER:
        return object_size(BINDER_TYPE_PTR);
    case NETBINDER__WIRE__OBJECT__KIND_DESCRIPTOR_ARRAY:
        return object_size(BINDER_TYPE_FDA);
    default:
        return 0;
    }
}

Error malformed(const wire::Object& object, std::string_view cause) {
    return error("malformed parcel: the object at offset {} {}", object.offset, cause);
}

}  // namespace

// How far the objects so far have come.
struct Delivery::Layout {
    const wire::Parcel& parcel;
    uint64_t data_end = 0;
    uint64_t body_end = parcel.data_size;
    uint64_t buffers_size = 0;
    std::map<uint32_t, uint64_t> array_ends = {};  // the last in each parent
};

Delivery::Delivery(Memory& memory, Exports& exports, Imports& imports, Quota& quota)
    : exports_(exports),
      imports_(imports),
      quota_(quota),
      offsets_(&memory),
      pins_(&memory),
      fds_(&memory) {}

Delivery::~Delivery() {
    if (built_) {
        quota_.remove_held(size(), {fds_.size(), bulk_});
    }
    for (auto& [id, fd] : fds_) {
        descriptors_->discard({&fd, 1});
    }
    unpin();
}

void Delivery::unpin() {
    for (const Pin& pin : pins_) {
        if (pin.home) {
            exports_.unpin(*pin.home, pin.strong);
        } else {
            imports_.unpin(pin.import, pin.strong);
        }
    }
    pins_.clear();
    if (target_) {
        exports_.unpin(*std::exchange(target_, nullptr), true);
    }
}

Result<void> Delivery::set_target(ExportId id) {
    const auto target = exports_.pin(id, true);
    if (!target) {
        return target.error();
    }
    target_ = *target;
    command.send.handle = raw(target_->handle);
    note.label = target_->label;
    if (target_->rests) {
        refuse(error("its lazy service is not running"));
    }
    return {};
}

void Delivery::refuse(Error cause) {
    if (!refusal_) {
        refusal_ = std::move(cause);
    }
}

uint32_t Delivery::size() const {
    const netbinder_send& send = command.send;
    return parcel_size(send.data_size, send.offsets_size, send.buffers_size);
}

Result<void> Delivery::build(const wire::Parcel* parcel, Buffer body, Descriptors& descriptors) {
    if (!parcel) {
        return error("malformed frame: it has no parcel");
    }
    body_ = std::move(body);
    body_.set_secret(parcel->flags & TF_CLEAR_BUF);
    if (parcel->data_size > body_.size()) {
        return error("malformed parcel: {} bytes of data in a body of {}", parcel->data_size,
                     body_.size());
    }
    const uint64_t offsets_size = parcel->n_objects * sizeof(binder_size_t);
    if (parcel_size(parcel->data_size, offsets_size, parcel->buffers_size) > NETBINDER_MAX_PARCEL) {
        return error("malformed parcel: it is larger than any process can take");
    }

    descriptors_ = &descriptors;
    Layout layout{*parcel};
    offsets_.reserve(parcel->n_objects);
    for (const wire::Object* object : std::span(parcel->objects, parcel->n_objects)) {
        if (auto added = add_object(*object, layout); !added) {
            return added;
        }
        offsets_.push_back(object->offset);
    }
    if (layout.body_end != body_.size() || layout.buffers_size > parcel->buffers_size ||
        parcel->buffers_size % 8 != 0) {
        return error("malformed parcel: its sizes do not match its body");
    }

    netbinder_send& send = command.send;
    send.data = reinterpret_cast<uintptr_t>(body_.bytes().data());
    send.offsets = reinterpret_cast<uintptr_t>(offsets_.data());
    send.data_size = parcel->data_size;
    send.offsets_size = offsets_size;
    send.buffers_size = parcel->buffers_size;
    send.code = parcel->code;
    send.flags = parcel->flags;
    quota_.add_held(size(), {fds_.size(), bulk_});
    built_ = true;
    return {};
}

Result<void> Delivery::add_object(const wire::Object& object, Layout& layout) {
    const size_t size = size_of(object);
    if (size == 0) {
        return malformed(object, "is of no known kind");
    }
    if (!fits(object.offset, size, layout.parcel.data_size)) {
        return malformed(object, "lies outside the data");
    }
    if (object.offset % 4 != 0 || object.offset < layout.data_end) {
        return malformed(object, "is not aligned, or overlaps the one before it");
    }
    layout.data_end = object.offset + size;

    switch (object.kind_case) {
    case NETBINDER__WIRE__OBJECT__KIND_HOSTED:
        return add_hosted(object);
    case NETBINDER__WIRE__OBJECT__KIND_RETURNED:
        return add_returned(object);
    case NETBINDER__WIRE__OBJECT__KIND_BUFFER:
        return add_buffer(object, layout);
    case NETBINDER__WIRE__OBJECT__KIND_DESCRIPTOR_ARRAY:
        return add_descriptor_array(object, layout);
    default: {
        binder_fd_object fd{};
        fd.hdr.type = BINDER_TYPE_FD;
        fd.pad_flags = object.flags;
        fd.fd = open_descriptor(object.descriptor);
        store(body_.bytes(), object.offset, fd);
        return {};
    }
    }
}

Result<void> Delivery::add_hosted(const wire::Object& object) {
    const wire::Hosted& hosted = *object.hosted;
    const auto pinned = imports_.pin(hosted, note.label.inherited());
    if (!pinned) {
        return pinned.error();
    }
    if (!*pinned) {
        refuse(imports_.why_full());
        return {};
    }
    pins_.push_back({nullptr, ImportId{hosted.id}, !hosted.weak});

    flat_binder_object node{};
    node.hdr.type = hosted.weak ? BINDER_TYPE_WEAK_BINDER : BINDER_TYPE_BINDER;
    node.flags = object.flags;
    node.binder = hosted.id;
    store(body_.bytes(), object.offset, node);
    return {};
}

Result<void> Delivery::add_returned(const wire::Object& object) {
    const bool strong = !object.returned->weak;
    const auto home = exports_.pin(ExportId{object.returned->id}, strong);
    if (!home) {
        return home.error();
    }
    pins_.push_back({*home, {}, strong});
    if ((*home)->rests) {
        refuse(error("it holds a lazy service that is not running"));
    }

    flat_binder_object handle{};
    handle.hdr.type = strong ? BINDER_TYPE_HANDLE : BINDER_TYPE_WEAK_HANDLE;
    handle.flags = object.flags;
    handle.handle = raw((*home)->handle);
    store(body_.bytes(), object.offset, handle);
    return {};
}

// Binder checks the parent, and writes the pointer into its copy of it.
Result<void> Delivery::add_buffer(const wire::Object& object, Layout& layout) {
    const uint64_t start = align8(layout.body_end);
    const uint32_t length = object.buffer->length;
    if (!fits(start, length, body_.size())) {
        return malformed(object, "has a buffer that lies outside the body");
    }
    layout.body_end = start + length;
    layout.buffers_size += align8(length);

    binder_buffer_object buffer{};
    buffer.hdr.type = BINDER_TYPE_PTR;
    buffer.flags = object.flags;
    buffer.buffer = reinterpret_cast<uintptr_t>(body_.bytes().data() + start);
    buffer.length = length;
    buffer.parent = object.buffer->parent;
    buffer.parent_offset = object.buffer->parent_offset;
    store(body_.bytes(), object.offset, buffer);
    return {};
}

Result<void> Delivery::add_descriptor_array(const wire::Object& object, Layout& layout) {
    const wire::DescriptorArray& array = *object.descriptor_array;
    if (array.parent >= offsets_.size() ||
        layout.parcel.objects[array.parent]->kind_case != NETBINDER__WIRE__OBJECT__KIND_BUFFER) {
        return malformed(object, "has a parent that is no earlier buffer");
    }
    const auto parent = load<binder_buffer_object>(body_.bytes(), offsets_[array.parent]);
    if (array.n_descriptors > 0 &&
        !fits(array.parent_offset, array.n_descriptors * sizeof(int), parent.length)) {
        return malformed(object, "has descriptors that lie outside its parent");
    }
    // Binder would refuse it too. But spliced numbers would name the bridge's own descriptors.
    if (array.n_descriptors > 0) {
        const uint64_t end = array.parent_offset + array.n_descriptors * sizeof(int);
        if (array.parent_offset < std::exchange(layout.array_ends[array.parent], end) ||
            array.parent_offset % sizeof(int) != 0) {
            refuse(error("its descriptor arrays overlap, or are not aligned"));
        }
    }
    size_t at = parent.buffer - reinterpret_cast<uintptr_t>(body_.bytes().data());
    at += array.parent_offset;
    for (const uint64_t id : std::span(array.descriptors, array.n_descriptors)) {
        store(body_.bytes(), at, open_descriptor(id));
        at += sizeof(int);
    }

    binder_fd_array_object fds{};
    fds.hdr.type = BINDER_TYPE_FDA;
    fds.pad = object.flags;
    fds.num_fds = array.n_descriptors;
    fds.parent = array.parent;
    // Binder does not check an empty array until it frees it, and then logs with no rate limit.
    fds.parent_offset = std::min<uint64_t>(array.parent_offset, parent.length);
    store(body_.bytes(), object.offset, fds);
    return {};
}

// After a refusal the rest are still opened, so that closing them tells the peer.
int Delivery::open_descriptor(uint64_t id) {
    descriptors_->assign(id, false, {sender, target_ ? target_->limits.owner : 0});
    const uint64_t bulk = descriptors_->bulk(id);
    auto fd = descriptors_->receive(id);
    if (!fd) {
        refuse(fd.error());
        return -1;
    }
    // Binder takes a reference for each use, so one descriptor serves for them all.
    const auto [kept, is_new] = fds_.try_emplace(id, std::move(*fd));
    bulk_ += is_new ? bulk : 0;
    return kept->second.get();
}

}  // namespace netbinder
