// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <gtest/gtest.h>

#include <list>
#include <sstream>

#include "names/directory/reconciler.h"

// For tests: a Reconciler between a servicemanager, some peers and a clock that are all models.
namespace netbinder::model {

using Lines = std::vector<std::string>;

inline NameSet name_set(const std::string& patterns) {
    NameSet set;
    std::istringstream words(patterns);
    for (std::string word; words >> word;) {
        EXPECT_TRUE(set.add(word));
    }
    return set;
}

inline ObjectRef new_object(bool imported = false) {
    return std::make_shared<HeldObject>(HeldObject{.imported = imported});
}

class Directory final : private Reconciler::Port {
public:
    using Duration = std::chrono::milliseconds;

    class Peer final : private PeerNames::Port {
    public:
        Peer(Directory& directory, PeerConfig peer)
            : config(std::move(peer)), directory_(directory) {}

        ObjectRef offers(const std::string& name, ObjectRef object = new_object(true)) {
            offering_ = object;
            own_.push_back(object);
            directory_.reconciler.on_offer(names, name, ImportId{1}, 12);
            offering_ = nullptr;
            return object;
        }
        void withdraws(const std::string& name) { directory_.reconciler.on_withdraw(names, name); }
        void needs(const std::string& name, Need need) {
            needs_[name] = need;
            has.erase(name);
            directory_.reconciler.on_need(names, name);
        }
        // What it has been sent since this was last asked, but for layouts.
        Lines heard() { return std::exchange(heard_, {}); }

        PeerConfig config;
        PeerNames names{"/dev/binder", config, *this};
        std::map<std::string, ObjectRef> has;  // by the offers that it was sent
        Lines layouts;
        Lines information;
        bool out_of_memory = false;

    private:
        Result<bool> offer(const std::string& name, const Service& service, bool is_lazy) override {
            if (out_of_memory) {
                return Error{"no memory"};
            }
            if (std::any_of(own_.begin(), own_.end(),
                            [&](const auto& own) { return own.lock() == service.object; })) {
                return false;
            }
            if (need(name) == Need::kAwaited) {
                needs_.erase(name);
            }
            has[name] = service.object;
            heard_.push_back((is_lazy ? "lazy offer " : "offer ") + name);
            return true;
        }
        void withdraw(const std::string& name) override {
            has.erase(name);
            needs_.erase(name);
            heard_.push_back("withdraw " + name);
        }
        void ask_for_offers() override { heard_.push_back("reoffer"); }
        void announce_layout(const std::string& name) override { layouts.push_back(name); }
        Need need(const std::string& name) const override {
            return needs_.contains(name) ? needs_.at(name) : Need::kHeld;
        }
        bool is_taken(const std::string& name) const override { return has.contains(name); }
        bool rests(ImportId /*node*/) const override { return false; }
        void inform(std::string_view text) override { information.emplace_back(text); }
        Result<ObjectRef> keep(ImportId /*node*/, const std::string& /*name*/) override {
            return out_of_memory ? Result<ObjectRef>(Error{"no memory"}) : offering_;
        }
        uint32_t origin() const override { return 1; }
        void warn(std::string_view text) override {
            directory_.warn("peer " + config.name + ": " + std::string(text));
        }

        Directory& directory_;
        ObjectRef offering_;
        std::vector<std::weak_ptr<HeldObject>> own_;
        Lines heard_;
        std::map<std::string, Need> needs_;
    };

    // The grants are patterns with spaces between them.
    Peer& link(const std::string& name, const std::string& exports, const std::string& imports,
               const std::string& lazy = "") {
        PeerConfig config;
        config.name = name;
        config.exports = name_set(exports);
        config.imports = name_set(imports);
        config.lazy = name_set(lazy);
        Peer& peer = peers_.emplace_back(*this, std::move(config));
        reconciler.join(peer.names);
        return peer;
    }
    void unlink(Peer& peer) {
        reconciler.leave(peer.names);
        peers_.remove_if([gone = &peer](const Peer& each) { return &each == gone; });
    }

    // A local process registers a service.
    ObjectRef publish(const std::string& name) {
        ObjectRef object = new_object();
        enter(name, object);
        reconciler.on_registry_changed(now_);
        return object;
    }
    void kill(const ObjectRef& object) {
        object->dead = true;
        std::erase_if(entries, [&](const auto& entry) { return entry.second == object; });
        reconciler.on_death(*object);
    }
    ObjectRef entry(const std::string& name) const {
        return entries.contains(name) ? entries.at(name) : nullptr;
    }

    // `watched` is false for a servicemanager whose death the bridge cannot see.
    void stop_servicemanager(bool watched = true) {
        dialect.reset();
        entries.clear();
        if (watched) {
            reconciler.on_servicemanager_died();
        }
    }
    void start_servicemanager(Generation generation = Dialect::kAndroid11) {
        dialect = Dialect{generation};
        reconciler.on_registry_changed(now_);
    }

    // Each runs until nothing is left to do by then.
    void settle() { run_for({}); }
    void run_for(Duration time) { EXPECT_FALSE(run(now_ + time, "")); }
    // Stops when the servicemanager has served this request, before its answer has gone in.
    void run_until_served(const std::string& request) {
        ASSERT_TRUE(run(now_ + std::chrono::hours(1), request)) << request << " is never made";
    }
    // Passes that answer in, and makes no step.
    void answer() { std::exchange(answer_, nullptr)(); }
    bool idle() const { return !deadline_ && !awake_ && !serve_ && !answer_; }

    Duration elapsed() const { return std::chrono::duration_cast<Duration>(now_ - kStart); }
    // When each of these requests was made, in milliseconds.
    std::vector<int> times_of(const std::string& request) const {
        std::vector<int> times;
        for (const auto& [time, each] : requests) {
            if (each == request) {
                times.push_back(static_cast<int>(time.count()));
            }
        }
        return times;
    }
    size_t count(const std::string& request) const { return times_of(request).size(); }

    Reconciler reconciler{"/dev/binder", *this};
    std::optional<Dialect> dialect = Dialect{};
    std::map<std::string, ObjectRef> entries;
    bool keeps_first = false;   // and answers that all is well
    bool refuses_adds = false;  // with an exception
    bool binder_fails = false;  // look-ups, for a time
    Duration latency{};         // of each request
    std::vector<std::pair<Duration, std::string>> requests;
    size_t names_listed = 0;
    Lines log;

private:
    static constexpr Reconciler::Time kStart{std::chrono::hours(1)};

    void list() override {
        request("list", [this] {
            Reconciler::Names names;
            for (const auto& [name, object] : entries) {
                names.push_back(name);
            }
            names_listed += names.size();
            answer_ = [this, names, speaks = dialect] { reconciler.on_listed(speaks, names); };
        });
    }
    void check(const std::string& name) override {
        request("check " + name, [this, name] {
            Result<Service> found = Service{entry(name), 12};
            if (binder_fails) {
                found = Error{"binder refuses the call"};
                reconciler.on_passing_failure();
            } else if (!dialect) {
                found = Error{"it is not running"};
            }
            answer_ = [this, found] { reconciler.on_checked(found); };
        });
    }
    void start(const std::string& name) override {
        request("start " + name, [this] { answer_ = [this] { reconciler.on_started({}); }; });
    }
    // The kernel tells of the bridge's own add as of any other.
    void add(const std::string& name, const Service& service) override {
        request("add " + name, [this, name, object = service.object] {
            if (!refuses_adds) {
                enter(name, object);
            }
            reconciler.on_registry_changed(now_);
            answer_ = [this] {
                reconciler.on_added(refuses_adds ? Error{"not declared"} : Result<void>{});
            };
        });
    }
    void wake() override { awake_ = true; }
    void on_dialect(const Dialect& spoken) override { log.push_back("speaks " + spoken.name()); }
    void warn(std::string_view text) override { log.emplace_back(text); }

    void enter(const std::string& name, const ObjectRef& object) {
        if (dialect && !object->dead && !(keeps_first && entries.contains(name))) {
            entries[name] = object;
        }
    }

    void request(std::string text, std::function<void()> serve) {
        EXPECT_FALSE(serve_ || answer_) << text << " is a second request in flight";
        requests.emplace_back(elapsed(), std::move(text));
        serve_ = std::move(serve);
    }

    bool run(Reconciler::Time end, const std::string& stop_at) {
        for (int turns = 0; turns < 1'000'000; ++turns) {
            if (std::exchange(awake_, false) || (deadline_ && *deadline_ <= now_)) {
                deadline_ = reconciler.step(now_);
            } else if (answer_) {
                answer();
            } else if (serve_) {
                now_ += latency;
                std::exchange(serve_, nullptr)();
                if (requests.back().second == stop_at) {
                    return true;
                }
            } else if (deadline_ && *deadline_ <= end) {
                now_ = *deadline_;
            } else {
                now_ = std::max(now_, end);
                return false;
            }
        }
        ADD_FAILURE() << "the reconciler never comes to rest";
        return false;
    }

    std::list<Peer> peers_;
    Reconciler::Time now_ = kStart;
    std::optional<Reconciler::Time> deadline_;
    bool awake_ = false;
    std::function<void()> serve_;   // the request in flight
    std::function<void()> answer_;  // to the one that has been served
};

}  // namespace netbinder::model
