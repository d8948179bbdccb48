// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/diagnosis.h"

#include "base/errors.h"
#include "base/text.h"
#include "config/grants.h"

namespace netbinder {
namespace {

// Follows one name on one device. Each step gives whether it is passed.
class Walk {
public:
    using Peer = Situation::Peer;

    Walk(const Situation& situation, const Situation::Device& device, std::string name,
         std::string_view only_peer)
        : situation_(situation),
          device_(device),
          on_(device_name(device.path)),
          name_(std::move(name)) {
        for (const Peer& peer : situation.peers) {
            if (only_peer.empty() || peer.config.name == only_peer) {
                peers_.push_back(&peer);
            }
        }
        pass("device", nullptr, device.path + " is attached");
        works = check_servicemanager() && check_name() && follow();
        if (!works && !has_found_it && device.survey) {
            find_spellings();
        }
    }

    bool works = false;
    bool has_found_it = false;  // here, or among the offers
    std::vector<Finding> steps;
    std::vector<std::string> spellings;

private:
    struct Offer {
        const Peer* peer;
        std::string remote_name;
        std::string local_name = {};
        const PeerNames::Import* import = nullptr;
    };

    bool pass(const char* step, const Peer* peer, std::string finding) {
        steps.push_back({step, peer ? peer->config.name : "", true, std::move(finding)});
        return true;
    }

    bool fail(const char* step, const Peer* peer, std::string finding, std::string cure) {
        steps.push_back(
            {step, peer ? peer->config.name : "", false, std::move(finding), std::move(cure)});
        return false;
    }

    bool judge(const char* step, const Peer& peer, const Grant& grant) {
        return grant.is_granted ? pass(step, &peer, grant.cause)
                                : fail(step, &peer, grant.cause, grant.cure);
    }

    const PeerNames* names_of(const Peer& peer) const {
        const auto found = std::ranges::find(device_.linked, peer.config.name, &PeerNames::name);
        return found == device_.linked.end() ? nullptr : *found;
    }

    bool check_servicemanager() {
        const auto& survey = device_.survey;
        if (!survey) {
            return fail("servicemanager", nullptr, "it does not answer",
                        "see whether its process is stopped or stuck, and restart it if so");
        }
        if (!device_.obstacle.empty()) {
            return fail("servicemanager", nullptr, device_.obstacle,
                        "see that its policy lets the bridge add and find names; or correct "
                        "'servicemanager' in [machine], and restart netbinderd");
        }
        if (!survey->trouble.empty()) {
            return fail("servicemanager", nullptr, "it does not list its names: " + survey->trouble,
                        "see that its policy lets the bridge list; or correct 'device' or "
                        "'servicemanager' in [machine], and restart netbinderd");
        }
        if (survey->dialect) {
            return pass("servicemanager", nullptr, "it speaks " + survey->dialect->name());
        }
        return fail("servicemanager", nullptr, "none runs on " + device_.path,
                    "start it, or set 'servicemanager = standalone' in [machine] and restart "
                    "netbinderd");
    }

    bool check_name() {
        if (peers_.empty()) {
            return fail("link", nullptr, "the configuration has no peer",
                        "paste in the section that 'netbinder init' prints on the other machine, "
                        "and run 'netbinder reload'");
        }
        const Grant grant = export_grant(peers_[0]->config, on_, name_);
        return can_be_shared(name_) || fail("name", nullptr, grant.cause, grant.cure);
    }

    bool check_link(const Peer& peer) {
        const std::string& name = peer.config.name;
        const PeerStatus& status = peer.status;
        const std::string cause = status.last_error.empty() ? "" : ": " + status.last_error;
        if (status.state == "stalled") {
            return fail(
                "link", &peer, fmt::format("the link to {} is stalled{}", name, cause),
                fmt::format("restore the network, or wake {} up; the link then goes on", name));
        }
        if (status.state == "connecting") {
            return fail(
                "link", &peer, fmt::format("{} is dialled, and there is no link{}", name, cause),
                fmt::format("see that netbinderd runs on {} and listens at this 'address', and "
                            "that each machine has the other's 'public-key'",
                            name));
        }
        if (status.state != "up" && !situation_.listens) {
            return fail("link", &peer,
                        fmt::format("{} has no 'address', and this machine does not listen", name),
                        "set one of the two, and run 'netbinder reload'");
        }
        if (status.state != "up") {
            return fail(
                "link", &peer, fmt::format("{} is to dial us, and there is no link{}", name, cause),
                fmt::format("run 'netbinder status' on {}, and see that each machine has the "
                            "other's 'public-key'",
                            name));
        }
        pass("link", &peer, fmt::format("the link to {} is up", name));
        return names_of(peer) ||
               fail("far-device", &peer, fmt::format("{} has no binder device named {}", name, on_),
                    "list devices of the same file name in 'device' on both machines");
    }

    bool check_layout(const Peer& peer) {
        const std::string& warning = names_of(peer)->warning();
        return warning.empty() || fail("layout", &peer, warning,
                                       "until then, only calls with no interface token work");
    }

    std::vector<Offer> find_offers() const {
        std::vector<Offer> offers;
        for (const Peer* peer : peers_) {
            const PeerNames* names = names_of(*peer);
            if (!names) {
                continue;
            }
            for (const auto& [local, import] : names->imports()) {
                if (local == name_ || import.remote_name == name_) {
                    offers.push_back({peer, import.remote_name, local, &import});
                }
            }
            for (const auto& [remote, cause] : names->passed_over()) {
                if (remote == name_ || peer->config.renames.local_name(remote) == name_) {
                    offers.push_back({peer, remote});
                }
            }
        }
        return offers;
    }

    bool is_here() const {
        const auto is_offered = [&](auto* peer) { return peer->offered().contains(name_); };
        return std::ranges::count(device_.survey->names, name_) > 0 ||
               std::ranges::any_of(device_.linked, is_offered);
    }

    bool is_lazy() const { return peers_[0]->config.lazy.on_device(on_).matches(name_); }

    const PeerNames* importer() const {
        const auto found = std::ranges::find_if(device_.linked, [&](const PeerNames* peer) {
            const auto import = peer->imports().find(name_);
            return import != peer->imports().end() && import->second.registered;
        });
        return found == device_.linked.end() ? nullptr : *found;
    }

    // A name that is here is asked about for the peers' sake, unless an import is to have it.
    bool follow() {
        std::vector<Offer> offers = find_offers();
        if (is_here()) {
            std::erase_if(offers, [&](const Offer& offer) { return offer.local_name != name_; });
        }
        has_found_it = is_here() || is_lazy() || !offers.empty();
        if (!has_found_it) {
            return follow_absent();
        }
        bool arrives = false;
        for (const Offer& offer : offers) {
            arrives |= follow_import(offer);
        }
        return offers.empty() ? follow_export() : arrives;
    }

    bool follow_import(const Offer& offer) {
        const Peer& peer = *offer.peer;
        const PeerNames& names = *names_of(peer);
        if (!check_link(peer) ||
            !pass("offer", &peer,
                  fmt::format("{} offers {}", peer.config.name, offer.remote_name)) ||
            !judge("import", peer, import_grant(peer.config, on_, offer.remote_name))) {
            return false;
        }
        if (!offer.import) {
            return fail(
                "import", &peer, "it cannot be taken: " + names.passed_over().at(offer.remote_name),
                "have the peer export fewer names; after a lack of memory it is tried again");
        }
        if (offer.local_name != name_) {
            return fail("rename", &peer, fmt::format("its name here is {}", offer.local_name),
                        fmt::format("look {} up, or change 'prefix' or 'rename' of [peer {}]",
                                    offer.local_name, peer.config.name));
        }
        const PeerNames::Import& import = *offer.import;
        if (!import.registered && !import.clash.empty()) {
            return fail(
                "clash", &peer, import.clash + " has that name",
                fmt::format("give it another with 'prefix' or 'rename' of [peer {}], and run "
                            "'netbinder reload'",
                            peer.config.name));
        }
        if (!import.registered) {
            return fail("registration", &peer,
                        import.refusal.empty()
                            ? "the servicemanager has not taken it yet, or keeps an earlier entry"
                            : "the servicemanager refuses it: " + import.refusal,
                        "see the servicemanager's log; on Android the name needs a line in "
                        "service_contexts, and a HAL's an entry in the manifest");
        }
        pass("registration", &peer,
             names.rests(import)
                 ? "the servicemanager has it; it is lazy, and starts at its next call"
                 : "the servicemanager has it");
        return check_layout(peer);
    }

    bool follow_export() {
        const PeerNames* from = importer();
        const bool is_listed = std::ranges::count(device_.survey->names, name_) > 0;
        pass("service", nullptr,
             from        ? "it is imported from " + from->name()
             : is_listed ? "the servicemanager has it"
             : is_lazy() ? "it is lazy, and does not run now"
                         : "it has lost its name here, and lives on");
        const auto grant_of = [&](const Peer* peer) {
            return export_grant(peer->config, on_, name_, from != nullptr);
        };
        const bool has_taker =
            std::ranges::any_of(peers_, [&](auto* peer) { return grant_of(peer).is_granted; });
        bool arrives = false;
        for (const Peer* peer : peers_) {
            if (const Grant grant = grant_of(peer); grant.is_granted || !has_taker) {
                arrives |= judge("export", *peer, grant) && check_link(*peer) && check_taken(*peer);
            }
        }
        return arrives;
    }

    bool check_taken(const Peer& peer) {
        const PeerNames& names = *names_of(peer);
        if (!is_here()) {
            return fail("service", &peer,
                        "the servicemanager was asked to start it, and it has not registered",
                        fmt::format("see that init has a service with 'interface aidl {}'", name_));
        }
        if (!names.offered().contains(name_)) {
            const std::string trouble = names.export_trouble(name_);
            return fail("offer", &peer,
                        trouble.empty() ? "it has not been offered yet"
                                        : "it cannot be offered: " + trouble,
                        "see the bridge's log");
        }
        if (!names.is_taken(name_)) {
            return fail("far-import", &peer,
                        fmt::format("it is offered to {}, which has not taken it", names.name()),
                        fmt::format("run 'netbinder why {}' on {}", name_, names.name()));
        }
        std::vector<std::string> notes = code_limits(peer.config, on_, name_);
        const ObjectRef& object = names.offered().at(name_).object;
        const auto is_alias = [&](const auto& offer) { return offer.second.object == object; };
        notes.insert(notes.begin(),
                     object && std::ranges::count_if(names.offered(), is_alias) > 1
                         ? names.name() +
                               " has taken its object, and alone can tell under which of its names"
                         : names.name() + " has taken it");
        return pass("offer", &peer, join(notes, "; ")) && check_layout(peer);
    }

    // Nothing tells an absent name from one that the peer does not grant us.
    bool follow_absent() {
        const auto grant_of = [&](const Peer* peer) {
            return import_grant(peer->config, on_, peer->config.renames.remote_name(name_));
        };
        const auto is_expected = [&](const Peer* peer) { return grant_of(peer).is_granted; };
        const auto is_ours = [&](const Peer* peer) {
            return peer->config.exports.on_device(on_).names_exactly(name_);
        };
        const auto is_granted = [&](const Peer* peer) {
            return export_grant(peer->config, on_, name_).is_granted;
        };
        const bool has_source = std::ranges::any_of(peers_, is_expected);
        if (std::ranges::any_of(peers_, is_ours) ||
            (!has_source && std::ranges::any_of(peers_, is_granted))) {
            return fail(
                "service", nullptr,
                fmt::format("'export' grants {}, but no service has registered it here", name_),
                fmt::format("start the service, and see that it uses {}", device_.path));
        }
        for (const Peer* peer : peers_) {
            if ((has_source && !is_expected(peer)) || !check_link(*peer)) {
                continue;
            }
            const std::string remote = peer->config.renames.remote_name(name_);
            fail("far-export", peer,
                 fmt::format("{} does not offer {}, and no service has registered it here",
                             peer->config.name, remote),
                 fmt::format(
                     "run 'netbinder why {}' on {}, which alone can tell whether it runs and is "
                     "exported",
                     remote, peer->config.name));
            if (!has_source) {
                judge("import", *peer, grant_of(peer));
            }
        }
        return false;
    }

    void find_spellings() {
        std::vector<std::string> known = device_.survey->names;
        for (const PeerNames* peer : device_.linked) {
            for (const auto& [name, import] : peer->imports()) {
                known.push_back(name);
            }
            for (const auto& [name, cause] : peer->passed_over()) {
                known.push_back(name);
            }
        }
        spellings = near_spellings(name_, known);
    }

    const Situation& situation_;
    const Situation::Device& device_;
    std::string on_;
    std::string name_;
    std::vector<const Peer*> peers_;
};

}  // namespace

Result<Diagnosis> diagnose(const Situation& situation, std::string_view target,
                           std::string_view peer) {
    const auto is_it = [&](const auto& each) { return each.config.name == peer; };
    if (!peer.empty() && std::ranges::none_of(situation.peers, is_it)) {
        return error("the running configuration has no peer {}", peer);
    }
    const size_t colon = target.find(':');
    const std::string_view on = colon == target.npos ? "" : target.substr(0, colon);
    std::optional<Walk> best;
    for (const Situation::Device& device : situation.devices) {
        if (on.empty() || on == device_name(device.path)) {
            Walk walk(situation, device, std::string(target.substr(colon + 1)), peer);
            if (!best || std::tie(walk.works, walk.has_found_it) >
                             std::tie(best->works, best->has_found_it)) {
                best.emplace(std::move(walk));
            }
        }
    }

    Diagnosis diagnosis{std::string(target), best && best->works};
    diagnosis.steps = {{"module", "", true, module_finding(situation.why_stock)},
                       {"bridge", "", true, "netbinderd runs"}};
    if (!diagnosis.works && !situation.unapplied.empty()) {
        diagnosis.steps.push_back({"configuration", "", false, situation.unapplied,
                                   "run 'netbinder reload'; what follows is of the one that runs"});
    }
    if (best) {
        diagnosis.steps.insert(diagnosis.steps.end(), best->steps.begin(), best->steps.end());
        diagnosis.spellings = best->spellings;
    } else {
        diagnosis.steps.push_back({"device", "", false,
                                   fmt::format("the bridge has no device {}", on),
                                   "add it to 'device' in [machine], and restart netbinderd"});
    }
    if (!diagnosis.works) {
        diagnosis.failed_step = std::ranges::find(diagnosis.steps, false, &Finding::ok)->step;
    }
    return diagnosis;
}

}  // namespace netbinder
