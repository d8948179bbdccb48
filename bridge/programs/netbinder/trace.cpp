// SPDX-License-Identifier: Apache-2.0
#include "base/errors.h"
#include "base/file.h"
#include "base/log.h"
#include "programs/netbinder/format.h"
#include "programs/netbinder/interruption.h"
#include "programs/netbinder/machine.h"
#include "programs/netbinder/timeline.h"
#include "programs/netbinder/watch.h"

namespace netbinder::cli {
namespace {

using Recordings = std::vector<Recording>;

constexpr uint64_t kMostCalls = 100'000;
constexpr size_t kMaxTraceSize = size_t{2} << 30;
constexpr double kForever = 86400 * 7;
// The bridge hands calls over in batches, so the last ones come after the end.
constexpr double kLastBatch = 0.25;
// Of all times in a file, so that no sum or difference of a few can overflow.
constexpr int64_t kLatestNs = INT64_MAX / 16;

Result<Recordings> record(const Arguments& arguments) {
    const Interruption interruption;
    const auto json = ask(arguments, "identity");
    const auto identity = json ? identity_from_json(*json) : json.error();
    auto watch = identity ? Watch::begin(arguments) : identity.error();
    if (!watch) {
        return watch.error();
    }
    log::info("recording calls; interrupt to stop");
    Recording recording{guess_name(), *identity};
    auto end = in_seconds(arguments.duration.value_or(kForever));
    for (bool is_ending = false; recording.calls.size() < arguments.count.value_or(kMostCalls);) {
        const ControlClient& client = watch->client();
        if (Clock::now() >= end || (!is_ending && interruption.comes_by(Clock::now()))) {
            if (std::exchange(is_ending, true)) {
                break;
            }
            end = in_seconds(kLastBatch);
        }
        if (!client.has_line() &&
            !wait_readable(client.fd(), is_ending ? -1 : interruption.fd(), end)) {
            continue;
        }
        auto line = watch->next();
        if (!line) {
            log::warn("the trace ends early: {}", line.error().message);
            break;
        }
        if (auto* call = std::get_if<CallRecord>(&*line)) {
            recording.calls.push_back(std::move(*call));
        } else if (const auto* lost = std::get_if<uint64_t>(&*line)) {
            recording.lost += *lost;
        }
    }
    return Recordings{std::move(recording)};
}

bool is_sound(const CallRecord& call) {
    return (call.direction == "in" || call.direction == "out") && call.began_ns > 0 &&
           call.began_ns <= call.ended_ns && call.started_us <= INT64_MAX / 4000 &&
           std::ranges::all_of(std::array{call.began_ns, call.sent_ns, call.ended_ns},
                               [](int64_t ns) { return ns >= 0 && ns <= kLatestNs; });
}

Result<Recordings> read_traces(const std::vector<std::string>& paths) {
    Recordings all;
    for (const std::string& path : paths) {
        const auto text = read_file(path, kMaxTraceSize);
        if (!text) {
            return text.error();
        }
        auto recordings = recordings_from_json(*text, kRecordingsKey);
        if (!recordings) {
            return error("{}: {}", path, recordings.error().message);
        }
        for (Recording& recording : *recordings) {
            if (!std::ranges::all_of(recording.calls, is_sound)) {
                return error(
                    "{}: it is damaged: a call has no direction, or a time that no clock gives",
                    path);
            }
            for (const Recording& other : all) {
                if (other.identity.public_key == recording.identity.public_key) {
                    return error("{}: machine {} is in the trace already; give one trace of each",
                                 path, recording.machine);
                }
            }
            all.push_back(std::move(recording));
        }
    }
    return all;
}

}  // namespace

Result<void> trace(const Arguments& arguments, const Print& print) {
    // Before the recording, which a wrong path would lose.
    const std::string folder = arguments.output.substr(0, arguments.output.rfind('/') + 1) + '.';
    if (arguments.output != "-" && access(arguments.output.c_str(), W_OK) != 0 &&
        access(folder.c_str(), W_OK) != 0) {
        return errno_error("cannot write " + arguments.output);
    }
    const auto recordings =
        arguments.merge.empty() ? record(arguments) : read_traces(arguments.merge);
    if (!recordings) {
        return recordings.error();
    }
    const std::vector<Crossing> crossings = find_crossings(*recordings);
    const std::vector<ClockFit> fits = fit_clocks(*recordings, crossings);
    for (size_t i = 0; i < fits.size(); ++i) {
        const Recording& recording = (*recordings)[i];
        log::info("{}: {} calls", recording.machine, recording.calls.size());
        if (recording.lost > 0) {
            log::warn("{}: {} more are lost, as the recording was too slow", recording.machine,
                      recording.lost);
        }
        if (!fits[i].error_ns) {
            log::warn("{}: its clock may be far off, as it shares no answered call with the others",
                      recording.machine);
        } else if (i > 0) {
            log::info("{}: its clock is aligned to within {} ms", recording.machine,
                      milliseconds(*fits[i].error_ns / 1000 + 1));
        }
    }
    const std::string text = to_trace(*recordings, crossings, fits);
    return arguments.output == "-" ? print(text) : replace_file(arguments.output, text);
}

}  // namespace netbinder::cli
