// SPDX-License-Identifier: Apache-2.0
#include "names/client/dialect.h"

#include <gmock/gmock.h>

#include "names/client/detector.h"
#include "testing/helpers.h"
#include "testing/model_servicemanager.h"

namespace netbinder {
namespace {

using model::Release;
using model::Words;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

constexpr uint32_t kSyst = 0x53595354;
constexpr uint32_t kVndr = 0x564e4452;
constexpr uint32_t kReco = 0x5245434f;
constexpr uint32_t kUnkn = 0x554e4b4e;

struct Case {
    Release release;
    const char* setting;
    Generation detected;
    const char* layout;
};

const std::vector<Case> kCases = {
    {Release::k8, "android-8", Dialect::kAndroid9, "android-8"},
    {Release::k9, "android-9", Dialect::kAndroid9, "android-8"},
    {Release::k10, "android-10", Dialect::kAndroid10, "android-10"},
    {Release::k11, "android-11", Dialect::kAndroid11, "android-11"},
    {Release::k12, "android-12", Dialect::kAndroid12, "android-12"},
    {Release::k13, "android-13", Dialect::kAndroid11, "android-11"},
    {Release::k14, "android-14", Dialect::kAndroid11, "android-11"},
    {Release::k15, "android-15", Dialect::kAndroid11, "android-11"},
    {Release::k15r6, "android-15-r6", Dialect::kAndroid15r6, "android-11"},
    {Release::k15r20, "android-15-r20", Dialect::kAndroid15r20, "android-11"},
    {Release::k16, "android-16", Dialect::kAndroid16, "android-11"},
};

Result<Dialect> detect(model::Servicemanager& servicemanager, std::string_view setting) {
    Detector detector(setting);
    for (int probes = 0; probes < 6; ++probes) {
        const model::Answer answer = servicemanager.call(detector.probe());
        const auto verdict = answer.status != 0 ? detector.on_status(answer.status)
                                                : detector.on_reply(answer.parcel());
        if (!verdict) {
            return verdict.error();
        }
        if (*verdict) {
            return **verdict;
        }
    }
    return Error{"too many probes"};
}

// Every release with every marker, found out and named.
void for_each_servicemanager(
    const std::function<void(model::Servicemanager&, const Dialect&)>& test) {
    for (const Case& each : kCases) {
        for (const uint32_t marker : {kSyst, kVndr, kReco, kUnkn}) {
            for (const char* setting : {"auto", each.setting}) {
                SCOPED_TRACE(testing::Message()
                             << "release " << static_cast<int>(each.release) << ", " << setting
                             << ", marker " << std::hex << marker);
                model::Servicemanager servicemanager(each.release, marker);
                const auto dialect = detect(servicemanager, setting);
                ASSERT_EQ(error_of(dialect), "no error");
                test(servicemanager, *dialect);
            }
        }
    }
}

Words words(const Dialect::Request& request) {
    return model::words_of(request.parcel.data());
}

TEST(Detector, TellsEveryReleaseAndMarkerHarmlessly) {
    for (const Case& each : kCases) {
        for (const uint32_t marker : {kSyst, kVndr, kReco, kUnkn}) {
            for (const bool hidden : {false, true}) {
                SCOPED_TRACE(testing::Message() << each.setting << ' ' << std::hex << marker);
                model::Servicemanager servicemanager(each.release, marker);
                servicemanager.denies_look_ups = hidden;
                const auto dialect = detect(servicemanager, "auto");
                ASSERT_EQ(error_of(dialect), "no error");
                EXPECT_EQ(dialect->generation, each.detected);
                EXPECT_EQ(dialect->marker, dialect->aidl() ? marker : kSyst);
                EXPECT_THAT(dialect->layout(), testing::StartsWith(each.layout));
                EXPECT_EQ(servicemanager.adds, 0);
                EXPECT_THAT(servicemanager.started, IsEmpty());
            }
        }
    }
}

TEST(Detector, AsksAForeignManagerOneQuestion) {
    Detector detector("auto");
    EXPECT_EQ(detector.probe().code, 0x5f4e5446U);
    EXPECT_THAT(words(detector.probe()), IsEmpty());
    // hwservicemanager: UNKNOWN_TRANSACTION.
    EXPECT_THAT(error_of(detector.on_status(-EBADMSG)), HasSubstr("is left alone"));
    for (const Words& reply : {Words{}, model::string16("org.example.IOther")}) {
        EXPECT_THAT(error_of(Detector("auto").on_reply(model::Answer{0, reply}.parcel())),
                    HasSubstr("is left alone"));
    }
}

TEST(Detector, GivesUpOnAnUnknownMarker) {
    model::Servicemanager servicemanager(Release::k16, 0x41424344);
    EXPECT_THAT(error_of(detect(servicemanager, "auto")), HasSubstr("is left alone"));
}

TEST(Detector, SettingOverridesTheGuess) {
    model::Servicemanager servicemanager(Release::k11, kVndr);
    const auto dialect = detect(servicemanager, "android-12");
    ASSERT_TRUE(dialect);
    EXPECT_EQ(*dialect, (Dialect{Dialect::kAndroid12, kVndr}));
    for (const char* wrong : {"android-9", "android-10", "android-16"}) {
        EXPECT_THAT(error_of(detect(servicemanager, wrong)), HasSubstr("correct 'servicemanager'"));
    }
    EXPECT_EQ(servicemanager.services.size(), 1U);
}

TEST(Dialect, AddsChecksAndLists) {
    for_each_servicemanager([](model::Servicemanager& servicemanager, const Dialect& dialect) {
        const auto added = servicemanager.call(dialect.add("a.b/c", Handle{7}, 63));
        ASSERT_EQ(added.status, 0);
        EXPECT_TRUE(dialect.read_add(added.parcel()));

        const auto found = dialect.read_found(servicemanager.call(dialect.check("a.b/c")).parcel());
        ASSERT_TRUE(found && found->service);
        EXPECT_EQ(found->service->handle.handle, 7U);
        EXPECT_EQ(found->service->stability, dialect.aidl() ? 63U : 0U);

        const auto names = dialect.read_list(servicemanager.call(dialect.list(0)).parcel());
        ASSERT_TRUE(names);
        if (dialect.aidl()) {
            EXPECT_THAT(*names, ElementsAre("a.b/c", "manager"));
        } else {
            EXPECT_THAT(*names, ElementsAre("a.b/c"));
            EXPECT_EQ(servicemanager.call(dialect.list(1)).status, -1);
        }
    });
}

TEST(Dialect, OnlyGetStartsALazyService) {
    for_each_servicemanager([](model::Servicemanager& servicemanager, const Dialect& dialect) {
        for (const auto& request : {dialect.check("checked"), dialect.get("got")}) {
            const auto answer = servicemanager.call(request);
            ASSERT_EQ(answer.status, 0);
            const auto found = dialect.read_found(answer.parcel());
            ASSERT_TRUE(found);
            EXPECT_FALSE(found->service);
        }
        EXPECT_EQ(servicemanager.started,
                  dialect.aidl() ? std::vector<std::string>{"got"} : std::vector<std::string>{});
    });
}

TEST(Dialect, GivesALevelToAnObjectThatHasNone) {
    for_each_servicemanager([](model::Servicemanager& servicemanager, const Dialect& dialect) {
        const uint32_t own = dialect.marker == kVndr ? 3 : 12;
        for (const auto& [sent, kept] : std::map<uint32_t, uint32_t>{
                 {0, own}, {3, 3}, {12, 12}, {63, 63}, {5, own}, {0xffffffff, own}}) {
            ASSERT_EQ(servicemanager.call(dialect.add("x", Handle{7}, sent)).status, 0);
            EXPECT_EQ(servicemanager.services.at("x").level, dialect.aidl() ? kept : 0);
        }
    });
}

TEST(Dialect, WritesTheseBytes) {
    // "android.os.IServiceManager", then "ab" and handle 7.
    const Words middle = {26,         0x006e0061, 0x00720064, 0x0069006f, 0x002e0064, 0x0073006f,
                          0x0049002e, 0x00650053, 0x00760072, 0x00630069, 0x004d0065, 0x006e0061,
                          0x00670061, 0x00720065, 0,          2,          0x00620061, 0,
                          0x73682a85, 0x100,      7,          0,          0,          0};
    const auto expect = [&](Dialect dialect, uint32_t code, const Words& head, const Words& tail) {
        const auto request = dialect.add("ab", Handle{7}, 12);
        EXPECT_EQ(request.code, code);
        EXPECT_EQ(words(request), model::join({head, middle, tail})) << dialect.name();
    };
    expect({Dialect::kAndroid8}, 3, {0x80000000}, {0});
    expect({Dialect::kAndroid9}, 3, {0x80000000}, {0, 8});
    expect({Dialect::kAndroid10}, 3, {0x80000000, 0xffffffff}, {0, 8});
    expect({Dialect::kAndroid11}, 3, {0x80000000, 0xffffffff, kSyst}, {12, 0, 8});
    expect({Dialect::kAndroid12}, 3, {0x80000000, 0xffffffff, kSyst}, {0x0c000001, 0, 8});
    expect({Dialect::kAndroid15r6}, 4, {0x80000000, 0xffffffff, kSyst}, {12, 0, 8});
    expect({Dialect::kAndroid16, kUnkn}, 5, {0x80000000, 0xffffffff, kUnkn}, {12, 0, 8});
}

TEST(Dialect, AnAccessorIsNotTheService) {
    const model::Answer answer{0, {0, 1, 1, 0x73682a85, 0, 7, 0, 0, 0, 12}};
    const auto found = Dialect{Dialect::kAndroid15r6}.read_found(answer.parcel());
    ASSERT_TRUE(found);
    EXPECT_FALSE(found->service);
}

TEST(Dialect, RefusesALookUpThatIsCutShortOrAnException) {
    const Dialect dialect{Dialect::kAndroid15r6};
    for (Words reply = {0, 1, 0, 1, 36, 0x73622a85, 0, 0, 0, 0, 0}; !reply.empty();
         reply.pop_back()) {
        EXPECT_FALSE(dialect.read_found(model::Answer{0, reply}.parcel())) << reply.size();
    }
    const model::Answer denied{0, model::join({{0xffffffff}, model::string16("denied"), {0}})};
    EXPECT_EQ(error_of(dialect.read_found(denied.parcel())),
              "it answers with exception -1 (denied)");
}

TEST(Layout, WarnsOnlyOfKnownAndDifferentOnes) {
    const std::string modern = Dialect{Dialect::kAndroid16}.layout();
    EXPECT_EQ(modern, "android-11/SYST");
    EXPECT_EQ(layout_warning(modern, Dialect{Dialect::kAndroid11}.layout()), "");
    EXPECT_EQ(layout_warning(modern, ""), "");
    EXPECT_EQ(layout_warning("", modern), "");
    EXPECT_THAT(layout_warning(modern, "android-10"),
                HasSubstr("of Android 10 and ours those of Android 11 or 13 to 16 (SYST)"));
    EXPECT_THAT(layout_warning(modern, "android-12/SYST"), HasSubstr("Android 12 (SYST)"));
    EXPECT_THAT(layout_warning(modern, "android-11/VNDR"), HasSubstr("(VNDR)"));
    EXPECT_THAT(layout_warning(modern, "other{}"), HasSubstr("'other{}'"));
}

}  // namespace
}  // namespace netbinder
