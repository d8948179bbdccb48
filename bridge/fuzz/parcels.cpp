// SPDX-License-Identifier: Apache-2.0
// A local parcel goes through the packer and on into a delivery, or a peer's goes straight there.
#include <map>
#include <set>

#include "core/delivery.h"
#include "core/packer.h"
#include "fuzz/flat.h"

namespace {

// During a run, descriptors are only numbers, and close() notes them here.
std::multiset<int>* closed = nullptr;

}  // namespace

extern "C" int __real_close(int fd);
extern "C" int __wrap_close(int fd) {
    if (!closed) {
        return __real_close(fd);
    }
    closed->insert(fd);
    return 0;
}

namespace netbinder::fuzz {
namespace {

using model::address_of;
using Object = LocalParcel::Object;

// The bits of the first byte.
enum Option : uint8_t {
    kFromPeer = 1,
    kRefuseFds = 2,
    kFdsLost = 4,
    kWild = 8,  // buffers lie where the input says, and a peer's body has any size
};

// Two exports at the start, which parcels may name: 1 is held strongly and 2 weakly.
class Tables final : private KernelPort, public Descriptors {
public:
    explicit Tables(uint8_t options) : refuses_(options & kRefuseFds) {
        exports.send({BINDER_TYPE_HANDLE, 0, 11, {}}, {});
        exports.send({BINDER_TYPE_WEAK_HANDLE, 0, 12, {}}, {});
    }

    Result<void> send(std::span<UniqueFd> fds, std::span<uint64_t> ids, Account) override {
        require(fds.size() == ids.size(), "descriptors and their ids differ in number");
        std::fill(ids.begin(), ids.end(), 1);
        return refuses_ ? Error{"it holds a descriptor"} : Result<void>{};
    }
    Result<UniqueFd> receive(uint64_t) override {
        if (refuses_) {
            return Error{"it holds a descriptor"};
        }
        return UniqueFd(*opened.insert(INT32_MAX - static_cast<int>(opened.size())));
    }

    // The kernel may be handed only what the link holds, never a number of the peer's choice.
    void require_held(const std::vector<Object>& objects) {
        const bool binder_refuses =
            std::any_of(objects.begin(), objects.end(), [](const Object& o) {
                return o.header.type == BINDER_TYPE_FDA && o.fd_array.num_fds > 0 &&
                       o.fd_array.parent_offset % 4 != 0;
            });
        for (const Object& object : objects) {
            const uint32_t type = object.header.type;
            if (type == BINDER_TYPE_HANDLE || type == BINDER_TYPE_WEAK_HANDLE) {
                require(refs_[{object.node.handle, type == BINDER_TYPE_HANDLE}] > 0,
                        "a handle is sent that the link does not hold");
            } else if (type == BINDER_TYPE_BINDER || type == BINDER_TYPE_WEAK_BINDER) {
                require(pins_[{object.node.binder, type == BINDER_TYPE_BINDER}] > 0,
                        "a node is sent without a pin");
            } else if (type == BINDER_TYPE_FD) {
                require(opened.contains(object.fd.fd), "another descriptor is sent");
            } else if (type == BINDER_TYPE_FDA && !binder_refuses) {
                const binder_fd_array_object& array = object.fd_array;
                for (size_t i = 0; i < array.num_fds; ++i) {
                    require(opened.contains(load<int>(objects[array.parent].contents,
                                                      array.parent_offset + i * sizeof(int))),
                            "another descriptor is sent in an array");
                }
            }
        }
    }

    void release_all() {
        wire::Release release = NETBINDER__WIRE__RELEASE__INIT;
        while (const Exports::Export* entry = exports.find(ExportId{++release.id})) {
            release.strong = entry->sent.strong;
            release.weak = entry->sent.weak;
            require(static_cast<bool>(exports.release(release)), "an export cannot be released");
        }
        const auto is_held = [](const auto& count) { return count.second != 0; };
        require(exports.size() == 0 && std::none_of(refs_.begin(), refs_.end(), is_held) &&
                    std::none_of(pins_.begin(), pins_.end(), is_held),
                "a reference outlives its parcel");
    }

    Memory& memory = *std::pmr::new_delete_resource();
    Exports exports{memory, *this};
    Quota quota{memory, *this};
    Imports imports{memory, *this, quota, nullptr, nullptr};
    std::multiset<int> opened;  // all that must be closed in the end

private:
    void submit(const netbinder_command& command) override {
        const bool strong = command.flags & NETBINDER_CMD_STRONG;
        if (command.op == NETBINDER_OP_REF_GET || command.op == NETBINDER_OP_REF_PUT) {
            refs_[{command.ref.handle, strong}] += command.op == NETBINDER_OP_REF_GET ? 1 : -1;
        } else if (command.op == NETBINDER_OP_NODE_GET || command.op == NETBINDER_OP_NODE_PUT) {
            pins_[{command.node.id, strong}] += command.op == NETBINDER_OP_NODE_GET ? 1 : -1;
        }
    }
    Bytes mapping() const override { return {}; }

    bool refuses_;
    std::map<std::pair<uint64_t, bool>, int> refs_;
    std::map<std::pair<uint64_t, bool>, int> pins_;
};

// Gives the objects to `inspect` unless the parcel is malformed or refused.
template <typename Inspect>
Result<void> deliver(Tables& tables, const wire::Parcel* header, Bytes bytes, Inspect inspect) {
    Buffer body(tables.memory, bytes.size());
    std::copy(bytes.begin(), bytes.end(), body.bytes().begin());
    const uint64_t end = address_of(body.bytes().data()) + body.size();
    Delivery delivery(tables.memory, tables.exports, tables.imports, tables.quota);
    auto built = delivery.build(header, std::move(body), tables);
    if (!built || delivery.refusal()) {
        require_cause(built ? delivery.refusal()->message : built.error().message);
        return built;
    }
    const netbinder_send& send = delivery.command.send;
    const auto objects = model::objects_of(send);
    require(send.data + send.data_size <= end, "the data lies outside the body");
    for (const Object& object : objects) {
        require(address_of(object.contents.data()) + object.contents.size() <= end,
                "a buffer lies outside the body");
    }
    tables.require_held(objects);
    inspect(objects);
    return {};
}

void from_peer(Tables& tables, uint8_t options, Input input) {
    const std::string header = inflate(netbinder__wire__parcel__descriptor, input);
    Arena arena;
    ProtobufCAllocator allocator = arena.allocator();
    const wire::Parcel* parcel =
        netbinder__wire__parcel__unpack(&allocator, header.size(), to_bytes(header).data());
    std::string body(to_text(input.rest()));
    if (!(options & kWild)) {
        body.resize(body_size_for(parcel), 'x');
    }
    (void)deliver(tables, parcel, to_bytes(body), [](const auto&) {});
}

// Lays out data, offsets and buffers as binder does, but checks nothing.
Buffer lay_out(Memory& memory, uint8_t options, Input input, netbinder_delivery& delivery) {
    std::vector<uint64_t> offsets(input.byte() % 32);
    std::generate(offsets.begin(), offsets.end(), [&] { return input.number(); });
    const Bytes data = input.chunk();
    const Bytes buffers = input.rest();
    delivery.data_size = data.size();
    delivery.offsets_size = offsets.size() * sizeof(binder_size_t);
    delivery.buffers_size = align8(buffers.size());

    Buffer mapping(memory, parcel_size(data.size(), delivery.offsets_size, buffers.size()));
    const MutableBytes bytes = mapping.bytes();
    delivery.buffer = address_of(bytes.data());
    uint64_t next = align8(data.size()) + delivery.offsets_size;
    std::fill(bytes.begin(), bytes.end(), 0xee);
    std::copy(data.begin(), data.end(), bytes.data());
    std::copy(buffers.begin(), buffers.end(), bytes.data() + next);
    for (size_t i = 0; i < offsets.size(); ++i) {
        store(bytes, align8(data.size()) + i * sizeof(binder_size_t), offsets[i]);
        if (fits(offsets[i], sizeof(binder_buffer_object), data.size()) &&
            load<uint32_t>(bytes, offsets[i]) == BINDER_TYPE_PTR) {
            auto object = load<binder_buffer_object>(bytes, offsets[i]);
            object.buffer = delivery.buffer + (options & kWild ? object.buffer : next);
            next += align8(object.length);
            store(bytes, offsets[i], object);
        }
    }
    return mapping;
}

// Whether binder could have delivered it, and it names only nodes that the peer has.
bool is_lawful(const LocalParcel& parcel) {
    uint64_t end = 0;
    for (const Object& object : parcel.objects) {
        const uint32_t type = object.header.type;
        const bool is_handle = type == BINDER_TYPE_HANDLE || type == BINDER_TYPE_WEAK_HANDLE;
        if (object.offset % 4 != 0 || object.offset < end ||
            (is_handle && object.handle.limits.oneway_limit > wire::kMaxOnewayLimit) ||
            (type == BINDER_TYPE_BINDER && object.node.binder != 1) ||
            (type == BINDER_TYPE_WEAK_BINDER && object.node.binder - 1 > 1) ||
            (type == BINDER_TYPE_FDA && object.fd_array.num_fds > 0 &&
             object.fd_array.parent_offset % 4 != 0)) {
            return false;
        }
        end = object.offset + object_size(type);
    }
    return true;
}

// The body as protocol/netbinder.proto has it: all is there, and nothing local.
std::string expected_body(const LocalParcel& parcel) {
    std::string body(to_text(parcel.data));
    std::vector<size_t> starts;
    const auto clear = [&](size_t at, size_t size) { body.replace(at, size, size, '\0'); };
    for (const Object& object : parcel.objects) {
        starts.push_back(align8(body.size()));
        clear(object.offset, object_size(object.header.type));
        if (object.header.type == BINDER_TYPE_PTR) {
            body.resize(starts.back());
            body += to_text(object.contents);
            if (object.buffer.flags & BINDER_BUFFER_FLAG_HAS_PARENT) {
                clear(starts.at(object.buffer.parent) + object.buffer.parent_offset, 8);
            }
        } else if (object.header.type == BINDER_TYPE_FDA && object.fd_array.num_fds > 0) {
            clear(starts.at(object.fd_array.parent) + object.fd_array.parent_offset,
                  object.fd_array.num_fds * sizeof(int));
        }
    }
    return body;
}

void require_same(const LocalParcel& sent, const std::vector<Object>& got) {
    require(got.size() == sent.objects.size(), "an object is lost");
    for (size_t i = 0; i < got.size(); ++i) {
        const Object& object = sent.objects[i];
        require(got[i].offset == object.offset && got[i].node.flags == object.node.flags &&
                    object_size(got[i].header.type) == object_size(object.header.type) &&
                    got[i].contents.size() == object.contents.size(),
                "an object has changed");
    }
}

void from_process(Tables& tables, uint8_t options, Input input) {
    netbinder_event event{};
    event.type = NETBINDER_EV_CALL;
    event.flags = options & kFdsLost ? NETBINDER_EV_FDS_LOST : 0;
    const Buffer mapping = lay_out(tables.memory, options, input, event.delivery);
    auto parcel = LocalParcel::read(tables.memory, mapping.bytes(), event);
    if (!parcel) {
        require_cause(parcel.error().message);
        closed->clear();
        return;
    }
    std::multiset<int> taken;
    for (const UniqueFd& fd : parcel->fds) {
        if (fd) {
            taken.insert(fd.get());
        }
    }

    Arena arena;
    const auto packed =
        Packer(tables.memory, tables.exports, tables, tables.quota).pack(arena, event, *parcel);
    if (!packed) {
        require_cause(packed.error().message);
        require(tables.exports.size() == 2, "a parcel that cannot cross has exported an object");
    } else {
        const bool lawful = !(options & kWild) && is_lawful(*parcel);
        require(!lawful || to_text(packed->body.bytes) == expected_body(*parcel),
                "a body has changed, or holds something local");
        const auto delivered = deliver(tables, packed->header, packed->body.bytes,
                                       [&](const auto& got) { require_same(*parcel, got); });
        require(delivered || !lawful, "a lawful parcel would end the link");
    }
    tables.opened.merge(taken);
}

}  // namespace

void run(Input input) {
    std::multiset<int> noted;
    closed = &noted;
    const uint8_t options = input.byte();
    Tables tables(options);
    (options & kFromPeer ? from_peer : from_process)(tables, options, input);
    tables.release_all();
    closed = nullptr;
    require(noted == tables.opened, "a descriptor is leaked, or closed twice");
}

// The unit tests' parcel with its first 0 to 8 objects, before and after the packer.
void write_seeds() {
    for (size_t count = 0; count <= 8; ++count) {
        model::EveryObject sample;
        const netbinder_event event = sample.fill(-1, -1, -1);
        Tables tables(0);
        auto parcel = LocalParcel::read(tables.memory, sample.bytes(), event);
        parcel->objects.resize(count);
        Arena arena;
        const auto packed =
            Packer(tables.memory, tables.exports, tables, tables.quota).pack(arena, event, *parcel);
        Seed remote;
        flatten(packed->header->base, remote.byte(kFromPeer));
        remote.keep();

        sample.fill(3, 4, 5);
        sample.data.parent.buffer -= address_of(&sample);
        sample.data.child.buffer -= address_of(&sample);
        sample.parent.child = 0;
        Seed local;
        local.byte(0).byte(count);
        for (size_t i = 0; i < count; ++i) {
            local.number(sample.offsets[i]);
        }
        local.chunk(sample.bytes().first(sizeof(sample.data)))
            .append(sample.bytes().last(event.delivery.buffers_size))
            .keep();
    }
}

}  // namespace netbinder::fuzz
