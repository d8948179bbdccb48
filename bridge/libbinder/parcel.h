// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/ids.h"
#include "core/local_parcel.h"

// The bridge's own parcels, in libbinder's layout. Other programs' parcels are never looked into.
namespace netbinder {

class ParcelWriter {
public:
    void int32(uint32_t value);
    // `text` is ASCII.
    void string16(std::string_view text);
    void handle(Handle handle);
    // One of the sending attachment's own nodes.
    void node(ImportId node);
    void null_object();

    Bytes data() const { return data_; }
    std::span<const uint64_t> offsets() const { return offsets_; }

private:
    void append(const void* bytes, size_t size);

    std::vector<uint8_t> data_;
    std::vector<uint64_t> offsets_;
};

// A read that fails gives nothing, and leaves the position where it was.
class ParcelReader {
public:
    explicit ParcelReader(const LocalParcel& parcel) : parcel_(&parcel) {}

    std::optional<uint32_t> int32();
    // Characters beyond ASCII become '?'.
    std::optional<std::string> string16();
    // A strong handle, which binder has put here: not bytes that look like one.
    std::optional<netbinder_handle> handle();
    // Each takes what comes next only if it is that.
    bool skip(uint32_t word);
    bool skip_null_object();

private:
    const LocalParcel* parcel_;
    size_t position_ = 0;
};

}  // namespace netbinder
