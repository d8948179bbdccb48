// SPDX-License-Identifier: Apache-2.0
#include "control/monitor.h"

#include <gmock/gmock.h>

#include "libbinder/interface_token.h"
#include "libbinder/parcel.h"

namespace netbinder {
namespace {

using namespace std::string_view_literals;

constexpr uint32_t kGather = 0x80000000;
constexpr uint32_t kSystem = B_PACK_CHARS('S', 'Y', 'S', 'T');

std::vector<uint8_t> parcel(std::initializer_list<uint32_t> words, std::string_view text) {
    ParcelWriter writer;
    for (const uint32_t word : words) {
        writer.int32(word);
    }
    writer.string16(text);
    return {writer.data().begin(), writer.data().end()};
}

TEST(InterfaceToken, IsReadInEachGeneration) {
    EXPECT_EQ(read_interface_token(parcel({0x400000}, "a.IFoo")), "a.IFoo");
    EXPECT_EQ(read_interface_token(parcel({kGather, ~0U}, "a.IFoo")), "a.IFoo");
    EXPECT_EQ(read_interface_token(parcel({kGather, ~0U, kSystem}, "IFoo")), "IFoo");
    EXPECT_EQ(read_interface_token(to_bytes("a.b@1.0::IFoo\0secret"sv)), "a.b@1.0::IFoo");
}

TEST(InterfaceToken, IsNeverAnArgument) {
    for (const auto& data :
         {parcel({}, "my.secret"), parcel({7}, "my.secret"), parcel({0, 0}, "my.secret"),
          parcel({~0U, 0}, "secret"), parcel({kGather, 0, 0}, "my.secret"),
          parcel({kGather, 0, kSystem}, "a secret"), parcel({kGather, 0, kSystem}, "a.\x1b"),
          parcel({kGather, 0, kSystem, ~0U}, "a.b"),
          parcel({kGather, 0, kSystem}, std::string(256, 'a'))}) {
        EXPECT_EQ(read_interface_token(data), "");
    }
    EXPECT_EQ(read_interface_token(to_bytes("me@example.org\0"sv)), "");
    EXPECT_EQ(read_interface_token(to_bytes("a.b.c@1.0::IUnended")), "");
    const auto whole = parcel({kGather, 0, kSystem}, "a.IFooo");
    for (size_t size = 0; size < whole.size(); ++size) {
        EXPECT_EQ(read_interface_token(Bytes(whole).first(size)), "");
    }
}

struct Recorder final : Monitor::Listener {
    void on_line(std::string_view line) override {
        const auto call = std::get<CallRecord>(*monitor_line_from_json(line));
        calls.push_back(call.direction + ' ' + std::to_string(call.code) + ' ' + call.result + ' ' +
                        std::to_string(call.error));
    }
    std::vector<std::string> calls;
};

TEST(Tap, ReportsEachCallOnceWhileSomebodyListens) {
    Monitor monitor;
    Recorder recorder;
    {
        Tap tap(monitor, "b", "binder");
        EXPECT_EQ(tap.observer(), nullptr);
        monitor.add(recorder);
        SessionObserver& observer = *tap.observer();
        observer.on_reply({true, CallId{9}}, {});  // it began earlier
        observer.on_call({true, CallId{1}}, {10, 0, {}, 0});
        observer.on_call({false, CallId{1}}, {11, 0, {}, 0});
        observer.on_call({true, CallId{2}}, {12, 0, {}, 0});
        observer.on_failure({false, CallId{1}}, NETBINDER_FROZEN, 0);
        observer.on_reply({true, CallId{1}}, {0, TF_STATUS_CODE, to_bytes("\xfe\xff\xff\xff"), 4});
    }
    EXPECT_THAT(recorder.calls,
                testing::ElementsAre("in 11 frozen 0", "out 10 status -2", "out 12 link-down 0"));
}

}  // namespace
}  // namespace netbinder
