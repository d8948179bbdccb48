// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <binder/Parcel.h>
#include <sensor/BitTube.h>
#include <utils/Timers.h>

namespace example {

// As large as Android's ASensorEvent.
struct Event {
    int64_t number;
    nsecs_t time;
    float values[22];
};

// The reading end of a seqpacket socket.
struct EventChannel : android::Parcelable {
    android::status_t writeToParcel(android::Parcel* parcel) const override {
        return tube->writeToParcel(parcel);
    }
    android::status_t readFromParcel(const android::Parcel* parcel) override {
        tube = new android::BitTube(*parcel);
        return tube->initCheck();
    }

    android::sp<android::BitTube> tube;
};

}  // namespace example
