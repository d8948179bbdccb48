// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinder/timeline.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "base/text.h"
#include "programs/netbinder/format.h"

namespace netbinder::cli {
namespace {

struct Span {
    int64_t begin;
    int64_t end;

    bool holds(const Span& other) const { return begin <= other.begin && other.end <= end; }
};

struct Part {
    const char* name;
    Span span;
};

struct Slice {
    const CallRecord* call;
    Span whole;
    Span inner;  // where the calls that are made inside it lie
    std::vector<Part> parts = {};
    size_t arrow = 0;
};

// Hands out tracks, on each of which a slice lies after another or wholly inside it.
class Tracks {
public:
    // Slices come in the order of their beginnings.
    size_t place(const Slice& slice) {
        for (size_t track = 0;; ++track) {
            auto& open = track < tracks_.size() ? tracks_[track] : tracks_.emplace_back();
            while (!open.empty() && open.back()->whole.end < slice.whole.begin) {
                open.pop_back();
            }
            if (open.empty() || (open.back()->call->chain == slice.call->chain &&
                                 open.back()->inner.holds(slice.whole))) {
                open.push_back(&slice);
                return track;
            }
        }
    }
    size_t size() const { return tracks_.size(); }

private:
    std::vector<std::vector<const Slice*>> tracks_;
};

std::string microseconds(int64_t ns) {
    return fmt::format("{}.{:03}", ns / 1000, ns % 1000);
}

// `ends` are those of the parts. Clocks that fit badly must not make one end before it begins.
void split(Slice& slice, std::initializer_list<std::pair<const char*, int64_t>> ends) {
    int64_t begin = slice.whole.begin;
    for (const auto& [name, end] : ends) {
        const Span span{begin, std::clamp(end, begin, slice.whole.end)};
        slice.parts.push_back({name, span});
        if (name == std::string_view("service") || name == std::string_view("peer")) {
            slice.inner = span;
        }
        begin = span.end;
    }
}

class Timeline {
public:
    Timeline(const std::vector<Recording>& recordings, const std::vector<Crossing>& crossings,
             const std::vector<ClockFit>& fits)
        : crossings_(crossings), fits_(fits) {
        for (size_t i = 0; i < crossings.size(); ++i) {
            arrows_[crossings[i].call] = arrows_[crossings[i].execution] = i + 1;
        }
        for (size_t machine = 0; machine < recordings.size(); ++machine) {
            for (const CallRecord& call : recordings[machine].calls) {
                start_ = std::min(start_, fits[machine](call.began_ns));
            }
        }
        for (size_t machine = 0; machine < recordings.size(); ++machine) {
            add_machine(machine, recordings[machine]);
        }
    }

    std::vector<std::string> events;

private:
    Slice slice_of(size_t machine, const CallRecord& call) const {
        const ClockFit& here = fits_[machine];
        const Span whole{here(call.began_ns), std::max(here(call.began_ns), here(call.ended_ns))};
        Slice slice{&call, whole, whole};
        if (const auto arrow = arrows_.find(&call); arrow != arrows_.end()) {
            slice.arrow = arrow->second;
        }
        if (call.direction != "out" || call.oneway) {
            return slice;
        }
        const int64_t left = call.sent_ns != 0 ? here(call.sent_ns) : whole.end;
        if (slice.arrow == 0) {
            split(slice, {{"queue", left}, {"peer", whole.end}});
            return slice;
        }
        const CallRecord& execution = *crossings_[slice.arrow - 1].execution;
        const ClockFit& there = fits_[crossings_[slice.arrow - 1].to];
        split(slice, {{"queue", left},
                      {"network", there(execution.began_ns)},
                      {"service", there(execution.ended_ns)},
                      {"queue", there(left_at(execution))},
                      {"network", whole.end}});
        return slice;
    }

    void add_machine(size_t machine, const Recording& recording) {
        std::vector<Slice> slices;
        slices.reserve(recording.calls.size());
        for (const CallRecord& call : recording.calls) {
            slices.push_back(slice_of(machine, call));
        }
        std::ranges::sort(slices, {}, [](const Slice& slice) {
            return std::pair(slice.whole.begin, -slice.whole.end);
        });
        // Perfetto takes a thread's number to be unique among all processes.
        const size_t process = ++last_number_;
        name("process_name", process, process, recording.machine);
        Tracks tracks;
        for (const Slice& slice : slices) {
            add_slice(
                fmt::format(R"("pid":{},"tid":{})", process, process + 1 + tracks.place(slice)),
                slice);
        }
        for (size_t track = 1; track <= tracks.size(); ++track) {
            name("thread_name", process, ++last_number_, "calls");
        }
    }

    void name(const char* what, size_t process, size_t thread, const std::string& text) {
        events.push_back(
            fmt::format(R"({{"ph":"M","name":"{}","pid":{},"tid":{},"args":{{"name":{}}}}})", what,
                        process, thread, to_json_string(text)));
    }

    void add_span(const std::string& track, std::string_view name, const char* category,
                  const Span& span, const std::string& rest = "") {
        events.push_back(fmt::format(R"({{"ph":"X","name":{},"cat":"{}",{},"ts":{},"dur":{}{}}})",
                                     to_json_string(name), category, track,
                                     microseconds(span.begin - start_),
                                     microseconds(span.end - span.begin), rest));
    }

    void add_slice(const std::string& track, const Slice& slice) {
        const CallRecord& call = *slice.call;
        const bool is_ours = call.direction == "out";
        // Perfetto draws an arrow from a slice's end, so it goes with a call's first part.
        std::string arrow = slice.arrow == 0 ? ""
                                             : fmt::format(R"(,"bind_id":"{:#x}","flow_{}":true)",
                                                           slice.arrow, is_ours ? "out" : "in");
        std::string rest = slice.parts.empty() ? arrow : "";
        rest += fmt::format(
            R"(,"args":{{"peer":{},"caller":{},"interface":{},"code":{},"size":{},"reply_size":{},)"
            R"("result":{})",
            to_json_string(call.peer), to_json_string(caller_of(call.command, call.pid, call.uid)),
            to_json_string(call.interface), call.code, call.size, call.reply_size,
            to_json_string(result_of(call)));
        std::map<std::string_view, int64_t> sums;
        for (const auto& [name, span] : slice.parts) {
            sums[name] += span.end - span.begin;
        }
        for (const auto& [name, sum] : sums) {
            rest += fmt::format(R"(,"{}_us":{})", name, microseconds(sum));
        }
        add_span(track,
                 fmt::format("{} {}", service_of(call.service, call.named),
                             call.method.empty() ? code_name(call.code) : call.method),
                 is_ours ? "call" : "execution", slice.whole, rest + '}');
        for (const auto& [name, span] : slice.parts) {
            if (span.end > span.begin || !arrow.empty()) {
                add_span(track, name, "part", span, std::exchange(arrow, ""));
            }
        }
    }

    const std::vector<Crossing>& crossings_;
    const std::vector<ClockFit>& fits_;
    std::map<const CallRecord*, size_t> arrows_;  // one more than the position of its crossing
    int64_t start_ = INT64_MAX;
    size_t last_number_ = 0;
};

}  // namespace

std::string to_trace(const std::vector<Recording>& recordings,
                     const std::vector<Crossing>& crossings, const std::vector<ClockFit>& fits) {
    return fmt::format("{{\"traceEvents\":[\n{}\n],\n\"{}\":{}}}\n",
                       join(Timeline(recordings, crossings, fits).events, ",\n"), kRecordingsKey,
                       to_json(recordings));
}

}  // namespace netbinder::cli
