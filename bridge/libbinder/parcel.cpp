// SPDX-License-Identifier: Apache-2.0
#include "libbinder/parcel.h"

namespace netbinder {
namespace {

// With its terminator and padding.
constexpr uint64_t string16_size(uint64_t length) {
    return ((length + 1) * sizeof(char16_t) + 3) & ~uint64_t{3};
}

}  // namespace

void ParcelWriter::append(const void* bytes, size_t size) {
    const size_t start = data_.size();
    data_.resize(start + size);
    std::memcpy(data_.data() + start, bytes, size);
}

void ParcelWriter::int32(uint32_t value) {
    append(&value, sizeof(value));
}

void ParcelWriter::string16(std::string_view text) {
    int32(text.size());
    std::u16string wide(text.begin(), text.end());
    wide.resize(string16_size(text.size()) / sizeof(char16_t));
    append(wide.data(), wide.size() * sizeof(char16_t));
}

void ParcelWriter::handle(Handle handle) {
    flat_binder_object object{};
    object.hdr.type = BINDER_TYPE_HANDLE;
    object.flags = FLAT_BINDER_FLAG_ACCEPTS_FDS;
    object.handle = raw(handle);
    offsets_.push_back(data_.size());
    append(&object, sizeof(object));
}

void ParcelWriter::node(ImportId node) {
    flat_binder_object object{};
    object.hdr.type = BINDER_TYPE_BINDER;
    object.binder = raw(node);
    offsets_.push_back(data_.size());
    append(&object, sizeof(object));
}

void ParcelWriter::null_object() {
    flat_binder_object object{};
    object.hdr.type = BINDER_TYPE_BINDER;
    append(&object, sizeof(object));
}

std::optional<uint32_t> ParcelReader::int32() {
    if (!fits(position_, sizeof(uint32_t), parcel_->data.size())) {
        return std::nullopt;
    }
    return load<uint32_t>(parcel_->data, std::exchange(position_, position_ + sizeof(uint32_t)));
}

std::optional<std::string> ParcelReader::string16() {
    const size_t start = position_;
    const auto length = int32();
    if (!length || !fits(position_, string16_size(*length), parcel_->data.size())) {
        position_ = start;
        return std::nullopt;
    }
    std::string text(*length, '?');
    for (size_t i = 0; i < text.size(); ++i) {
        const auto unit = load<char16_t>(parcel_->data, position_ + i * sizeof(char16_t));
        if (unit < 0x80) {
            text[i] = static_cast<char>(unit);
        }
    }
    position_ += string16_size(*length);
    return text;
}

std::optional<netbinder_handle> ParcelReader::handle() {
    for (const LocalParcel::Object& object : parcel_->objects) {
        if (object.offset == position_ && object.header.type == BINDER_TYPE_HANDLE) {
            position_ += sizeof(netbinder_handle);
            return object.handle;
        }
    }
    return std::nullopt;
}

bool ParcelReader::skip(uint32_t word) {
    return ParcelReader(*this).int32() == word && int32();
}

bool ParcelReader::skip_null_object() {
    if (!fits(position_, sizeof(flat_binder_object), parcel_->data.size()) ||
        load<uint32_t>(parcel_->data, position_) != BINDER_TYPE_BINDER) {
        return false;
    }
    position_ += sizeof(flat_binder_object);
    return true;
}

}  // namespace netbinder
