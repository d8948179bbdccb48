// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinder/clocks.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace netbinder::cli {
namespace {

// Twice what adjtimex() can make of it.
constexpr double kMostDrift = 1e-3;

// The recording that is of this peer of `recording`.
std::optional<size_t> find_machine(const std::vector<Recording>& recordings,
                                   const Recording& recording, const std::string& name) {
    const auto& peers = recording.identity.peers;
    const auto peer = std::ranges::find(peers, name, &Identity::Peer::name);
    for (size_t i = 0; i < recordings.size() && peer != peers.end(); ++i) {
        if (std::ranges::count(peer->public_keys, recordings[i].identity.public_key) > 0) {
            return i;
        }
    }
    return std::nullopt;
}

// What must be added to `at` to make the first machine's time: at least, or at most, `offset`.
struct Bound {
    int64_t at;
    int64_t offset;
};

struct Bounds {
    std::vector<Bound> lower;
    std::vector<Bound> upper;

    double least(const ClockFit& fit) const { return std::ranges::max(shifted(lower, fit)); }
    double most(const ClockFit& fit) const { return std::ranges::min(shifted(upper, fit)); }
    double room(ClockFit fit, double drift) const {
        fit.drift = drift;
        return most(fit) - least(fit);
    }

private:
    static std::vector<double> shifted(const std::vector<Bound>& bounds, const ClockFit& fit) {
        std::vector<double> offsets;
        offsets.reserve(bounds.size());
        for (const Bound& bound : bounds) {
            offsets.push_back(static_cast<double>(bound.offset - fit.offset_ns) -
                              fit.drift * static_cast<double>(bound.at - fit.origin_ns));
        }
        return offsets;
    }
};

// Of `machine`, by what it shares with those that have a fit.
Bounds bounds_of(size_t machine, const std::vector<std::optional<ClockFit>>& fits,
                 const std::vector<Crossing>& crossings) {
    Bounds bounds;
    const auto add = [&](size_t from, int64_t left, size_t to, int64_t arrived) {
        if (to == machine && fits[from]) {
            bounds.lower.push_back({arrived, (*fits[from])(left)-arrived});
        } else if (from == machine && fits[to]) {
            bounds.upper.push_back({left, (*fits[to])(arrived)-left});
        }
    };
    for (const auto& [from, to, call, execution] : crossings) {
        add(from, left_at(*call), to, execution->began_ns);
        if (!call->oneway && call->result != outcome::kLinkDown.name &&
            execution->result != outcome::kLinkDown.name) {
            add(to, left_at(*execution), from, call->ended_ns);
        }
    }
    return bounds;
}

ClockFit fit_between(const Bounds& bounds) {
    const Bound first = (bounds.lower.empty() ? bounds.upper : bounds.lower).front();
    ClockFit fit{first.at, first.offset, 0, std::nullopt};
    if (bounds.lower.empty() || bounds.upper.empty()) {
        fit.offset_ns += std::llround(bounds.lower.empty() ? bounds.most(fit) : bounds.least(fit));
        return fit;
    }
    // A few calls say little of the drift, so there is none unless they need it. The room that a
    // drift leaves has one peak.
    if (bounds.room(fit, 0) < 0) {
        double low = -kMostDrift;
        double high = kMostDrift;
        for (int round = 0; round < 50; ++round) {
            const double third = (high - low) / 3;
            if (bounds.room(fit, low + third) < bounds.room(fit, high - third)) {
                low += third;
            } else {
                high -= third;
            }
        }
        fit.drift = (low + high) / 2;
    }
    fit.error_ns = std::llround(std::abs(bounds.room(fit, fit.drift)) / 2);
    fit.offset_ns += std::llround((bounds.least(fit) + bounds.most(fit)) / 2);
    return fit;
}

// What must be added to its times to make the wall clock's.
int64_t epoch_of(const Recording& recording) {
    return recording.calls.empty() ? 0
                                   : static_cast<int64_t>(recording.calls[0].started_us * 1000) -
                                         recording.calls[0].began_ns;
}

}  // namespace

int64_t ClockFit::operator()(int64_t ns) const {
    return ns + offset_ns + std::llround(drift * static_cast<double>(ns - origin_ns));
}

std::vector<Crossing> find_crossings(const std::vector<Recording>& recordings) {
    using Key = std::tuple<size_t, size_t, std::string_view, std::string_view, uint64_t>;
    std::map<Key, Crossing> halves;
    for (size_t here = 0; here < recordings.size(); ++here) {
        for (const CallRecord& call : recordings[here].calls) {
            const auto there = find_machine(recordings, recordings[here], call.peer);
            if (!there || call.chain.empty()) {
                continue;
            }
            const bool is_ours = call.direction == "out";
            const size_t from = is_ours ? here : *there;
            const size_t to = is_ours ? *there : here;
            Crossing& crossing = halves
                                     .try_emplace({from, to, call.device, call.chain, call.id},
                                                  Crossing{from, to, nullptr, nullptr})
                                     .first->second;
            (is_ours ? crossing.call : crossing.execution) = &call;
        }
    }
    std::vector<Crossing> crossings;
    for (const auto& [key, crossing] : halves) {
        if (crossing.call && crossing.execution) {
            crossings.push_back(crossing);
        }
    }
    return crossings;
}

std::vector<ClockFit> fit_clocks(const std::vector<Recording>& recordings,
                                 const std::vector<Crossing>& crossings) {
    std::vector<std::optional<ClockFit>> fits(recordings.size());
    // Each round fits a machine that shares a call with those before it, or else any that is left.
    for (size_t round = 0; round < fits.size(); ++round) {
        bool has_fitted = false;
        for (size_t machine = 0; machine < fits.size() && !has_fitted; ++machine) {
            const Bounds bounds = fits[machine] ? Bounds() : bounds_of(machine, fits, crossings);
            if (!bounds.lower.empty() || !bounds.upper.empty()) {
                fits[machine] = fit_between(bounds);
                has_fitted = true;
            }
        }
        if (!has_fitted) {
            const size_t machine =
                std::ranges::find(fits, false, &std::optional<ClockFit>::has_value) - fits.begin();
            fits[machine] =
                machine == 0 ? ClockFit()
                             : ClockFit{0, epoch_of(recordings[machine]) - epoch_of(recordings[0]),
                                        0, std::nullopt};
        }
    }
    std::vector<ClockFit> all;
    all.reserve(fits.size());
    for (const auto& fit : fits) {
        all.push_back(fit.value());
    }
    return all;
}

}  // namespace netbinder::cli
