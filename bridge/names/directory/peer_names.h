// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <functional>
#include <set>

#include "base/backoff.h"
#include "config/config.h"
#include "core/need.h"
#include "names/client/service.h"

namespace netbinder {

// What one linked peer has been offered on one device, and what it has offered, within its grants.
// It has no I/O and no clock. The Reconciler tells it of all that concerns a name.
class PeerNames {
public:
    // The way to the peer. It must not call back.
    class Port {
    public:
        // False if the service is the peer's own, which it is not offered.
        virtual Result<bool> offer(const std::string& name, const Service& service,
                                   bool is_lazy) = 0;
        virtual void withdraw(const std::string& name) = 0;
        virtual void ask_for_offers() = 0;
        virtual void announce_layout(const std::string& name) = 0;
        virtual Need need(const std::string& name) const = 0;
        // Whether the peer holds what it was last offered under this name.
        virtual bool is_taken(const std::string& name) const = 0;
        // Keeps the object of the offer that is being seen to, which gets that name here.
        virtual Result<ObjectRef> keep(ImportId node, const std::string& name) = 0;
        // Whether that service of the peer is lazy, and may have stopped.
        virtual bool rests(ImportId node) const = 0;
        // What the origin of a delivery is if the peer made the call.
        virtual uint32_t origin() const = 0;
        virtual void warn(std::string_view text) = 0;
        virtual void inform(std::string_view text) = 0;

    protected:
        ~Port() = default;
    };

    using Time = std::chrono::steady_clock::time_point;

    struct Import {
        std::string remote_name;
        Service service;
        ImportId node{};
        bool is_lazy = false;
        bool registered = false;  // the servicemanager has it under its local name
        // For adding it again, to a servicemanager that did not take it.
        Time not_before{};
        Backoff backoff{std::chrono::milliseconds(100), std::chrono::seconds(30)};
        unsigned hesitations = 0;  // look-ups in a row that a registration has overtaken
        std::string clash{};       // who has its name instead, if anybody does
        std::string refusal{};     // the servicemanager's answer to the last add, if that failed

        void reset_backoff() {
            not_before = {};
            backoff.reset();
        }
    };

    // Whether the directory or the servicemanager may still have a local name.
    using Remembers = std::function<bool(const std::string&)>;

    static constexpr size_t kMaxImports = 4096;
    // For a lazy service to register, once the peer has asked for it.
    static constexpr std::chrono::seconds kStartTimeout{30};

    // `device` is its path. `config` and `port` must outlive it.
    PeerNames(std::string device, const PeerConfig& config, Port& port);

    const std::string& name() const { return config_.name; }
    uint32_t origin() const { return port_.origin(); }
    // One line with a cause and its cure, or empty. The link works all the same.
    const std::string& warning() const { return warning_; }
    const NameSet& may_use() const { return may_use_; }
    // The object is null while the peer does not need it, or it is to be offered again.
    const std::map<std::string, Service>& offered() const { return offered_; }
    // Why a service could not be offered, or empty.
    std::string export_trouble(const std::string& name) const;
    Need need(const std::string& name) const { return port_.need(name); }
    bool is_taken(const std::string& name) const { return port_.is_taken(name); }
    // Whether the service should be kept and offered now, and whether it should also be started.
    bool wants(const std::string& name) const;
    bool wants_started(const std::string& name) const;
    // The names that may be absent until they are started.
    std::vector<std::string> names_to_start() const;

    // What the peer offers and is not imported, by its names there, with the cause. That is empty
    // if `import` does not match it.
    const std::map<std::string, std::string>& passed_over() const { return passed_over_; }
    bool rests(const Import& import) const { return port_.rests(import.node); }
    // By their names here.
    const std::map<std::string, Import>& imports() const { return imports_; }

    // The peer's configuration has changed, and takes nothing away that it has been given.
    void regrant();
    void on_layout(std::string_view name);
    void set_own_layout(const std::string& name);

    // Offers or withdraws the name, so that the peer has `service` if it may. False if that failed
    // in a way that may pass.
    [[nodiscard]] bool share(const std::string& name, const Service& service);
    void on_need(const std::string& name);
    // Withdraws each service that the peer has waited too long for, whatever the servicemanager is
    // doing. Gives the time at which the next one is due.
    std::optional<Time> give_up_starts(Time now);
    // Each name is offered again when it is next shared.
    void on_reoffer();

    // Each gives the local names whose import it may have changed.
    std::optional<std::string> on_offer(const std::string& remote_name, ImportId node,
                                        uint32_t stability, bool is_lazy,
                                        const Remembers& remembers);
    std::optional<std::string> on_withdraw(const std::string& remote_name);
    std::vector<std::string> on_death(const HeldObject& object);

    // Null unless the peer offers a live service that has this name here.
    Import* live_import(const std::string& name);
    void on_servicemanager_gone();

    // Whether an offer could not be kept, for a cause that may pass.
    bool lost_an_offer() const { return lost_an_offer_; }
    void retry_offers();

    // An object can be dead here alone, if the peer has cut it off. So the peer is asked for its
    // offers while a name has died and has not been withdrawn. Gives the time of the next request.
    std::optional<Time> ask_for_orphans(Time now);

private:
    void compare_layouts();
    void pass_over(const std::string& remote_name, std::string cause);
    bool count_name(const std::string& name, const Remembers& remembers);

    std::string device_;
    const PeerConfig& config_;
    Port& port_;
    NameSet may_use_;
    NameSet may_offer_;
    NameSet lazy_;
    CodeRules rules_;  // when its names were last offered
    Renames renames_;  // when offers were last asked for
    std::map<std::string, Service> offered_;
    std::map<std::string, std::string> export_troubles_;
    std::map<std::string, std::optional<Time>> start_deadlines_;
    std::map<std::string, Import> imports_;
    std::map<std::string, std::string> passed_over_;
    std::set<std::string> counted_;  // against kMaxImports
    bool lost_an_offer_ = false;
    std::set<std::string> orphans_;  // still offered, but with a dead object
    Backoff orphan_backoff_{std::chrono::seconds(1), std::chrono::seconds(30)};
    std::optional<Time> ask_at_;
    Time last_asked_;
    std::string own_layout_;
    std::string layout_;  // as the peer announced it
    std::string warning_;
};

}  // namespace netbinder
