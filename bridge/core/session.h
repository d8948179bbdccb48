// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <deque>
#include <string>

#include "core/calls.h"
#include "core/oneway_queue.h"
#include "core/packer.h"
#include "core/service_names.h"
#include "core/session_observer.h"

namespace netbinder {

// What passes between one binder device here and the same device on a peer. It is a state machine
// with no I/O and no clock: frames, results and events go in, and frames and commands come out.
//
// An error that it returns ends the link, and nothing more must go in.
class Session final : private Outbox::Lender {
public:
    // What a session needs to know, or has to tell, that is not on the wire or in the rings.
    class Host {
    public:
        virtual uint32_t local_uid(uint32_t remote_uid) const = 0;
        // 0 or a far pid.
        virtual uint32_t local_pid(uint32_t /*remote_pid*/) { return 0; }
        virtual PriorityCeiling max_priority() const { return {}; }
        // A value that no other chain of calls on any machine has.
        virtual uint64_t new_chain() = 0;
        // Whether any session of this device waits_in() the chain.
        virtual bool is_waiting_in(uint64_t chain) const = 0;

        // The remote node `id` exists in the kernel until this returns.
        virtual void on_offer(const std::string& name, ImportId id, uint32_t stability) = 0;
        virtual void on_withdraw(const std::string& name) = 0;
        virtual void on_reoffer() {}
        virtual void on_layout(std::string_view /*name*/) {}

        // One call has failed in a way that it would not have on one machine.
        virtual void on_refusal(std::string_view cause) = 0;

        // A oneway call that came from attachment `origin` is lost here. False if that is a peer's
        // that cannot be told.
        virtual bool tell_origin(uint32_t /*origin*/, uint32_t /*code*/,
                                 std::string_view /*cause*/) {
            return true;
        }
        // Null while nobody wants to hear of calls.
        virtual SessionObserver* observer() { return nullptr; }

    protected:
        ~Host() = default;
    };

    struct Counters {
        uint64_t calls_sent = 0;
        uint64_t calls_received = 0;
        size_t calls_in_flight = 0;
        size_t exports = 0;
        size_t imports = 0;
        uint64_t dropped_sent = 0;
        uint64_t dropped_received = 0;
    };

    // `device` is this device's position in our Hello.
    Session(Memory& memory, uint32_t device, Host& host, KernelPort& kernel, Outbox& outbox,
            Descriptors& descriptors);

    // Comes before all else, and after each change. Without it the defaults hold, and the kernel
    // screens no calls.
    void set_limits(const Limits& ours, const PeerLimits& theirs);

    Result<void> on_frame(const wire::Frame& frame, Buffer body);
    Result<void> on_result(const netbinder_command& command);
    Result<void> on_event(const netbinder_event& event);

    // Takes over one strong reference of the attachment to `object`, also if it fails.
    Result<void> offer(std::string_view name, const netbinder_handle& object, uint32_t stability);
    void withdraw(std::string_view name);
    void ask_for_offers();
    void announce_layout(std::string_view name);

    // As for Processes. The first is empty if neither offers a name.
    std::string service_of(const Parties& parties) const;
    void sever(uint32_t owner);

    // Counts and logs the loss of a oneway call of the peer, and tells the peer. It does nothing,
    // and gives false, if the peer is too old to hear of that.
    bool report_dropped(uint32_t code, std::string_view cause);

    bool waits_in(uint64_t chain) const { return calls_.waits_in(chain); }
    Counters counters() const;

private:
    // An offer waits until the kernel has made its node.
    struct PendingOffer {
        std::string name;
        uint32_t stability;
        std::vector<std::string> withdrawals;  // that came next, and wait behind it
    };
    using Queues = std::pmr::map<uint32_t, OnewayQueue>;

    // session_outward.cpp: from the kernel to the peer
    Result<void> admit_call(const netbinder_event& event) const;
    Result<void> send_call(const netbinder_event& event, LocalParcel& parcel);
    Result<void> send_reply(const netbinder_event& event, LocalParcel& parcel);
    Result<void> send_failure(ContextId context, uint32_t failure, int error);
    void refuse_call(const netbinder_event& event, const Error& cause);
    Error with_service(const Error& cause, const Parties& parties) const;
    void mourn(Exports::Export& entry);
    void watch_again(const Exports::Export& entry);
    void tell_frozen(Exports::Export& entry, bool frozen);
    void lend(Outbox::Body& body, const netbinder_delivery& parcel, Account account);
    void on_sent(uint64_t token) override;

    // session_inward.cpp: from the peer to the kernel
    Result<void> receive_call(const wire::Call& call, Buffer body);
    Result<void> admit_oneway(const Delivery& call) const;
    Result<void> receive_oneway(Deliveries& call);
    Result<void> receive_reply(const wire::Reply& reply, Buffer body);
    Result<void> receive_failure(const wire::Failure& failure);
    Result<void> receive_offer(const wire::Offer& offer);
    Result<void> receive_withdraw(std::string_view name);
    void receive_sever(uint32_t owner);
    void submit(Deliveries& one);
    Result<void> call_done(const netbinder_command& command);
    Result<void> reply_done(const netbinder_command& command);
    void oneway_done(const netbinder_command& command);
    void offer_done(const netbinder_command& command);
    void drop(Exports::Export& target, uint32_t code, std::string_view cause);
    void cut_off(Exports::Export& target, std::string_view cause);
    bool renew(const Exports::Export& entry);
    void wake(uint32_t owner);
    void send_credit(uint32_t owner, uint32_t bytes);
    void give_credit(Queues::iterator queue);

    // session.cpp: for the observer
    void tell_call(SessionObserver::Key key, const SessionObserver::Parcel& call);
    void tell_reply(SessionObserver::Key key, const SessionObserver::Parcel& reply);
    void tell_accepted(SessionObserver::Key key);
    void tell_failure(SessionObserver::Key key, uint32_t failure, int error);

    template <typename Message>
    void send(Message& message, Outbox::Order order = {}, Outbox::Body body = {}) {
        wire::Frame frame = wire::frame_of(message);
        frame.device = device_;
        outbox_.push(frame, order, std::move(body));
    }

    Memory& memory_;
    uint32_t device_;
    Host& host_;
    KernelPort& kernel_;
    Outbox& outbox_;
    Descriptors& descriptors_;
    Quota quota_;
    Exports exports_;
    Imports imports_;
    Calls calls_;
    Packer packer_;
    Deliveries submitted_;  // synchronous calls and replies, in the order of their commands
    Queues queues_;         // by the owner of their targets
    std::deque<PendingOffer> offers_;
    ServiceNames our_names_;
    ServiceNames their_names_;
    uint64_t calls_sent_ = 0;
    uint64_t calls_received_ = 0;
    uint64_t dropped_sent_ = 0;
    uint64_t dropped_received_ = 0;
};

}  // namespace netbinder
