// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

namespace netbinder::stock {

// Numbers for the processes that objects are taken to belong to. Those that are made from a pid
// have the top bit.
class Owners {
public:
    // One that no other process has.
    uint32_t fresh() { return last_ = last_ == INT32_MAX ? kMostLent + 1 : last_ + 1; }

    // For a single object, or null if there are too many. Each costs a peer with a stock driver a
    // host, so they are used again.
    std::shared_ptr<const uint32_t> lend() {
        if (free_->empty() && made_ == kMostLent) {
            return nullptr;
        }
        if (free_->empty()) {
            free_->push_back(++made_);
        }
        const auto* const number = new uint32_t(free_->back());
        free_->pop_back();
        return {number, [free = free_](const uint32_t* each) {
                    free->push_back(*each);
                    delete each;
                }};
    }

private:
    static constexpr uint32_t kMostLent = 512;

    uint32_t last_ = kMostLent;
    uint32_t made_ = 0;
    std::shared_ptr<std::vector<uint32_t>> free_ = std::make_shared<std::vector<uint32_t>>();
};

}  // namespace netbinder::stock
