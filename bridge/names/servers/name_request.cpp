// SPDX-License-Identifier: Apache-2.0
#include "names/servers/name_request.h"

#include <fmt/core.h>

namespace netbinder {
namespace {

enum class Shape { kOther, kNumber, kName, kNameAndCallback, kNameAndService };

// It stops at 4.
int words_left(ParcelReader reader) {
    int count = 0;
    while (count < 4 && reader.int32()) {
        ++count;
    }
    return count;
}

// An object is followed by its stability, and a service also by two options.
Shape shape_of(ParcelReader arguments) {
    if (words_left(arguments) == 1) {
        return Shape::kNumber;
    }
    if (!arguments.string16()) {
        return Shape::kOther;
    }
    if (words_left(arguments) == 0) {
        return Shape::kName;
    }
    const int words =
        arguments.handle() || arguments.skip_null_object() ? words_left(arguments) : 0;
    return words == 0   ? Shape::kOther
           : words == 1 ? Shape::kNameAndCallback
                        : Shape::kNameAndService;
}

Shape shape_of(NameMethod method) {
    switch (method) {
    case NameMethod::kUnknown:
        return Shape::kOther;
    case NameMethod::kList:
        return Shape::kNumber;
    case NameMethod::kAdd:
        return Shape::kNameAndService;
    case NameMethod::kWatch:
    case NameMethod::kUnwatch:
        return Shape::kNameAndCallback;
    default:
        return Shape::kName;
    }
}

}  // namespace

NameMethod name_method(Generation generation, uint32_t code) {
    const ServicemanagerCodes codes = codes_of(generation);
    const std::pair<uint32_t, NameMethod> methods[] = {
        {0, NameMethod::kUnknown},
        {codes.get, NameMethod::kFind},
        {codes.check, NameMethod::kFind},
        {codes.get2, NameMethod::kFindInUnion},
        {codes.check2, NameMethod::kFindInUnion},
        {codes.add, NameMethod::kAdd},
        {codes.list, NameMethod::kList},
        {codes.watch, NameMethod::kWatch},
        {codes.unwatch, NameMethod::kUnwatch},
        {codes.is_declared, NameMethod::kIsDeclared},
    };
    for (const auto& [its_code, method] : methods) {
        if (its_code == code) {
            return method;
        }
    }
    return NameMethod::kUnknown;
}

std::string why_foreign(Generation generation, uint32_t code, ParcelReader arguments) {
    const Shape shape = shape_of(arguments);
    const Shape expected = shape_of(name_method(generation, code));
    // The methods that follow those differ from release to release.
    if (shape == expected || shape == Shape::kOther || expected == Shape::kOther) {
        return {};
    }
    std::string settings;
    for (const std::string_view name :
         {"android-11", "android-15-r6", "android-15-r20", "android-16"}) {
        if (shape_of(name_method(generation_named(name).value_or(generation), code)) == shape) {
            settings += fmt::format("{}'libbinder = {}'", settings.empty() ? "" : " or ", name);
        }
    }
    return settings.empty()
               ? settings
               : fmt::format(
                     "its request is of another generation of Android; {} in [machine] "
                     "serves that one",
                     settings);
}

}  // namespace netbinder
