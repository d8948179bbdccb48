// SPDX-License-Identifier: Apache-2.0
#include "names/client/dialect.h"

#include <map>

#include "base/errors.h"
#include "libbinder/interface_token.h"
#include "libbinder/stability.h"

namespace netbinder {
namespace {

std::string marker_text(uint32_t marker) {
    return {static_cast<char>(marker >> 24), static_cast<char>(marker >> 16),
            static_cast<char>(marker >> 8), static_cast<char>(marker)};
}

std::string describe_layout(std::string_view layout) {
    static const std::map<std::string_view, std::string_view> generations = {
        {"android-8", "Android 8 or 9"},
        {"android-10", "Android 10"},
        {"android-11", "Android 11 or 13 to 16"},
        {"android-12", "Android 12"},
    };
    const size_t slash = layout.find('/');
    const auto known = generations.find(layout.substr(0, slash));
    if (known == generations.end()) {
        return fmt::format("'{}'", layout);
    }
    return slash == layout.npos ? std::string(known->second)
                                : fmt::format("{} ({})", known->second, layout.substr(slash + 1));
}

}  // namespace

std::string Dialect::name() const {
    static const std::map<Generation, std::string_view> names = {
        {kAndroid8, "8"},
        {kAndroid9, "8 or 9"},
        {kAndroid10, "10"},
        {kAndroid11, "11 or 13 to 15 r5"},
        {kAndroid12, "12"},
        {kAndroid15r6, "15 r6 or later"},
        {kAndroid15r20, "15 r6 or later"},
        {kAndroid16, "16"},
    };
    return fmt::format("Android {}{}", names.at(generation),
                       aidl() ? " (" + marker_text(marker) + ")" : "");
}

std::string Dialect::layout() const {
    if (!aidl()) {
        return generation == kAndroid10 ? "android-10" : "android-8";
    }
    return (generation == kAndroid12 ? "android-12/" : "android-11/") + marker_text(marker);
}

std::string layout_warning(std::string_view ours, std::string_view theirs) {
    if (ours.empty() || theirs.empty() || ours == theirs) {
        return {};
    }
    return fmt::format(
        "its parcels are those of {} and ours those of {}, so calls between its programs and "
        "ours can fail; use the same generation and build of libbinder on both machines",
        describe_layout(theirs), describe_layout(ours));
}

Dialect::Request Dialect::begin(uint32_t code) const {
    const TokenLayout layout{generation >= kAndroid10,
                             aidl() ? std::optional(marker) : std::nullopt};
    return {code, write_interface_token(layout, kServicemanagerInterface)};
}

Dialect::Request Dialect::list(uint32_t index) const {
    Request request = begin(codes_of(generation).list);
    if (!aidl()) {
        request.parcel.int32(index);
    }
    if (generation >= kAndroid9) {
        request.parcel.int32(kAllPriorities);
    }
    return request;
}

Dialect::Request Dialect::check(std::string_view name) const {
    const uint32_t check = codes_of(generation).check;
    Request request = begin(check != 0 ? check : codes_of(generation).check2);
    request.parcel.string16(name);
    return request;
}

Dialect::Request Dialect::get(std::string_view name) const {
    Request request = begin(codes_of(generation).get);
    request.parcel.string16(name);
    return request;
}

// libbinder refuses an object that has no level, or one that it does not know. Such an object gets
// the level of the servicemanager's own programs.
uint32_t Dialect::stability_word(uint32_t level) const {
    const uint32_t known = Stability::is_known(level) ? level : Stability::own_level(marker);
    return Stability{known, generation == kAndroid12}.word();
}

Dialect::Request Dialect::add(std::string_view name, Handle handle, uint32_t stability) const {
    Request request = begin(codes_of(generation).add);
    request.parcel.string16(name);
    request.parcel.handle(handle);
    if (aidl()) {
        request.parcel.int32(stability_word(stability));
    }
    request.parcel.int32(0);  // not for isolated processes
    if (generation >= kAndroid9) {
        request.parcel.int32(kDefaultPriority);
    }
    return request;
}

Result<void> Dialect::read_exception(ParcelReader& reader) const {
    if (!aidl()) {
        return {};
    }
    const auto exception = reader.int32();
    if (!exception) {
        return error("its reply is empty");
    }
    if (static_cast<Exception>(*exception) != Exception::kNone) {
        return error("it answers with exception {} ({})", static_cast<int32_t>(*exception),
                     reader.string16().value_or(""));
    }
    return {};
}

Result<std::vector<std::string>> Dialect::read_list(const LocalParcel& reply) const {
    ParcelReader reader(reply);
    if (auto fine = read_exception(reader); !fine) {
        return fine.error();
    }
    if (!aidl()) {
        return std::vector{reader.string16().value_or("")};
    }
    const auto count = reader.int32();
    std::vector<std::string> names;
    while (!count || names.size() < *count) {
        auto name = reader.string16();
        if (!name) {
            return error("its list of names is cut short");
        }
        names.push_back(std::move(*name));
    }
    return names;
}

// An object begins with its type, which is never 1, so the forms cannot be mistaken.
Result<Dialect::Found> Dialect::read_found(const LocalParcel& reply) const {
    ParcelReader reader(reply);
    if (auto fine = read_exception(reader); !fine) {
        return fine.error();
    }
    Found found;
    if (!aidl()) {
        if (const auto handle = reader.handle()) {
            found.service = {*handle, 0};
        }
        return found;
    }

    found.in_union = reader.skip(kParcelablePresent);
    if (found.in_union) {
        const auto tag = reader.int32();
        if (tag && *tag != kServiceTag) {
            return found;  // an accessor for RPC binder, which is not the service
        }
        found.has_metadata = reader.skip(kParcelablePresent);
        if (found.has_metadata) {
            reader.int32();  // the size of a ServiceWithMetadata, from 15 r20 on
        }
    }
    const auto handle = reader.handle();
    const auto word = handle || reader.skip_null_object() ? reader.int32() : std::nullopt;
    if (!word) {
        return error("its reply to a look-up is malformed");
    }
    const Stability stability = Stability::from_word(*word);
    found.versioned = stability.versioned;
    if (handle) {
        found.service = {*handle, stability.level};
    }
    return found;
}

Result<void> Dialect::read_add(const LocalParcel& reply) const {
    ParcelReader reader(reply);
    return read_exception(reader);
}

}  // namespace netbinder
