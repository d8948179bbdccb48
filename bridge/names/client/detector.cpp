// SPDX-License-Identifier: Apache-2.0
#include "names/client/detector.h"

#include <algorithm>

#include "base/errors.h"

namespace netbinder {
namespace {

Error foreign() {
    return error(
        "its context manager is not a servicemanager of Android 8 to 16 (hwservicemanager is not "
        "one), and is left alone");
}

}  // namespace

Detector::Detector(std::string_view setting)
    : setting_(setting),
      fixed_(generation_named(setting).has_value()),
      stage_(fixed_ ? kHeader : kInterface),
      guess_{generation_named(setting).value_or(Dialect::kAndroid11), kMarkers.front()} {}

Dialect::Request Detector::probe() const {
    return stage_ == kInterface ? Dialect::Request{kInterfaceTransaction, {}}
                                : guess_.check("manager");
}

Detector::Verdict Detector::on_reply(const LocalParcel& reply) {
    if (stage_ == kInterface) {
        if (ParcelReader(reply).string16() != kServicemanagerInterface) {
            return foreign();
        }
        stage_ = kHeader;
        return std::nullopt;
    }
    if (fixed_) {
        return guess_;
    }

    // A null binder shows the form as well as the object would.
    const auto found = guess_.read_found(reply);
    if (!found) {
        return error(
            "the servicemanager's generation is unclear: {}; name it with "
            "'servicemanager' in [machine]",
            found.error().message);
    }
    if (stage_ == kCheckForm) {
        guess_.generation = !found->in_union      ? Dialect::kAndroid16
                            : found->has_metadata ? Dialect::kAndroid15r20
                                                  : Dialect::kAndroid15r6;
    } else if (found->in_union) {
        guess_.generation = Dialect::kAndroid15r6;
        stage_ = kCheckForm;
        return std::nullopt;
    } else if (found->versioned) {
        guess_.generation = Dialect::kAndroid12;
    }
    return guess_;
}

Detector::Verdict Detector::on_status(int32_t status) {
    if (stage_ == kInterface && status == kRefusedByC) {
        guess_.generation = Dialect::kAndroid10;
        stage_ = kHeader;
        return std::nullopt;
    }
    if (stage_ == kHeader && next_header()) {
        return std::nullopt;
    }
    if (fixed_) {
        return error(
            "its context manager does not speak '{}'; correct 'servicemanager' in "
            "[machine], or set it to 'auto'",
            setting_);
    }
    return foreign();
}

bool Detector::next_header() {
    if (guess_.aidl() && guess_.marker != kMarkers.back()) {
        guess_.marker = *std::next(std::find(kMarkers.begin(), kMarkers.end(), guess_.marker));
        return true;
    }
    if (!fixed_ && guess_.generation == Dialect::kAndroid10) {
        guess_.generation = Dialect::kAndroid9;
        return true;
    }
    return false;
}

}  // namespace netbinder
