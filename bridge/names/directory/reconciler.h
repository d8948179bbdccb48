// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "names/client/dialect.h"
#include "names/directory/lazy_starts.h"
#include "names/directory/pause.h"
#include "names/directory/peer_names.h"
#include "names/directory/visit_queue.h"

namespace netbinder {

// Keeps the names of one binder device in step: it offers the servicemanager's names to the
// linked peers, and registers theirs with it, as each peer's grants allow. It is a state machine
// with no I/O and no clock: events and the time go in, and requests and a deadline come out.
//
// It has one request to the servicemanager in flight, and visits name after name: it looks the name
// up, and then does whatever makes the peers and the servicemanager agree with what was found. An
// event only says which names are worth a visit, so events may merge or come in any order.
class Reconciler {
public:
    using Time = std::chrono::steady_clock::time_point;
    using Names = std::vector<std::string>;

    // It must not call back.
    class Port {
    public:
        // Requests to the servicemanager. Each is answered once, by the method that it names.
        virtual void list() = 0;                                                // on_listed()
        virtual void check(const std::string& name) = 0;                        // on_checked()
        virtual void start(const std::string& name) = 0;                        // on_started()
        virtual void add(const std::string& name, const Service& service) = 0;  // on_added()

        // step() is to be called, once the events that are at hand have gone in.
        virtual void wake() = 0;
        // The servicemanager is another one, or has been spoken to for the first time.
        virtual void on_dialect(const Dialect& dialect) = 0;
        virtual void warn(std::string_view text) = 0;

    protected:
        ~Port() = default;
    };

    // `device` is its path, for messages.
    Reconciler(std::string device, Port& port) : device_(std::move(device)), port_(port) {}

    // Makes the next request, if there is one to make. Gives the time at which it is to be called
    // again, even if nothing wakes it.
    std::optional<Time> step(Time now);

    // In the order in which they joined.
    const std::vector<PeerNames*>& peers() const { return peers_; }
    void join(PeerNames& peer);
    void leave(PeerNames& peer);
    void regrant(PeerNames& peer);
    void on_offer(PeerNames& peer, const std::string& remote_name, ImportId node,
                  uint32_t stability, bool is_lazy = false);
    void on_withdraw(PeerNames& peer, const std::string& remote_name);
    void on_reoffer(PeerNames& peer);
    // What a peer needs of a lazy service has changed, or it has stopped.
    void on_need(PeerNames& peer, const std::string& name);

    // There is a new servicemanager, or somebody has sent it an object.
    void on_registry_changed(Time now);
    void on_servicemanager_died();
    void on_death(const HeldObject& object);
    // Something has failed that may work later, as for a lack of memory.
    void on_passing_failure();

    // There is no dialect if there is no servicemanager that can be spoken to.
    void on_listed(const std::optional<Dialect>& dialect, const Names& names);
    void on_checked(const Result<Service>& found);
    void on_started(const Result<void>& started);
    void on_added(const Result<void>& added);

private:
    struct Request {
        std::string name;
        std::string peer{};  // for an add: its name, since it may leave meanwhile
        // For a check. Its answer waits for the next step, and so for the events that came with it.
        std::optional<Service> found{};
        bool overtaken = false;  // by somebody's registration, which may be of this name
    };

    void see_to_deadlines(Time now);
    std::optional<Time> next_deadline() const;
    Request end_request();
    void rescan();
    void list(Time now);
    // Only what happens on this machine is urgent, so that a peer cannot starve other names.
    void visit_soon(const std::string& name, bool urgent);
    void set_dialect(const std::optional<Dialect>& dialect);
    void visit_all(const Names& listed);
    void visit(const Request& check, Time now);
    void import(const Request& check, Time now);
    bool may_add(const Request& check, PeerNames::Import& import, Time now);
    void add(const std::string& name, const PeerNames& peer, PeerNames::Import& import, Time now);
    bool is_left_alone(const std::string& name) const;
    bool should_run(const std::string& name) const;

    std::string device_;
    Port& port_;
    std::optional<Dialect> dialect_;
    std::vector<PeerNames*> peers_;
    std::map<std::string, Service> entries_;  // of the servicemanager, where they matter to a peer
    // Added and not yet read back. Either this or the earlier entry may be found, and both must
    // still be known as imported.
    std::map<std::string, ObjectRef> unconfirmed_;
    std::optional<Request> request_;  // in flight
    VisitQueue visits_;
    bool must_list_ = false;
    bool may_visit_ = false;  // a servicemanager has answered, and it is not the list's turn
    bool long_name_logged_ = false;
    std::optional<Time> rescan_at_;
    // The kernel tells of our own add too. That echo may hide somebody else's registration, so it
    // calls for a list, but one list serves for many.
    bool expects_echo_ = false;
    Time last_echo_;
    std::optional<Time> echo_due_;
    bool owes_list_ = false;
    size_t unpaid_visits_ = 0;  // until as many have been made as the last list had names
    std::set<std::pair<Time, std::string>> later_visits_;
    bool failed_ = false;  // since the last step
    Pause after_failure_{{std::chrono::milliseconds(100), std::chrono::seconds(30)},
                         std::chrono::seconds(30)};
    std::optional<Time> retry_at_;        // for all that has failed
    std::map<std::string, Pause> paces_;  // between the adds of a name, whoever offers it
    std::optional<Time> peers_due_;
    LazyStarts starts_;
    std::set<std::string> left_running_;  // lazy services that were listed when last left alone
};

}  // namespace netbinder
