// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <deque>
#include <string>

#include "core/calls.h"
#include "core/code_guard.h"
#include "core/need.h"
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
        virtual void on_offer(const std::string& name, ImportId id, uint32_t stability,
                              bool is_lazy) = 0;
        virtual void on_withdraw(const std::string& name) = 0;
        virtual void on_reoffer() {}
        virtual void on_layout(std::string_view /*name*/) {}

        // What need() gives for this name has changed, or its service has stopped.
        virtual void on_need(const std::string& /*name*/) {}
        // One of the peer's lazy services no longer rests.
        virtual void on_awake() {}

        // One call has failed in a way that it would not have on one machine.
        virtual void on_refusal(std::string_view cause) = 0;

        // A oneway call that came from attachment `origin` is lost here. False if that is a peer's
        // that cannot be told.
        virtual bool tell_origin(uint32_t /*origin*/, uint32_t /*code*/,
                                 std::string_view /*cause*/) {
            return true;
        }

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
            Descriptors& descriptors, SessionObserver& observer = SessionObserver::none());
    Session(const Session&) = delete;
    ~Session();

    // Comes before all else, and after each change. Without it the defaults hold, and the kernel
    // screens no calls.
    void set_limits(const Limits& ours, const PeerLimits& theirs);
    void set_rules(CodeRules rules) { guard_.set_rules(std::move(rules)); }

    Result<void> on_frame(const wire::Frame& frame, Buffer body);
    Result<void> on_result(const netbinder_command& command);
    Result<void> on_event(const netbinder_event& event);

    // Takes over one strong reference of the attachment to `object`, also if it fails.
    Result<void> offer(std::string_view name, const netbinder_handle& object, uint32_t stability,
                       bool is_lazy = false);
    void withdraw(std::string_view name);
    void ask_for_offers();
    void announce_layout(std::string_view name);

    // Whether the peer holds what it was last offered under this name.
    bool is_taken(std::string_view name) const;
    // The name that the offer which is being seen to has here.
    void name_import(ImportId id, std::string_view name);
    const Labels& labels() const { return labels_; }

    Need need(std::string_view name) const;
    // Lets a lazy service of the peer rest, if no more than `own` processes hold it here.
    void rest_unless_held(ImportId id, uint32_t own);
    bool rests(ImportId id) const { return imports_.rests(id); }
    bool can_rest() const {
        return kernel_.has(NETBINDER_F_HOLDERS) && quota_.peer_has(wire::kLazy);
    }

    // As for Processes. The first is empty if neither offers a name.
    std::string service_of(const Parties& parties) const;
    void sever(uint32_t owner);

    // Counts and logs the loss of a oneway call of the peer, and tells the peer. It does nothing,
    // and gives false, if the peer is too old to hear of that.
    bool report_dropped(uint32_t code, std::string_view cause);

    bool waits_in(uint64_t chain) const { return calls_.waits_in(chain); }
    Counters counters() const;
    // Of the oneway calls that wait for one process, only the first `most_queued`.
    std::vector<Flight> flights(size_t most_queued) const;

private:
    // An offer waits until the kernel has made its node.
    struct PendingOffer {
        std::string name;
        uint32_t stability;
        bool is_lazy;
        std::vector<std::string> withdrawals;  // that came next, and wait behind it
    };
    struct OurOffer {
        ExportId id;
        bool is_lazy;
        bool is_refused = false;  // the peer has given it back, and not asked for it again
    };
    // A parcel that calls or holds a resting service, or that must not overtake such a one.
    struct Waiting {
        netbinder_event event;
        LocalParcel parcel;
        CallNote::Time began;
    };
    using Queues = std::pmr::map<uint32_t, OnewayQueue>;

    // session_outward.cpp: from the kernel to the peer
    Result<void> admit_call(const netbinder_event& event) const;
    Result<void> send_parcel(const netbinder_event& event, LocalParcel& parcel,
                             CallNote::Time began);
    CallNote note_of(const netbinder_delivery& call, CallNote::Time began) const;
    Result<void> send_call(const netbinder_event& event, LocalParcel& parcel, CallNote::Time began);
    Result<void> send_reply(const netbinder_event& event, LocalParcel& parcel);
    Result<void> send_failure(ContextId context, uint32_t failure, int error);
    void refuse_call(const netbinder_event& event, const Error& cause);
    Error with_service(const Error& cause, const Parties& parties) const;
    void mourn(Exports::Export& entry);
    void on_death(Exports::Export& entry);
    void watch_again(const Exports::Export& entry);
    void tell_frozen(Exports::Export& entry, bool frozen);
    void lend(Outbox::Body& body, const netbinder_delivery& parcel, Account account, CallKey call);
    void on_sent(uint64_t token) override;

    // session_inward.cpp: from the peer to the kernel
    Result<void> receive_call(const wire::Call& call, Buffer body);
    Result<void> admit_oneway(const Delivery& call) const;
    Result<void> receive_oneway(Deliveries& call, int refusal);
    Result<void> receive_reply(const wire::Reply& reply, Buffer body);
    Result<void> receive_failure(const wire::Failure& failure);
    Result<void> receive_death(ImportId id);
    Result<void> receive_release(const wire::Release& release);
    Result<void> receive_offer(const wire::Offer& offer);
    Result<void> receive_withdraw(std::string_view name);
    void receive_sever(uint32_t owner);
    void submit(Deliveries& one);
    Result<void> call_done(const netbinder_command& command);
    void tell_reply(const Delivery& reply);
    Result<void> reply_done(const netbinder_command& command);
    void oneway_done(const netbinder_command& command);
    void offer_done(const netbinder_command& command);
    void drop(Exports::Export& target, uint32_t code, std::string_view cause);
    void cut_off(Exports::Export& target, std::string_view cause);
    bool renew(const Exports::Export& entry);
    void wake(uint32_t owner);
    void send_credit(uint32_t owner, uint32_t bytes);
    void give_credit(Queues::iterator queue);

    // session_offers.cpp: our names, and the rests of our lazy services
    void remember_offer(std::string_view name, OurOffer offer);
    void forget_offer(std::string_view name);
    std::vector<std::string> names_of(ExportId id) const;
    void receive_rest(ExportId id);
    void receive_rouse(ExportId id);
    void note_refusal(ExportId id);
    void forget_refusals();
    void tell_need(ExportId id);
    Exports::Export* find_resting(std::string_view name);
    bool take_up(Exports::Export& entry, const netbinder_handle& object);
    void send_awake(ExportId id);

    // session_waiting.cpp: the rests of the peer's lazy services
    void holders_done(const netbinder_command& command);
    void send_rouse(ImportId id);
    Result<void> receive_awake(ImportId id);
    bool must_wait(const netbinder_event& event, const LocalParcel& parcel);
    void keep_waiting(Waiting waiting);
    Result<void> send_waiting();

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
    SessionObserver& observer_;
    Quota quota_;
    Labels labels_;
    Exports exports_;
    Imports imports_;
    Calls calls_;
    Packer packer_;
    CodeGuard guard_;
    Deliveries submitted_;  // synchronous calls and replies, in the order of their commands
    Queues queues_;         // by the owner of their targets
    std::deque<PendingOffer> offers_;
    std::map<std::string, OurOffer, std::less<>> our_offers_;
    std::set<std::pair<ExportId, std::string>> offered_as_;  // the same, by their objects
    std::list<Waiting> waiting_;
    std::set<uint32_t> waiting_owners_;  // of the oneway calls among those
    ServiceNames our_names_;
    ServiceNames their_names_;
    uint64_t calls_sent_ = 0;
    uint64_t calls_received_ = 0;
    uint64_t dropped_sent_ = 0;
    uint64_t dropped_received_ = 0;
};

}  // namespace netbinder
