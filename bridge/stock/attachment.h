// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <deque>
#include <variant>

#include "base/backoff.h"
#include "io/timer.h"
#include "stock/driver.h"
#include "stock/hand.h"
#include "stock/handles.h"
#include "stock/parcel_copy.h"
#include "stock/tickets.h"

namespace netbinder::stock {

// The commands and events of Documentation/reference/ring.md, with a binder process for each far
// one, and a thread for each chain of calls.
class StockAttachment final : public Attachment {
public:
    StockAttachment(Loop& loop, StockDriver& driver, Kind kind);
    ~StockAttachment() override;

    void start(Handler& handler) override { handler_ = &handler; }
    void submit(const netbinder_command& command) override;
    bool has(uint64_t feature) const override;
    Bytes mapping() const override;
    Result<void> vet(const netbinder_delivery& call) const override;
    uint32_t number() const override { return number_; }
    Copied copy(const Attachment& from, Handle handle) override;
    Copied copy(const Attachment& from, ImportId node) override;
    int be_servicemanager() override { return EOPNOTSUPP; }

    // From the driver.
    void on_death(Object& object);
    void on_lodgings();
    void on_names_changed();
    void on_failed(const Error& cause) { handler_->on_failed(cause); }
    // Gives each call that waits whether it is the peer's, how often it has been visited, and its
    // code.
    void age_calls(const std::function<void(bool, unsigned, uint32_t)>& visit);

private:
    // In place of a command's result: it waits for a process, and so do all behind it.
    static constexpr int kWaits = INT32_MIN;
    // Hosts go by the owner of their nodes. These two are none.
    static constexpr uint64_t kPlainHost = UINT64_MAX;  // for callers that have no objects here
    static constexpr uint64_t kGrave = UINT64_MAX - 1;  // for nodes that are sent though dead

    // The binder process that stands for one far process.
    struct Host {
        uint64_t key;
        Lodging lodging;
        uint32_t owner;  // that its nodes have for other attachments
        std::set<uint64_t> nodes = {};
        // Only one takes new calls at a time, so that they stay in order.
        std::unique_ptr<Hand> listener = {};
        std::vector<std::unique_ptr<Hand>> idle = {};
        size_t contexts = 0;
        size_t borrowed = 0;   // of those
        bool was_used = true;  // since the last sweep
        std::optional<Timer::Clock::time_point> dies_by = {};
    };

    // Each pair is weak and strong.
    struct Node {
        netbinder_limits limits;
        Host* host = nullptr;
        Hold hold = {};  // by which it is known when it comes back; strong only while it is sent
        std::weak_ptr<Object> identity = {};
        uint64_t pins[2] = {};
        uint64_t gets[2] = {};  // all, and the strong ones
        int held[2] = {};       // as binder has told
        size_t parcels = 0;     // that are not yet freed
        bool is_dead = false;
        bool awaits_acquire = false;  // the Rust driver may tell that to the listener, and later
        Tickets tickets = {};
    };

    struct Frame {
        bool is_ours;
        Hold target = {};   // of ours, unless that is the servicemanager
        uint32_t code = 0;  // as it was sent
        unsigned age = 0;   // see age_calls()
    };
    struct Context {
        Host* host;  // both are null once binder has ended its calls
        std::unique_ptr<Hand> hand;
        uint64_t chain;
        bool is_borrowed = false;  // its caller may not be the process that the host stands for
        std::vector<Frame> stack = {};
    };

    // A delivery's bytes, and the references in it.
    struct Parcel {
        Buffer bytes;
        std::vector<std::pair<uint32_t, bool>> handles = {};
        std::vector<uint64_t> nodes = {};
        std::optional<Error> refusal = {};
    };

    // The oneway calls to one far process. One that does not fit keeps its buffer, so that binder
    // holds the next ones back, and refuses them when it is full.
    struct Budget {
        uint64_t used = 0;
        std::deque<std::pair<netbinder_event, std::shared_ptr<Received>>> waiting;
    };

    // A parcel as one host must name its objects.
    struct Outgoing {
        void withdraw_ticket() const {
            if (tickets) {
                tickets->withdraw(transaction.code);
            }
        }

        binder_transaction_data transaction{};
        uint64_t buffers_size = 0;
        Buffer data;
        std::shared_ptr<Received> fetched;
        Tickets* tickets = nullptr;  // that have its code
    };

    // A call that waits for its target to answer a ping. Its context has a host and a hand.
    struct HeldCall {
        ParcelCopy parcel;
        uint64_t buffers_size;
        std::shared_ptr<Received> fetched;
        Hand::Guise guise;
        Timer::Clock::time_point deadline;
    };

    // attachment.cpp: commands and events
    void run_commands();
    int run(const netbinder_command& command);
    int watch(const netbinder_ref& ref);
    void tell(const netbinder_event& event);
    void tell_deaths(bool waits);
    netbinder_handle describe(const Hold& hold);
    bool is_banned(const Object& object) const { return object.is_manager && !is_directory_; }
    Copied adopt(const Hold& hold);

    // hosts.cpp
    int find_host(uint64_t key, Host*& host);
    std::unique_ptr<Hand> take_hand(Host& host);
    void keep_listening(Host& host);
    void leave_host(Context& context);
    void kill_host(Host& host);
    void close_dying_hosts();
    void close_host(Host& host);
    void keep_sweeping(Host& host);
    void sweep();

    // nodes.cpp
    int get_node(const netbinder_node& spec, bool strong);
    int put_node(uint64_t id, bool strong);
    int kill_node(uint64_t id);
    int house(uint64_t id, Node& node);
    int lift(std::span<const uint64_t> ids, bool strong);
    std::vector<Hold> recall_weak_nodes();
    void count(const Returns::NodeNews& news);
    void recount(const Host& host, const Census& census, std::vector<Returns::NodeNews>& lost);
    void settle(uint64_t id);
    std::optional<uint64_t> own_node(const Object& object) const;

    // inward.cpp: calls and replies into this machine
    int find_caller(const netbinder_command& command, Host*& host);
    int prepare(Host& from, const netbinder_send& send, Outgoing& parcel);
    Tickets* tickets_of(const Object& target) const;
    int address(Host& from, const netbinder_command& command, Outgoing& parcel);
    int call(const netbinder_command& command);
    int call_oneway(const netbinder_command& command);
    int stall(const netbinder_send& send, bool lacks_room);
    void end_stalls();
    int reply(const netbinder_send& send);
    int fail(const netbinder_fail& failure);
    Context* serving(uint64_t id);
    static void send_reply(Context& context, const Commands& reply, Hand::Guise guise);
    void refuse(uint64_t id, int error = -EINVAL);
    void go_on(uint64_t id);

    // held_calls.cpp
    int hold_call(const netbinder_send& send, Hand::Guise guise, Outgoing& parcel);
    bool send_held_call(uint64_t id);
    void forget_held_call(uint64_t id);
    void give_up_held_calls();

    // outward.cpp: what binder delivers
    void on_report(Host& host, Hand& hand, Hand::Report& report);
    void on_call(Host& host, Hand& hand, Hand::Report& report);
    void on_oneway(Host& host, const std::shared_ptr<Received>& received);
    void on_answer(Host& host, uint64_t id, const Returns& returns);
    void tell_failure(uint64_t id, uint32_t failure, int error);
    Result<netbinder_event> call_event(Host& host, Received& received, uint32_t sender);
    netbinder_event empty_event(const Received& received, uint32_t sender, const Error& refusal);
    Result<netbinder_event> deliver(Host& host, Received& received, uint32_t sender, bool is_call);
    void guess_owner(Object& object, uint32_t sender, bool is_likely_own);
    void translate(const Hold& hold, Parcel& parcel, LocalParcel::Object& object);
    int free(uint64_t buffer);
    int credit(uint32_t owner, uint64_t bytes);

    Loop& loop_;
    StockDriver& driver_;
    const bool is_directory_;
    const uint32_t number_;
    Handler* handler_ = nullptr;
    std::deque<netbinder_command> commands_;
    std::deque<std::variant<netbinder_command, netbinder_event>> news_;
    Handles handles_;
    std::set<uint32_t> unmourned_;  // watched handles of dead objects
    std::map<uint64_t, Host> hosts_;
    std::map<uint64_t, Node> nodes_;
    std::map<uint64_t, Context> contexts_;
    uint64_t last_context_ = 1;                // odd, as the kernel's are
    std::map<uint64_t, HeldCall> held_calls_;  // by context
    size_t held_bytes_ = 0;
    size_t held_descriptors_ = 0;
    std::unordered_map<uint64_t, Parcel> parcels_;
    std::map<uint32_t, Budget> budgets_;
    uint32_t most_uncredited_ = UINT32_MAX;  // of each, while the link has little room
    std::map<uint32_t, bool> stalls_;        // whether the queue has had its SPACE
    std::map<uint32_t, Timer::Clock::time_point> full_since_;  // for a call that may never fit
    Backoff stall_pause_{std::chrono::milliseconds(2), std::chrono::milliseconds(100)};
    Timer next_try_;
    Timer next_sweep_;
    Timer next_death_;
    Timer next_giving_up_;
    uint64_t last_dying_key_ = kGrave;  // they count down
    Timer patience_;                    // with a dead process whose calls have not ended
    Task run_;
};

}  // namespace netbinder::stock
