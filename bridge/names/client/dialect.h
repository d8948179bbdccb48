// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "libbinder/constants.h"
#include "libbinder/generation.h"
#include "libbinder/parcel.h"

namespace netbinder {

// How one generation of servicemanager is spoken to. It builds requests and reads replies.
struct Dialect {
    using enum Generation;

    struct Request {
        uint32_t code;
        ParcelWriter parcel;
    };
    struct Service {
        netbinder_handle handle;
        uint32_t stability;  // the level alone; 0 if the dialect has none
    };
    // The reply to a look-up, in whichever generation's form it came.
    struct Found {
        std::optional<Service> service;
        bool in_union = false;
        bool has_metadata = false;
        bool versioned = false;
    };

    Generation generation = kAndroid11;
    uint32_t marker = kSystemMarker;

    // The AIDL servicemanager of Android 11 on, rather than the C one before it.
    bool aidl() const { return generation >= kAndroid11; }
    // For people.
    std::string name() const;
    // The name in a Layout frame: equal for dialects whose programs can read each other's parcels.
    std::string layout() const;
    bool operator==(const Dialect&) const = default;

    // The C servicemanager gives one name at a time, by `index`.
    Request list(uint32_t index) const;
    Request check(std::string_view name) const;
    // Like check(), but has a lazy service started.
    Request get(std::string_view name) const;
    // `stability` is a level, from a servicemanager of any generation.
    Request add(std::string_view name, Handle handle, uint32_t stability) const;

    // The C servicemanager takes names of up to 127 characters, but its reply has room for 109.
    // A longer one comes out empty.
    Result<std::vector<std::string>> read_list(const LocalParcel& reply) const;
    // For check() and get().
    Result<Found> read_found(const LocalParcel& reply) const;
    Result<void> read_add(const LocalParcel& reply) const;

private:
    Request begin(uint32_t code) const;
    uint32_t stability_word(uint32_t level) const;
    Result<void> read_exception(ParcelReader& reader) const;
};

// The cause and the cure if programs of these layouts cannot call each other. Otherwise, and while
// either is not known, it is empty.
std::string layout_warning(std::string_view ours, std::string_view theirs);

}  // namespace netbinder
