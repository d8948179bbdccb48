// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <atomic>
#include <unordered_map>

#include "io/poller.h"
#include "stock/process.h"

namespace netbinder::stock {

class Hub;

// A process that can call the hub.
struct Lodging {
    std::shared_ptr<Process> process;
    uint32_t hub = 0;  // its handle
};

// Any object of the device, whichever of the bridge's processes has met it.
class Object : public std::enable_shared_from_this<Object> {
public:
    // What a remote node is to its attachment.
    struct Home {
        uint32_t attachment;
        uint64_t node;
    };

    Object(Hub& hub, uint32_t handle) : hub_(hub), handle_(handle) {}
    Object(const Object&) = delete;
    ~Object();

    uint32_t owner = 0;  // binder does not tell, so it is a guess; 0 until that is made
    bool is_dead = false;
    bool is_manager = false;
    bool has_taken_oneway = false;
    std::optional<Home> home;
    std::shared_ptr<const uint32_t> own_owner;  // if no other object has it

private:
    friend Hub;
    friend class Hold;

    Hub& hub_;
    uint32_t handle_;  // the hub's, which is weak for as long as this exists
    size_t strong_holds_ = 0;
    // The strong handles of processes that have called it. They go with the last strong hold.
    std::vector<std::pair<std::weak_ptr<Process>, uint32_t>> lent_;
};

// A reference to an object, or none.
class Hold {
public:
    Hold() = default;
    // A strong one can be made only while the hub has another, or a parcel with one.
    Hold(std::shared_ptr<Object> object, bool is_strong);
    Hold(const Hold& other) : Hold(other.object_, other.is_strong_) {}
    Hold& operator=(Hold other) {
        std::swap(object_, other.object_);
        std::swap(is_strong_, other.is_strong_);
        return *this;
    }
    ~Hold();

    explicit operator bool() const { return object_ != nullptr; }
    Object& operator*() const { return *object_; }
    Object* operator->() const { return object_.get(); }
    bool is_strong() const { return is_strong_; }
    Hold as(bool strong) const { return {object_, strong}; }

private:
    std::shared_ptr<Object> object_;
    bool is_strong_ = false;
};

// Each process has handles of its own, and only a transaction can take an object from one to
// another. The hub is the process that they all go through, so its handles say which objects are
// the same. It watches them all. The loop is its only looper, and plays both ends of each such
// transaction.
class Hub {
public:
    // The pointer of its one node.
    static constexpr uint64_t kNode = 1;

    // What a new process calls the hub with, to learn that it has found the right one.
    struct Knock {
        std::atomic<uint32_t> code = 0;
        std::atomic<bool> is_heard = false;
    };

    struct Exchange {
        std::vector<Hold> lifted;
        std::shared_ptr<Received> fetched;  // its objects, which last as long as it does
    };

    Hub(Loop& loop, std::shared_ptr<Process> process, std::function<void(Object&)> on_death);

    // Takes objects, as a process names them, to the hub, and brings others to that process.
    // What it hears of its nodes goes to `news`, also if this fails.
    Result<Exchange> exchange(const Lodging& lodging, std::span<const flat_binder_object> lift,
                              std::span<const Hold> fetch,
                              std::vector<Returns::NodeNews>* news = nullptr);

    // For a call. The hold is strong.
    Result<uint32_t> handle_in(const Lodging& lodging, const Hold& target);

    // The servicemanager has an object besides handle 0. The hub has a parcel with this handle to
    // it.
    void mark_manager(uint32_t handle);

    const std::shared_ptr<Process>& process() const { return process_; }
    const std::shared_ptr<Knock>& knock() const { return knock_; }

private:
    friend Object;
    friend Hold;

    std::shared_ptr<Received> read_until(uint32_t code);
    void reply(const binder_transaction_data& reply);
    void turn_away(const binder_transaction_data& call);
    void mourn(const Returns& returns);
    Hold adopt(const flat_binder_object& object);

    std::shared_ptr<Process> process_;
    std::function<void(Object&)> on_death_;
    std::shared_ptr<Knock> knock_ = std::make_shared<Knock>();
    uint32_t secret_;  // the code of exchanges, since any process can call the hub
    std::unordered_map<uint32_t, Object*> objects_;
    Hold manager_;
    Poller poller_;
};

}  // namespace netbinder::stock
