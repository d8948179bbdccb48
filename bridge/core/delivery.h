// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/android/binder.h>

#include <map>
#include <optional>
#include <vector>

#include "core/descriptors.h"
#include "core/exports.h"
#include "core/imports.h"
#include "core/quota.h"

namespace netbinder {

// A call or a reply from the peer, in binder's form. It keeps all that its command names until it
// is destroyed, which must be after the kernel has run the command or given up on it.
class Delivery {
public:
    Delivery(Memory& memory, Exports& exports, Imports& imports, Quota& quota);
    Delivery(const Delivery&) = delete;
    Delivery& operator=(const Delivery&) = delete;
    ~Delivery();

    // An error is the peer's breach of the protocol. A call sets its target first.
    Result<void> set_target(ExportId id);
    Result<void> build(const wire::Parcel* parcel, Buffer body, Descriptors& descriptors);

    // Why this machine cannot take a well-formed parcel, if it cannot.
    const std::optional<Error>& refusal() const { return refusal_; }
    void refuse(Error cause);

    Exports::Export& target() const { return *target_; }

    bool has_descriptors() const { return !fds_.empty(); }

    // Whether it keeps something that must go as soon as the kernel has run the command.
    bool is_urgent() const { return has_descriptors() || command.send.flags & TF_CLEAR_BUF; }

    // Lets go of the objects early, once the command has been submitted for the last time.
    void unpin();

    // The room that it takes in the receiving process.
    uint32_t size() const;

    // build() fills in the parcel, and the user the rest.
    FarProcess sender;  // set before build()
    CallNote note;      // likewise its label
    netbinder_command command{};

private:
    struct Pin {
        Exports::Export* home;  // or null for an import
        ImportId import;
        bool strong;
    };
    struct Layout;

    Result<void> add_object(const wire::Object& object, Layout& layout);
    Result<void> add_hosted(const wire::Object& object);
    Result<void> add_returned(const wire::Object& object);
    Result<void> add_buffer(const wire::Object& object, Layout& layout);
    Result<void> add_descriptor_array(const wire::Object& object, Layout& layout);
    int open_descriptor(uint64_t id);

    Exports& exports_;
    Imports& imports_;
    Quota& quota_;
    Descriptors* descriptors_ = nullptr;
    bool built_ = false;
    Exports::Export* target_ = nullptr;
    Buffer body_;
    std::pmr::vector<uint64_t> offsets_;
    std::pmr::vector<Pin> pins_;
    std::pmr::map<uint64_t, UniqueFd> fds_;  // by id
    uint64_t bulk_ = 0;
    std::optional<Error> refusal_;
};

}  // namespace netbinder
