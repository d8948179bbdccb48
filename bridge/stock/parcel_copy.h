// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/android/binder.h>

#include <map>
#include <optional>
#include <vector>

#include "base/buffer.h"
#include "base/fd.h"

namespace netbinder::stock {

// A transaction that is to be sent later, with its own bytes, buffers and descriptors. It does not
// hold the objects in it.
class ParcelCopy {
public:
    // A Delivery has built `source` and not refused it. Nothing if there are not enough
    // descriptors.
    static std::optional<ParcelCopy> of(Memory& memory, const binder_transaction_data& source);

    const binder_transaction_data& transaction() const { return transaction_; }
    // Of all its bytes.
    size_t size() const;
    size_t descriptors() const { return fds_.size(); }
    std::vector<UniqueFd> take_descriptors();

private:
    MutableBytes keep(Memory& memory, binder_uintptr_t& address, size_t size);
    bool keep_descriptor(MutableBytes bytes, size_t offset);

    binder_transaction_data transaction_{};
    std::vector<Buffer> buffers_;
    std::map<int, UniqueFd> fds_;  // by the source's number
};

}  // namespace netbinder::stock
