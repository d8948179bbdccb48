// SPDX-License-Identifier: Apache-2.0
#include "names/servers/callbacks.h"

#include <algorithm>

namespace netbinder {
namespace {

auto same_as(const Callbacks::Callback& callback) {
    return [&](const Callbacks::Callback& other) {
        return other.object == callback.object && other.subject == callback.subject;
    };
}

}  // namespace

Verdict Callbacks::add(const Callback& callback) {
    if (!callback.object || callback.object->dead) {
        return Refusal{Exception::kIllegalArgument, "the callback is null or dead"};
    }
    if (std::any_of(all_.begin(), all_.end(), same_as(callback))) {
        return std::nullopt;
    }
    const size_t own = std::count_if(all_.begin(), all_.end(),
                                     [&](const auto& each) { return each.uid == callback.uid; });
    if (all_.size() >= kEntries || (callback.uid != 0 && own >= kEntriesPerUser)) {
        return Refusal{Exception::kIllegalState, "too many callbacks are registered"};
    }
    all_.push_back(callback);
    return std::nullopt;
}

Verdict Callbacks::remove(const Callback& callback) {
    if (std::erase_if(all_, same_as(callback)) == 0) {
        return Refusal{Exception::kIllegalState, "the callback is not registered"};
    }
    return std::nullopt;
}

void Callbacks::on_death(const HeldObject& object) {
    std::erase_if(all_, [&](const Callback& each) { return each.object.get() == &object; });
}

}  // namespace netbinder
