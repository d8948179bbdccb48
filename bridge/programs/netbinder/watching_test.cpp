// SPDX-License-Identifier: Apache-2.0
// The parts of monitor, metrics and trace that need no bridge.
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>
#include <random>

#include "programs/netbinder/format.h"
#include "programs/netbinder/methods.h"
#include "programs/netbinder/prometheus.h"
#include "programs/netbinder/timeline.h"
#include "testing/helpers.h"

namespace netbinder::cli {
namespace {

TEST(Methods, AreNumberedAsAidlNumbersThem) {
    constexpr std::string_view kSource = R"(
        package a.b; import c.D; /* interface INot { void no(); } */
        @VintfStability @JavaDerive(toString = true)
        oneway interface IFoo {
            const int X = (1 << 2); const String S = "a;b{(\"";
            const int[] A = {1, 2};
            // void gone();
            @UnsupportedAppUsage(maxTargetSdk = 30, x = {"a", "b"}) @nullable List<D> first(in int[] a, @nullable D d);
            enum Kind { ONE = (1), TWO }
            parcelable Point { int x = (3); interface IDeep { void deep(); } }
            interface ICallback { void done(char c); }
            void second();
        }
        @Descriptor(value = "old.IBar") interface IBar { void late() = 7; int early(int a) = 0; }
    )";
    Methods methods;
    ASSERT_EQ(error_of(methods.parse(kSource)), "no error");
    EXPECT_EQ(methods.name("a.b.IFoo", 1), "first");
    EXPECT_EQ(methods.name("a.b.IFoo", 2), "second");
    EXPECT_EQ(methods.name("a.b.IFoo", 3), "");
    EXPECT_EQ(methods.name("a.b.IFoo", 0xffffff), "getInterfaceVersion");
    EXPECT_EQ(methods.name("a.b.IFoo.ICallback", 1), "done");
    EXPECT_EQ(methods.name("a.b.IFoo.Point.IDeep", 1), "deep");
    EXPECT_EQ(methods.name("old.IBar", 8), "late");
    EXPECT_EQ(methods.name("old.IBar", 1), "early");
    EXPECT_EQ(methods.name("a.b.INot", 1), "");
    for (size_t size = 0; size < kSource.size(); ++size) {
        (void)Methods().parse(kSource.substr(0, size));
        (void)Methods().parse(kSource.substr(size));
    }
    for (const char* bad : {"interface I {", "}", "/* a", "\"a", "interface I { void f() = x; }"}) {
        EXPECT_FALSE(Methods().parse(bad)) << bad;
    }
}

TEST(Prometheus, KeepsForeignTextInItsLabel) {
    ServiceMeter meter{"binder", "a\"} 1\nb\\\xff", "in"};
    meter.buckets = {2, 3};
    meter.time_ns = 1'500'000'000;
    const std::string text = to_prometheus({{250}, {{.name = "p", .services = {meter}}}}, {});
    const std::string labels =
        R"({peer="p",device="binder",service="a\"} 1\\x0ab\\\\xff",direction="in")";
    for (const std::string& line :
         {"_bucket" + labels + R"(,le="0.00025"} 2)", "_bucket" + labels + R"(,le="+Inf"} 5)",
          "_sum" + labels + "} 1.5", "_count" + labels + "} 5"}) {
        EXPECT_THAT(text, testing::HasSubstr("\nnetbinder_call_duration_seconds" + line + '\n'));
    }
}

TEST(MonitorLine, KeepsForeignTextAsText) {
    CallRecord call;
    call.service = call.command = call.method = call.exception = "\"\x1b\n\xff";
    EXPECT_THAT(to_text(call), testing::MatchesRegex("[ -~]*\n"));
    EXPECT_EQ(nlohmann::json::parse(to_json(call)).at("service"), "\"\x1b\n\ufffd");
}

// Three machines in a row, whose clocks are far apart and run at different speeds.
class Traces : public testing::Test {
protected:
    Traces() {
        for (const char* name : {"a", "b", "c"}) {
            recordings.push_back({name, {name, {{"a", {"a"}}, {"b", {"old", "b"}}, {"c", {"c"}}}}});
        }
    }

    int64_t clock(size_t machine, int64_t ns) const {
        return ns + static_cast<int64_t>(machine) *
                        (7'000'000'000'000 + ns / 1'000'000 * parts_per_million);
    }

    // Each has the same id, and each of a chain the same number. Gives the time of its end.
    int64_t call(size_t from, size_t to, int64_t chain, int64_t now,
                 const std::function<int64_t(int64_t)>& serve) {
        const auto later = [&](int64_t time) {
            return time + 20'000 + static_cast<int64_t>(random() % 50'000);
        };
        const int64_t sent = later(now);
        const int64_t arrived = later(sent);
        const int64_t served = later(serve(later(arrived)));
        const int64_t left = later(served);
        const int64_t ended = later(left);
        const auto note = [&](size_t here, size_t there, const char* direction,
                              std::array<int64_t, 3> times) {
            CallRecord& record = recordings[here].calls.emplace_back();
            record.peer = recordings[there].machine;
            record.direction = direction;
            record.service = "\"\x1b";
            record.result = "ok";
            record.chain = std::to_string(chain);
            record.id = 1;
            record.began_ns = clock(here, times[0]);
            record.sent_ns = clock(here, times[1]);
            record.ended_ns = clock(here, times[2]);
        };
        note(from, to, "out", {now, sent, ended});
        note(to, from, "in", {arrived, left, served});
        return ended;
    }

    void expect_each_execution_inside_its_call() {
        const auto leaf = [](int64_t now) { return now; };
        for (int64_t chain = 1; chain <= 60; ++chain) {
            call(0, 1, chain, chain * 1'000'000'000, [&](int64_t now) {
                return call(1, 2, chain, call(1, 0, chain, now, leaf), leaf);
            });
        }
        const auto crossings = find_crossings(recordings);
        ASSERT_EQ(crossings.size(), 180U);
        const std::string text = to_trace(recordings, crossings, fit_clocks(recordings, crossings));
        std::map<std::string, std::map<std::string, nlohmann::json>> arrows;
        const auto trace = nlohmann::json::parse(text);
        const nlohmann::json* whole = nullptr;
        for (const auto& event : trace.at("traceEvents")) {
            whole = event.value("cat", "") == "part" ? whole : &event;
            if (event.contains("bind_id")) {
                arrows[event.at("bind_id")][whole->at("cat")] = *whole;
            }
        }
        ASSERT_EQ(arrows.size(), 180U);
        for (const auto& [id, ends] : arrows) {
            const auto& outer = ends.at("call");
            const auto& inner = ends.at("execution");
            const auto end = [](auto& event) {
                return double(event.at("ts")) + double(event.at("dur"));
            };
            EXPECT_TRUE(outer.at("ts") < inner.at("ts") && end(inner) < end(outer))
                << outer << inner;
            EXPECT_NEAR(outer.at("args").at("service_us"), inner.at("dur"), 0.01);
        }
        EXPECT_EQ(recordings_from_json(text, kRecordingsKey)->at(2).calls.size(), 60U);
    }

    std::mt19937 random{1};  // NOLINT(cert-msc32-c,cert-msc51-cpp)
    int64_t parts_per_million = 0;
    std::vector<Recording> recordings;
};

TEST_F(Traces, MergeOverAnOffset) {
    expect_each_execution_inside_its_call();
}

TEST_F(Traces, MergeOverADrift) {
    parts_per_million = 200;
    expect_each_execution_inside_its_call();
}

TEST_F(Traces, WithNothingInCommonGoByTheWallClock) {
    recordings.resize(2);
    recordings[0].calls.push_back({});
    recordings[1].calls.push_back({});
    recordings[0].calls[0].started_us = 5;
    recordings[1].calls[0].started_us = 9;
    recordings[1].calls[0].began_ns = 1'000'000;
    const ClockFit fit = fit_clocks(recordings, find_crossings(recordings)).at(1);
    EXPECT_EQ(fit(1'000'000), 4000);
    EXPECT_FALSE(fit.error_ns);
}

}  // namespace
}  // namespace netbinder::cli
