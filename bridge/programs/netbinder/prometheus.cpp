// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinder/prometheus.h"

#include <fmt/core.h>

#include <functional>

#include "base/text.h"

namespace netbinder::cli {
namespace {

// What escape() leaves is valid UTF-8 on one line.
std::string label(std::string_view name, std::string_view value) {
    std::string text = std::string(name) + "=\"";
    for (const char c : escape(value)) {
        text.append(c == '"' || c == '\\' ? "\\" : "").push_back(c);
    }
    return text + '"';
}

double seconds(uint64_t count, double per_second) {
    return static_cast<double>(count) / per_second;
}

class Exposition {
public:
    void family(std::string_view name, std::string_view type, std::string_view help) {
        name_ = fmt::format("netbinder_{}", name);
        text += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name_, help, type);
    }

    void sample(std::string_view labels, auto value, std::string_view suffix = "") {
        text += fmt::format("{}{}{{{}}} {}\n", name_, suffix, labels, value);
    }

    template <typename Peer>
    void by_peer(const std::vector<Peer>& peers, const auto& value_of) {
        for (const Peer& peer : peers) {
            sample(label("peer", peer.name), std::invoke(value_of, peer));
        }
    }

    void by_direction(const std::vector<PeerStatus>& peers, uint64_t PeerStatus::*in,
                      uint64_t PeerStatus::*out) {
        for (const PeerStatus& peer : peers) {
            sample(label("peer", peer.name) + R"(,direction="in")", peer.*in);
            sample(label("peer", peer.name) + R"(,direction="out")", peer.*out);
        }
    }

    std::string text;

private:
    std::string name_;
};

void for_each_service(const Metrics& metrics, const auto& visit) {
    for (const PeerMeters& peer : metrics.peers) {
        for (const ServiceMeter& meter : peer.services) {
            visit(
                fmt::format("{},{},{},{}", label("peer", peer.name), label("device", meter.device),
                            label("service", meter.service), label("direction", meter.direction)),
                meter);
        }
    }
}

void add_links(Exposition& out, const Metrics& metrics, const std::vector<PeerStatus>& peers) {
    out.family("link_up", "gauge", "1 if the peer has a link that is not stalled.");
    out.by_peer(peers, [](const PeerStatus& peer) { return int{peer.state == "up"}; });
    out.family("link_stalled", "gauge", "1 if the peer's link waits for a connection.");
    out.by_peer(peers, [](const PeerStatus& peer) { return int{peer.state == "stalled"}; });
    out.family("links_total", "counter", "Links that have come up. Each new one follows a death.");
    out.by_peer(metrics.peers, &PeerMeters::links);
    out.family("link_stalls_total", "counter", "Times that a link has lost its connection.");
    out.by_peer(metrics.peers, &PeerMeters::stalls);
    out.family("link_resumes_total", "counter", "Times that a stalled link has gone on.");
    out.by_peer(metrics.peers, &PeerMeters::resumes);
    out.family("connection_failures_total", "counter", "Attempts to connect that have failed.");
    out.by_peer(metrics.peers, &PeerMeters::connection_failures);
    out.family("round_trip_seconds", "gauge", "Of the link's last ping, or 0.");
    out.by_peer(peers, [](const PeerStatus& peer) { return seconds(peer.round_trip_us, 1e6); });
    out.family("link_bytes_total", "counter", "Traffic on the peer's links.");
    out.by_direction(peers, &PeerStatus::bytes_received, &PeerStatus::bytes_sent);
    out.family("objects", "gauge", "The peer's objects that we hold (in), and ours that it holds.");
    out.by_direction(peers, &PeerStatus::imports, &PeerStatus::exports);
    out.family("descriptors", "gauge", "Forwarded file descriptors.");
    out.by_peer(peers, &PeerStatus::descriptors);
}

void add_calls(Exposition& out, const Metrics& metrics, const std::vector<PeerStatus>& peers) {
    out.family("calls_in_flight", "gauge", "Calls that have not ended.");
    out.by_peer(peers, &PeerStatus::calls_in_flight);
    out.family("refusals_total", "counter", "Parcels that a limit, a rule or a fault has stopped.");
    out.by_peer(metrics.peers, &PeerMeters::refusals);
    out.family("oneway_dropped_total", "counter",
               "Oneway calls that were accepted, and then lost.");
    out.by_direction(peers, &PeerStatus::dropped_received, &PeerStatus::dropped_sent);

    out.family("calls_total", "counter", "Calls that have ended, by their result.");
    for_each_service(metrics, [&](const std::string& labels, const ServiceMeter& meter) {
        for (const Outcome& outcome : outcome::kAll) {
            out.sample(labels + ',' + label("result", outcome.name), meter.*outcome.count);
        }
    });
    out.family("call_bytes_total", "counter", "The data of those calls and of their replies.");
    for_each_service(metrics, [&](const std::string& labels, const ServiceMeter& meter) {
        out.sample(labels, meter.bytes);
    });
    out.family("call_duration_seconds", "histogram", "From a synchronous call to its end.");
    for_each_service(metrics, [&](const std::string& labels, const ServiceMeter& meter) {
        uint64_t count = 0;
        for (size_t i = 0; i < meter.buckets.size(); ++i) {
            count += meter.buckets[i];
            if (i < metrics.bounds_us.size()) {
                out.sample(fmt::format("{},le=\"{}\"", labels, seconds(metrics.bounds_us[i], 1e6)),
                           count, "_bucket");
            }
        }
        out.sample(labels + ",le=\"+Inf\"", count, "_bucket");
        out.sample(labels, seconds(meter.time_ns, 1e9), "_sum");
        out.sample(labels, count, "_count");
    });
}

}  // namespace

std::string to_prometheus(const Metrics& metrics, const std::vector<PeerStatus>& peers) {
    Exposition out;
    add_links(out, metrics, peers);
    add_calls(out, metrics, peers);
    return out.text;
}

}  // namespace netbinder::cli
