// SPDX-License-Identifier: Apache-2.0
#include "names/servers/name_server.h"

#include <gmock/gmock.h>

#include "names/client/dialect.h"
#include "testing/helpers.h"

namespace netbinder {
namespace {

using testing::HasSubstr;

constexpr const char* kAidlGenerations[] = {"android-11", "android-12", "android-15-r6",
                                            "android-15-r20", "android-16"};

LocalParcel received(const ParcelWriter& sent) {
    LocalParcel parcel{sent.data(), {}, {}};
    for (const uint64_t offset : sent.offsets()) {
        LocalParcel::Object& object = parcel.objects.emplace_back();
        object.offset = offset;
        object.handle = load<netbinder_handle>(sent.data(), offset);
    }
    return parcel;
}

class OneName final : public NameServer {
public:
    explicit OneName(const char* name) : generation_(*generation_named(name)) {}

    LocalParcel ask(const Dialect::Request& request) {
        netbinder_delivery delivery{};
        delivery.code = request.code;
        reply_ = answer({delivery, received(request.parcel)}, generation_);
        return received(reply_.parcel);
    }

    int adds = 0;

private:
    Binder find(const std::string& name) override {
        return {name == "one" ? std::make_shared<HeldObject>(HeldObject{Handle{9}}) : nullptr};
    }
    std::vector<std::string> list(uint32_t) override { return {"one"}; }
    Verdict add(const std::string&, AidlCall&) override {
        ++adds;
        return std::nullopt;
    }
    Verdict watch(const std::string&, AidlCall&) override { return std::nullopt; }

    Generation generation_;
    Reply reply_;
};

TEST(NameServer, ServesEachGeneration) {
    for (const char* name : kAidlGenerations) {
        SCOPED_TRACE(name);
        const Dialect client{*generation_named(name)};
        OneName server(name);
        EXPECT_THAT(*client.read_list(server.ask(client.list(0))), testing::ElementsAre("one"));
        EXPECT_EQ(client.read_found(server.ask(client.get("one")))->service->handle.handle, 9U);
        EXPECT_FALSE(client.read_found(server.ask(client.check("two")))->service);
        const Dialect::Found found = *client.read_found(server.ask(client.check("one")));
        EXPECT_EQ(found.service->stability, 12U);
        EXPECT_EQ(found.versioned, client.generation == Dialect::kAndroid12);
        EXPECT_EQ(found.in_union, std::string_view(name).starts_with("android-15"));
        EXPECT_EQ(found.has_metadata, client.generation == Dialect::kAndroid15r20);
    }
}

TEST(NameServer, NoAddFalselySucceeds) {
    for (const char* served : kAidlGenerations) {
        for (const char* name : kAidlGenerations) {
            SCOPED_TRACE(testing::Message() << name << " to " << served);
            const Dialect client{*generation_named(name)};
            const bool agrees =
                codes_of(client.generation).add == codes_of(*generation_named(served)).add;
            const std::string cure = client.generation == Dialect::kAndroid12 ? "android-11" : name;
            const std::string outcome = agrees ? "no error" : "'libbinder = " + cure + "'";
            OneName server(served);
            EXPECT_THAT(error_of(client.read_add(server.ask(client.add("new", Handle{3}, 0)))),
                        HasSubstr(outcome));
            EXPECT_EQ(server.adds, agrees);
            EXPECT_THAT(error_of(client.read_list(server.ask(client.list(0)))), HasSubstr(outcome));
        }
    }
}

}  // namespace
}  // namespace netbinder
