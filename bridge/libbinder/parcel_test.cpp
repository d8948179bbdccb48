// SPDX-License-Identifier: Apache-2.0
#include "libbinder/interface_token.h"

#include <gmock/gmock.h>

#include "libbinder/exception.h"
#include "libbinder/parcel.h"

namespace netbinder {
namespace {

using namespace std::string_view_literals;

constexpr uint32_t kPolicy = 0x80000000;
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
    EXPECT_EQ(read_interface_token(parcel({kPolicy, ~0U}, "a.IFoo")), "a.IFoo");
    EXPECT_EQ(read_interface_token(parcel({kPolicy, ~0U, kSystem}, "IFoo")), "IFoo");
    EXPECT_EQ(read_interface_token(to_bytes("a.b@1.0::IFoo\0secret"sv)), "a.b@1.0::IFoo");
}

TEST(InterfaceToken, IsNeverAnArgument) {
    for (const auto& data :
         {parcel({}, "my.secret"), parcel({7}, "my.secret"), parcel({0, 0}, "my.secret"),
          parcel({~0U, 0}, "secret"), parcel({kPolicy, 0, 0}, "my.secret"),
          parcel({kPolicy, 0, kSystem}, "a secret"), parcel({kPolicy, 0, kSystem}, "a.\x1b"),
          parcel({kPolicy, 0, kSystem, ~0U}, "a.b"),
          parcel({kPolicy, 0, kSystem}, std::string(256, 'a'))}) {
        EXPECT_EQ(read_interface_token(data), "");
    }
    EXPECT_EQ(read_interface_token(to_bytes("me@example.org\0"sv)), "");
    EXPECT_EQ(read_interface_token(to_bytes("a.b.c@1.0::IUnended")), "");
    const auto whole = parcel({kPolicy, 0, kSystem}, "a.IFooo");
    for (size_t size = 0; size < whole.size(); ++size) {
        EXPECT_EQ(read_interface_token(Bytes(whole).first(size)), "");
    }
}

// As libbinder's Status and Java's Parcel write one.
std::string exception_in(int32_t code, std::initializer_list<uint32_t> rest) {
    ParcelWriter writer;
    writer.int32(code);
    writer.string16("not for you");
    for (const uint32_t word : rest) {
        writer.int32(word);
    }
    return std::string(read_exception(writer.data()));
}

TEST(Exception, IsNamedInEachForm) {
    EXPECT_EQ(exception_in(-1, {0}), "SecurityException");
    EXPECT_EQ(exception_in(-1, {}), "SecurityException");
    EXPECT_EQ(exception_in(-3, {12, 1, 'x'}), "IllegalArgumentException");
    EXPECT_EQ(exception_in(-8, {0, 42}), "ServiceSpecificException");
    EXPECT_EQ(exception_in(-8, {42}), "ServiceSpecificException");
    EXPECT_EQ(exception_in(-9, {0, 8, 1}), "ParcelableException");
    const int32_t no_message[] = {-4, -1, 0};
    EXPECT_EQ(read_exception({reinterpret_cast<const uint8_t*>(no_message), sizeof(no_message)}),
              "NullPointerException");
}

TEST(Exception, IsNeverAResult) {
    EXPECT_EQ(exception_in(0, {0}), "");
    EXPECT_EQ(exception_in(-10, {0}), "");
    EXPECT_EQ(exception_in(INT32_MIN, {0}), "");
    EXPECT_EQ(exception_in(-1, {0, 7}), "");
    EXPECT_EQ(exception_in(-1, {0x7fffffff}), "");
    EXPECT_EQ(exception_in(-1, {0x80000000}), "");
    EXPECT_EQ(exception_in(-8, {}), "");
    const auto whole = parcel({~0U}, "denied");
    for (size_t size = 0; size < whole.size(); ++size) {
        EXPECT_EQ(read_exception(Bytes(whole).first(size)), "") << size;
    }
    EXPECT_EQ(read_exception(parcel({~0U, 0x7fffffff}, "")), "");
}

}  // namespace
}  // namespace netbinder
