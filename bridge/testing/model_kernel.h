// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <deque>
#include <map>
#include <memory>
#include <set>
#include <vector>

#include "core/kernel_port.h"
#include "testing/model_parcel.h"

// Support for tests and fuzz targets.
namespace netbinder::model {

// A reference as a process has it: to a local object, or to a remote node.
struct Ref {
    uint64_t id = 0;
    bool remote = false;
    bool strong = true;

    bool operator==(const Ref&) const = default;
};

struct Message {
    uint32_t code = 0;
    uint32_t flags = 0;
    std::vector<Ref> refs{};
    std::string data{};  // follows the objects
};

// What a process has been handed. It holds the message's remote nodes until it drops them.
struct Arrival {
    netbinder_op op;
    uint64_t context = 0;
    uint64_t target = 0;
    Message message{};
    netbinder_fail fail{};
};

// The kernel's side of one link, and the processes behind it. Nothing happens until it is asked
// for, so the user chooses the interleaving.
class Kernel final : public KernelPort {
public:
    static constexpr uint32_t kOnewayLimit = 64 << 10;

    struct Object {
        uint32_t owner = 0;
        uint32_t oneway_limit = kOnewayLimit;
        int refusal = 0;  // the result of calls to it
    };
    struct Process {
        bool dead = false;
        bool frozen = false;
        uint64_t room = UINT32_MAX;  // for oneway calls
    };
    // These arrays are indexed by "strong".
    struct HandleEntry {
        uint64_t object = 0;
        uint64_t counts[2]{};
        uint64_t cookie = 0;
        bool hears_of_freezing = false;  // once
        bool told_frozen = false;
    };
    struct Node {
        netbinder_limits limits{};
        uint64_t gets[2]{};
        uint64_t pins[2]{};
        uint64_t holds[2]{};  // by processes and buffers

        bool dead() const { return limits.flags & NETBINDER_NODE_DEAD; }
    };

    std::map<uint64_t, Object> objects;
    std::map<uint32_t, Process> processes;
    std::map<uint32_t, HandleEntry> handles;
    std::map<uint64_t, Node> nodes;
    std::map<uint32_t, uint64_t> budgets;            // uncredited bytes, by owner
    std::map<uint64_t, std::vector<bool>> contexts;  // stacks; true for a call that went out
    std::set<uint32_t> stalls;
    std::deque<Arrival> arrivals;
    size_t refused_oneways = 0;  // by a verdict, which their senders wait for

    void submit(const netbinder_command& command) override { commands_.push_back(command); }
    bool has(uint64_t feature) const override {
        return feature & (NETBINDER_F_FREEZING | NETBINDER_F_HOLDERS);
    }
    Bytes mapping() const override { return {mapping_.get(), kMappingSize}; }

    // The steps of the rings. Each returns whether there was anything to do.

    bool run_command() {
        if (commands_.empty()) {
            return false;
        }
        results_.push_back(take(commands_));
        results_.back().result = run(results_.back());
        return true;
    }

    bool make_event() {
        if (work_.empty()) {
            return false;
        }
        netbinder_event event = take(work_);
        if (event.type != NETBINDER_EV_RELEASE || count_release(event.release)) {
            events_.push_back(event);
        }
        return true;
    }

    bool reap(Handler& handler) {
        if (!results_.empty()) {
            handler.on_result(take(results_));
        } else if (!events_.empty()) {
            handler.on_event(take(events_));
        } else {
            return false;
        }
        return true;
    }

    // What processes do.

    // The handle that NETBINDER_COPY gives for a local object.
    netbinder_handle copy(uint64_t object) { return hold_handle({object}); }

    // Returns whether binder takes it. `context` is one that is being served, or 0.
    bool call(uint64_t node, const Message& message, uint64_t context = 0) {
        const Node& target = nodes.at(node);
        const uint64_t size = parcel_size(message.refs.size() * kObjectSize + message.data.size(),
                                          message.refs.size() * sizeof(binder_size_t), 0);
        if (target.dead()) {
            return false;
        }
        if (message.flags & TF_ONE_WAY) {
            if (budgets[target.limits.owner] + size > target.limits.oneway_limit) {
                return false;
            }
            budgets[target.limits.owner] += size;
            context = 0;
        } else {
            context = context != 0 ? context : last_context_ += 2;
            contexts[context].push_back(true);
        }
        netbinder_delivery& delivery = post_parcel(NETBINDER_EV_CALL, context, message);
        delivery.node = node;
        delivery.owner = target.limits.owner;
        buffers_.at(delivery.buffer).nodes.push_back({node, true});
        nodes.at(node).holds[true]++;
        const auto& held = buffers_.at(delivery.buffer).handles;
        const auto is_high = [&](const netbinder_handle& h) { return h.handle > screen_.handle; };
        if (context == 0 &&
            (size > screen_.size || std::any_of(held.begin(), held.end(), is_high))) {
            work_.back().flags = NETBINDER_EV_AWAITS_VERDICT;
            awaiting_.insert(delivery.buffer);
        }
        return true;
    }

    void reply(uint64_t context, const Message& message) {
        pop(context, false);
        post_parcel(NETBINDER_EV_REPLY, context, message);
    }

    void abandon(uint64_t context, netbinder_failure failure = NETBINDER_DEAD) {
        pop(context, false);
        post(NETBINDER_EV_FAIL).fail = {context, failure, 0};
    }

    void drop(const Ref& ref) {
        require(nodes.at(ref.id).holds[ref.strong]-- > 0, "a node is dropped too often");
        post(NETBINDER_EV_RELEASE).release.id = ref.id;
    }

    void free_room(uint32_t owner, uint64_t bytes) {
        processes[owner].room += bytes;
        if (stalls.contains(owner)) {
            post(NETBINDER_EV_SPACE).queue = owner;
        }
    }

    void kill(uint32_t owner) {
        if (std::exchange(processes[owner].dead, true)) {
            return;
        }
        for (const auto& [handle, entry] : handles) {
            if (entry.cookie != 0 && objects.at(entry.object).owner == owner) {
                post(NETBINDER_EV_DEATH).cookie = entry.cookie;
            }
        }
    }

    void freeze(uint32_t owner, bool frozen) {
        processes[owner].frozen = frozen;
        for (auto& [handle, entry] : handles) {
            tell_of_freezing(entry);
        }
    }

    bool is_dead(uint64_t object) { return processes[objects.at(object).owner].dead; }

    // The link's references to a local object.
    uint64_t count(uint64_t object, bool strong) const {
        const auto found = find_handle(object);
        return found == handles.end() ? 0 : found->second.counts[strong];
    }

    // Names something that the link still holds, or is empty.
    std::string leak() const {
        const bool owed = std::any_of(budgets.begin(), budgets.end(),
                                      [](const auto& budget) { return budget.second > 0; });
        return !handles.empty()    ? "a handle"
               : !nodes.empty()    ? "a node"
               : !buffers_.empty() ? "a buffer"
               : !contexts.empty() ? "a context"
               : !stalls.empty()   ? "a stall"
               : owed              ? "oneway credit"
                                   : "";
    }

private:
    static constexpr size_t kMappingSize = 64 << 20;
    static constexpr size_t kObjectSize = sizeof(flat_binder_object);

    struct Unmap {
        void operator()(uint8_t* start) const { munmap(start, kMappingSize); }
    };
    struct Parcel {
        size_t size = 0;
        std::vector<Ref> nodes;
        std::vector<netbinder_handle> handles;
    };

    // Not from the heap, where ASan would take a millisecond over it.
    static uint8_t* map() {
        void* start = mmap(nullptr, kMappingSize, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        require(start != MAP_FAILED, "there is no room for the model's mapping");
        madvise(start, kMappingSize, MADV_NOHUGEPAGE);
        return static_cast<uint8_t*>(start);
    }

    template <typename T>
    static T take(std::deque<T>& queue) {
        const T first = queue.front();
        queue.pop_front();
        return first;
    }

    netbinder_event& post(netbinder_event_type type) {
        work_.emplace_back().type = type;
        return work_.back();
    }

    void tell_of_freezing(HandleEntry& entry) {
        const bool frozen = processes[objects.at(entry.object).owner].frozen;
        if (frozen != entry.told_frozen && std::exchange(entry.hears_of_freezing, false)) {
            entry.told_frozen = frozen;
            post(frozen ? NETBINDER_EV_FROZEN : NETBINDER_EV_THAWED).cookie = entry.cookie;
        }
    }

    void pop(uint64_t context, bool outward) {
        const auto stack = contexts.find(context);
        require(stack != contexts.end() && stack->second.back() == outward,
                "a call ends out of turn");
        stack->second.pop_back();
        if (stack->second.empty()) {
            contexts.erase(stack);
        }
    }

    std::map<uint32_t, HandleEntry>::const_iterator find_handle(uint64_t object) const {
        return std::find_if(handles.begin(), handles.end(),
                            [&](const auto& entry) { return entry.second.object == object; });
    }

    // A new handle gets the lowest free number.
    netbinder_handle hold_handle(const Ref& ref) {
        const auto found = find_handle(ref.id);
        uint32_t handle = found == handles.end() ? 1 : found->first;
        while (found == handles.end() && handles.contains(handle)) {
            ++handle;
        }
        handles[handle].object = ref.id;
        handles[handle].counts[ref.strong]++;
        const Object& object = objects.at(ref.id);
        return {ref.strong ? BINDER_TYPE_HANDLE : BINDER_TYPE_WEAK_HANDLE, 0, handle,
                is_dead(ref.id) ? netbinder_limits{0, 0, NETBINDER_NODE_DEAD}
                                : netbinder_limits{object.oneway_limit, object.owner, 0}};
    }

    HandleEntry& held(uint32_t handle, bool strong) {
        const auto found = handles.find(handle);
        require(found != handles.end(), "a handle is used that the link does not have");
        require(!strong || found->second.counts[true] > 0, "a weak handle is used strongly");
        return found->second;
    }

    void put_handle(uint32_t handle, bool strong) {
        HandleEntry& entry = held(handle, strong);
        require(entry.counts[strong]-- > 0, "a handle is put too often");
        if (entry.counts[true] == 0 && entry.counts[false] == 0) {
            handles.erase(handle);
        }
    }

    netbinder_delivery& post_parcel(netbinder_event_type type, uint64_t context,
                                    const Message& message) {
        const size_t count = message.refs.size();
        const size_t data_size = count * kObjectSize + message.data.size();
        const size_t size = parcel_size(data_size, count * sizeof(binder_size_t), 0);
        const auto base = reinterpret_cast<uintptr_t>(mapping_.get());
        uint64_t address = base;
        for (auto next = buffers_.begin(); next != buffers_.end() && next->first < address + size;
             ++next) {
            address = next->first + next->second.size;
        }
        require(fits(address - base, size, kMappingSize), "the model's mapping is full");

        const MutableBytes bytes(mapping_.get() + (address - base), size);
        Parcel& parcel = buffers_[address];
        parcel.size = size;
        for (size_t i = 0; i < count; ++i) {
            const Ref& ref = message.refs[i];
            if (ref.remote) {
                flat_binder_object node{};
                node.hdr.type = ref.strong ? BINDER_TYPE_BINDER : BINDER_TYPE_WEAK_BINDER;
                node.binder = ref.id;
                store(bytes, i * kObjectSize, node);
                nodes.at(ref.id).holds[ref.strong]++;
                parcel.nodes.push_back(ref);
            } else {
                store(bytes, i * kObjectSize, parcel.handles.emplace_back(hold_handle(ref)));
            }
            store<binder_size_t>(bytes, align8(data_size) + i * 8, i * kObjectSize);
        }
        std::memcpy(bytes.data() + count * kObjectSize, message.data.data(), message.data.size());

        netbinder_delivery& delivery = post(type).delivery;
        delivery.context = context;
        delivery.buffer = address;
        delivery.data_size = data_size;
        delivery.offsets_size = count * sizeof(binder_size_t);
        delivery.code = message.code;
        delivery.flags = message.flags;
        return delivery;
    }

    void free_parcel(uint64_t address) {
        const auto parcel = buffers_.extract(address);
        require(!parcel.empty(), "a buffer is freed that the link does not have");
        refused_oneways += awaiting_.erase(address);
        for (const Ref& node : parcel.mapped().nodes) {
            drop(node);
        }
        for (const netbinder_handle& handle : parcel.mapped().handles) {
            put_handle(handle.handle, handle.type == BINDER_TYPE_HANDLE);
        }
        std::memset(reinterpret_cast<void*>(address), 0xdd, parcel.mapped().size);
    }

    bool count_release(netbinder_release& release) {
        const auto found = nodes.find(release.id);
        if (found == nodes.end() || found->second.pins[true] + found->second.holds[true] > 0) {
            return false;
        }
        Node& node = found->second;
        release.strong = std::exchange(node.gets[true], 0);
        if (node.pins[false] + node.holds[false] == 0) {
            release.weak = node.gets[false];
            nodes.erase(found);
        }
        return release.strong + release.weak > 0;
    }

    // Objects other than references stay in the message's data.
    void deliver(netbinder_op op, const netbinder_send& send, uint64_t target) {
        const Bytes data = bytes_at(send.data, send.data_size);
        Message message{send.code, send.flags};
        for (const LocalParcel::Object& each : objects_of(send)) {
            const flat_binder_object& object = each.node;
            const uint32_t type = object.hdr.type;
            const bool strong = type == BINDER_TYPE_BINDER || type == BINDER_TYPE_HANDLE;
            if (type == BINDER_TYPE_BINDER || type == BINDER_TYPE_WEAK_BINDER) {
                const auto node = nodes.find(object.binder);
                require(node != nodes.end() && node->second.pins[strong] > 0,
                        "a node is sent without a pin");
                node->second.holds[strong]++;
                message.refs.push_back({object.binder, true, strong});
            } else if (type == BINDER_TYPE_HANDLE || type == BINDER_TYPE_WEAK_HANDLE) {
                message.refs.push_back({held(object.handle, strong).object, false, strong});
            }
        }
        message.data = to_text(data.subspan(message.refs.size() * kObjectSize));
        arrivals.push_back({op, send.context, target, std::move(message)});
    }

    int run_call(const netbinder_send& send, uint16_t flags) {
        const bool oneway = send.flags & TF_ONE_WAY;
        if (oneway && (flags & NETBINDER_CMD_RESUME)) {
            stalls.erase(send.queue);
        } else if (oneway && stalls.contains(send.queue)) {
            return -EAGAIN;
        }
        if (send.handle == UINT32_MAX) {
            return -EINVAL;
        }
        const uint64_t target = held(send.handle, true).object;
        const Object& object = objects.at(target);
        if (is_dead(target) || object.refusal != 0) {
            return is_dead(target) ? -ESRCH : object.refusal;
        }
        if (oneway) {
            const uint64_t size = parcel_size(send.data_size, send.offsets_size, send.buffers_size);
            if (size > processes[object.owner].room) {
                stalls.insert(send.queue);
                return -EAGAIN;
            }
            processes[object.owner].room -= size;
        } else {
            std::vector<bool>& stack = contexts[send.context];
            require(flags & NETBINDER_CMD_NEW_CONTEXT ? stack.empty() && send.context % 2 == 0
                                                      : !stack.empty() && stack.back(),
                    "a call is made in the wrong context");
            stack.push_back(false);
        }
        deliver(NETBINDER_OP_CALL, send, target);
        return 0;
    }

    int run(const netbinder_command& command) {
        const bool strong = command.flags & NETBINDER_CMD_STRONG;
        switch (command.op) {
        case NETBINDER_OP_CALL:
            return run_call(command.send, command.flags);
        case NETBINDER_OP_REPLY:
            pop(command.send.context, true);
            deliver(NETBINDER_OP_REPLY, command.send, 0);
            return 0;
        case NETBINDER_OP_FAIL:
            pop(command.fail.context, true);
            arrivals.push_back({NETBINDER_OP_FAIL, command.fail.context, 0, {}, command.fail});
            return 0;
        case NETBINDER_OP_FREE:
            free_parcel(command.buffer);
            return 0;
        case NETBINDER_OP_NODE_GET: {
            Node& node =
                nodes.try_emplace(command.node.id, Node{command.node.limits}).first->second;
            node.limits.flags |= command.node.limits.flags & NETBINDER_NODE_DEAD;
            node.pins[strong]++;
            node.gets[true] += strong;
            node.gets[false]++;
            return 0;
        }
        case NETBINDER_OP_NODE_PUT:
            require(nodes.at(command.node.id).pins[strong]-- > 0, "a node is put too often");
            post(NETBINDER_EV_RELEASE).release.id = command.node.id;
            return 0;
        case NETBINDER_OP_NODE_KILL:
            if (!nodes.contains(command.node.id)) {
                return -ENOENT;
            }
            nodes.at(command.node.id).limits.flags |= NETBINDER_NODE_DEAD;
            return 0;
        case NETBINDER_OP_NODE_FREEZE:
            if (!nodes.contains(command.node.id)) {
                return -ENOENT;
            }
            nodes.at(command.node.id).limits.flags &= ~NETBINDER_NODE_FROZEN;
            nodes.at(command.node.id).limits.flags |= command.flags ? NETBINDER_NODE_FROZEN : 0;
            return 0;
        case NETBINDER_OP_NODE_HOLDERS:
            return nodes.contains(command.node.id)
                       ? static_cast<int>(nodes.at(command.node.id).holds[true])
                       : -ENOENT;
        case NETBINDER_OP_REF_GET:
            held(command.ref.handle, strong).counts[strong]++;
            return 0;
        case NETBINDER_OP_REF_PUT:
            put_handle(command.ref.handle, strong);
            return 0;
        case NETBINDER_OP_WATCH:
            held(command.ref.handle, false).cookie = command.ref.cookie;
            if (is_dead(handles.at(command.ref.handle).object)) {
                post(NETBINDER_EV_DEATH).cookie = command.ref.cookie;
            }
            handles.at(command.ref.handle).hears_of_freezing |=
                (command.flags & NETBINDER_CMD_FROZEN) != 0;
            tell_of_freezing(handles.at(command.ref.handle));
            return 0;
        case NETBINDER_OP_SCREEN:
            screen_ = command.screen;
            return 0;
        case NETBINDER_OP_ACCEPT:
            return awaiting_.erase(command.buffer) > 0 ? 0 : -ENOENT;
        case NETBINDER_OP_CREDIT:
            if (command.credit.bytes > budgets[command.credit.owner]) {
                return -ERANGE;
            }
            budgets[command.credit.owner] -= command.credit.bytes;
            return 0;
        default:
            return -EINVAL;
        }
    }

    std::unique_ptr<uint8_t, Unmap> mapping_{map()};
    std::map<uint64_t, Parcel> buffers_;
    std::deque<netbinder_command> commands_;
    std::deque<netbinder_command> results_;
    std::deque<netbinder_event> work_;  // a release is counted when it leaves this queue
    std::deque<netbinder_event> events_;
    uint64_t last_context_ = 1;
    netbinder_screen screen_{UINT32_MAX, UINT32_MAX};
    std::set<uint64_t> awaiting_;  // buffers, for a verdict
};

}  // namespace netbinder::model
