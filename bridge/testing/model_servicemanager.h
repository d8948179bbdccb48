// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <map>

#include "names/client/dialect.h"

// For tests: what each release of AOSP's servicemanager accepts and answers, word by word. It
// shares no constant and no parcel code with the dialects. The sources are cmds/servicemanager/
// and, in libs/binder/, IServiceManager.aidl, Parcel.cpp and Stability.cpp.
namespace netbinder::model {

enum class Release { k8, k9, k10, k11, k12, k13, k14, k15, k15r6, k15r20, k16 };

using Words = std::vector<uint32_t>;

constexpr uint32_t kHandleType = 0x73682a85;
constexpr uint32_t kBinderType = 0x73622a85;

inline Words words_of(Bytes bytes) {
    Words words(bytes.size() / 4);
    for (size_t i = 0; i < words.size(); ++i) {
        words[i] = load<uint32_t>(bytes, i * 4);
    }
    return words;
}

inline Words join(std::initializer_list<Words> parts) {
    Words all;
    for (const Words& part : parts) {
        all.insert(all.end(), part.begin(), part.end());
    }
    return all;
}

inline Words string16(std::string_view text) {
    Words words(2 + text.size() / 2);
    words[0] = text.size();
    for (size_t i = 0; i < text.size(); ++i) {
        words[1 + i / 2] |= uint32_t{static_cast<uint8_t>(text[i])} << (i % 2 * 16);
    }
    return words;
}

struct Answer {
    int32_t status = 0;  // sent with TF_STATUS_CODE, unless it is 0
    Words words = {};

    // A null binder has no entry among the objects.
    LocalParcel parcel() const {
        LocalParcel parcel{};
        parcel.data = {reinterpret_cast<const uint8_t*>(words.data()), words.size() * 4};
        for (size_t i = 0; i + 6 <= words.size(); ++i) {
            if (words[i] == kHandleType) {
                LocalParcel::Object& object = parcel.objects.emplace_back();
                object.offset = i * 4;
                object.handle = load<netbinder_handle>(parcel.data, i * 4);
            }
        }
        return parcel;
    }
};

class Servicemanager {
public:
    struct Service {
        uint32_t handle = 0;
        uint32_t level = 0;
    };

    Servicemanager(Release release, uint32_t marker) : release_(release), marker_(marker) {
        if (aidl()) {
            services["manager"] = {1, 12};
        }
    }

    Answer call(const Dialect::Request& request) {
        request_ = words_of(request.parcel.data());
        position_ = 0;
        if (aidl() && request.code == 0x5f4e5446) {
            return {0, string16("android.os.IServiceManager")};
        }
        const std::vector<Method> all = methods();
        if (request.code == 0 || request.code > all.size() || !read_header()) {
            return refusal();
        }
        const Answer answer = serve(all[request.code - 1]);
        // AIDL of Android 13 on also refuses words that are left over.
        const bool left_over = release_ >= Release::k13 && position_ < request_.size();
        return position_ > request_.size() || left_over ? refusal() : answer;
    }

    std::map<std::string, Service> services;
    std::vector<std::string> started;
    int adds = 0;                  // attempts
    bool denies_look_ups = false;  // as SELinux may

private:
    enum Method { kGet, kGetUnion, kCheck, kCheckUnion, kAdd, kList };

    bool aidl() const { return release_ >= Release::k11; }
    Answer refusal() const { return {aidl() ? INT32_MIN + 1 : -1}; }  // BAD_TYPE

    // In the order of their codes, from 1.
    std::vector<Method> methods() const {
        if (release_ == Release::k16) {
            return {kGet, kGetUnion, kCheck, kCheckUnion, kAdd, kList};
        }
        if (release_ >= Release::k15r6) {
            return {kGet, kGetUnion, kCheckUnion, kAdd, kList};
        }
        return {kGet, kCheck, kAdd, kList};
    }

    uint32_t word() { return ++position_ <= request_.size() ? request_[position_ - 1] : 0; }

    std::string text() {
        const size_t length = word();
        const size_t start = std::exchange(position_, position_ + length / 2 + 1);
        std::string text;
        for (size_t i = 0; i < length && position_ <= request_.size(); ++i) {
            text += static_cast<char>(request_[start + i / 2] >> (i % 2 * 16));
        }
        return text;
    }

    bool read_header() {
        position_ += release_ >= Release::k10 ? 2 : 1;
        return (!aidl() || word() == marker_) && text() == "android.os.IServiceManager";
    }

    Answer serve(Method method) {
        switch (method) {
        case kAdd:
            return add();
        case kList:
            return list();
        default:
            return look_up(method == kGet || method == kGetUnion,
                           method == kGetUnion || method == kCheckUnion);
        }
    }

    Answer look_up(bool starts, bool in_union) {
        const std::string name = text();
        const bool present = !denies_look_ups && services.contains(name);
        if (aidl() && starts && !present && !denies_look_ups) {
            started.push_back(name);
        }
        const auto [handle, level] = present ? services[name] : Service{};
        Words object = {present ? kHandleType : kBinderType, 0, handle, 0, 0, 0};
        if (!aidl()) {
            return {0, present ? object : Words{0}};
        }
        object.push_back(release_ == Release::k12 ? level << 24 | 1 : level);
        if (!in_union) {
            return {0, join({{0}, object})};
        }
        return {0, release_ == Release::k15r6 ? join({{0, 1, 0}, object})
                                              : join({{0, 1, 0, 1, 36}, object, {0}})};
    }

    Answer add() {
        ++adds;
        const std::string name = text();
        const Words object = {word(), word(), word(), word(), word(), word()};
        uint32_t level = aidl() ? word() : 0;
        if (release_ == Release::k12) {
            level = (level & 0xff) >= 1 ? level >> 24 : 0;
        }
        const bool isolated = word() != 0;
        const bool listable = release_ == Release::k8 || (word() & 15) != 0;
        if (object[0] != kHandleType || isolated || !listable ||
            (aidl() && level != 3 && level != 12 && level != 63)) {
            return refusal();
        }
        services[name] = {object[2], level};
        return {0, {0}};
    }

    Answer list() {
        const uint32_t index = aidl() ? 0 : word();
        if ((release_ != Release::k8 && word() != 15) || index >= services.size()) {
            return refusal();
        }
        if (!aidl()) {
            return {0, string16(std::next(services.begin(), index)->first)};
        }
        Words reply = {0, static_cast<uint32_t>(services.size())};
        for (const auto& [name, service] : services) {
            reply = join({reply, string16(name)});
        }
        return {0, reply};
    }

    Release release_;
    uint32_t marker_;
    Words request_;
    size_t position_ = 0;
};

}  // namespace netbinder::model
