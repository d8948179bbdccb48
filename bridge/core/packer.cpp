// SPDX-License-Identifier: Apache-2.0
#include "core/packer.h"

#include "base/errors.h"

namespace netbinder {

Result<void> Packer::check(const netbinder_event& event, const LocalParcel& parcel) const {
    if (event.flags & NETBINDER_EV_FDS_LOST) {
        return error("the bridge cannot open more descriptors; raise its limit (ulimit -n)");
    }
    uint64_t count = 0;
    Handle highest{};
    for (const auto& object : parcel.objects) {
        const uint32_t type = object.header.type;
        if ((type == BINDER_TYPE_HANDLE || type == BINDER_TYPE_WEAK_HANDLE) &&
            !exports_.has(Handle{object.handle.handle})) {
            ++count;
            highest = std::max(highest, Handle{object.handle.handle});
        }
    }
    if (auto allowed =
            quota_.check_exports(exports_.shares(), account_of(event.delivery), count, highest);
        !allowed) {
        return allowed;
    }
    return quota_.check_size(parcel_size(event.delivery));
}

Result<Packer::Packed> Packer::pack(Arena& arena, const netbinder_event& event, LocalParcel& parcel,
                                    FarProcess receiver, Label label) {
    if (auto checked = check(event, parcel); !checked) {
        return checked.error();
    }
    auto* fd_ids = arena.make_array<uint64_t>(parcel.fds.size());
    if (!parcel.fds.empty()) {
        if (auto sent = descriptors_.send(parcel.fds, {fd_ids, parcel.fds.size()},
                                          account_of(event.delivery));
            !sent) {
            return sent.error();
        }
    }
    for (const uint64_t id : std::span(fd_ids, parcel.fds.size())) {
        descriptors_.assign(id, true, {receiver, account_of(event.delivery).process});
    }

    const netbinder_delivery& delivery = event.delivery;
    Packed packed{arena.make<wire::Parcel>(NETBINDER__WIRE__PARCEL__INIT), {}};
    wire::Parcel& header = *packed.header;
    header.code = delivery.code;
    header.flags = delivery.flags;
    header.uid = delivery.uid;
    header.data_size = delivery.data_size;
    header.buffers_size = delivery.buffers_size;
    header.objects = arena.make_array<wire::Object*>(parcel.objects.size());
    for (const auto& object : parcel.objects) {
        header.objects[header.n_objects++] =
            describe(arena, object, account_of(delivery), label.inherited(), fd_ids);
    }

    packed.body.gate = descriptors_.gate_for(receiver);
    packed.body.bytes = parcel.data;
    if (!parcel.objects.empty()) {
        packed.body.storage = scrubbed_copy(parcel);
        packed.body.bytes = packed.body.storage.bytes();
    }
    packed.body.storage.set_secret(delivery.flags & TF_CLEAR_BUF);
    return packed;
}

wire::Object* Packer::describe(Arena& arena, const LocalParcel::Object& object, Account sender,
                               Label label, uint64_t*& fd_ids) {
    auto* out = arena.make<wire::Object>(NETBINDER__WIRE__OBJECT__INIT);
    out->offset = object.offset;
    out->flags = object.node.flags;

    switch (object.header.type) {
    case BINDER_TYPE_HANDLE:
    case BINDER_TYPE_WEAK_HANDLE:
        out->kind_case = NETBINDER__WIRE__OBJECT__KIND_HOSTED;
        out->hosted = arena.make(exports_.send(object.handle, sender, label));
        break;
    case BINDER_TYPE_BINDER:
    case BINDER_TYPE_WEAK_BINDER:
        out->kind_case = NETBINDER__WIRE__OBJECT__KIND_RETURNED;
        out->returned = arena.make<wire::Returned>(NETBINDER__WIRE__RETURNED__INIT);
        out->returned->id = object.node.binder;
        out->returned->weak = object.header.type == BINDER_TYPE_WEAK_BINDER;
        break;
    case BINDER_TYPE_FD:
        out->kind_case = NETBINDER__WIRE__OBJECT__KIND_DESCRIPTOR;
        out->descriptor = *fd_ids++;
        break;
    case BINDER_TYPE_PTR:
        out->kind_case = NETBINDER__WIRE__OBJECT__KIND_BUFFER;
        out->buffer = arena.make<wire::Buffer>(NETBINDER__WIRE__BUFFER__INIT);
        out->buffer->length = object.buffer.length;
        if (object.buffer.flags & BINDER_BUFFER_FLAG_HAS_PARENT) {
            out->buffer->parent = object.buffer.parent;
            out->buffer->parent_offset = object.buffer.parent_offset;
        }
        break;
    default: {
        auto* array = arena.make<wire::DescriptorArray>(NETBINDER__WIRE__DESCRIPTOR_ARRAY__INIT);
        array->parent = object.fd_array.parent;
        array->parent_offset = object.fd_array.parent_offset;
        array->n_descriptors = object.fd_array.num_fds;
        array->descriptors = fd_ids;
        fd_ids += array->n_descriptors;
        out->kind_case = NETBINDER__WIRE__OBJECT__KIND_DESCRIPTOR_ARRAY;
        out->descriptor_array = array;
    }
    }
    return out;
}

Buffer Packer::scrubbed_copy(const LocalParcel& parcel) {
    std::pmr::vector<size_t> starts(parcel.objects.size(), &memory_);
    size_t size = parcel.data.size();
    for (size_t i = 0; i < parcel.objects.size(); ++i) {
        if (parcel.objects[i].header.type == BINDER_TYPE_PTR) {
            starts[i] = align8(size);
            size = starts[i] + parcel.objects[i].contents.size();
        }
    }

    Buffer copy(memory_, size);
    uint8_t* const out = copy.bytes().data();
    uint8_t* end = std::copy(parcel.data.begin(), parcel.data.end(), out);
    for (size_t i = 0; i < parcel.objects.size(); ++i) {
        const LocalParcel::Object& object = parcel.objects[i];
        std::fill_n(out + object.offset, object_size(object.header.type), 0);
        if (object.header.type == BINDER_TYPE_PTR) {
            std::fill(end, out + starts[i], 0);
            end = std::copy(object.contents.begin(), object.contents.end(), out + starts[i]);
            if (object.buffer.flags & BINDER_BUFFER_FLAG_HAS_PARENT) {
                std::fill_n(out + starts[object.buffer.parent] + object.buffer.parent_offset,
                            sizeof(binder_uintptr_t), 0);
            }
        } else if (object.header.type == BINDER_TYPE_FDA && object.fd_array.num_fds > 0) {
            std::fill_n(out + starts[object.fd_array.parent] + object.fd_array.parent_offset,
                        object.fd_array.num_fds * sizeof(int), 0);
        }
    }
    return copy;
}

}  // namespace netbinder
