// SPDX-License-Identifier: Apache-2.0
#include "core/code_guard.h"

#include "base/errors.h"

namespace netbinder {

void CodeGuard::on_offer(std::string_view name, Handle handle) {
    on_withdraw(name);
    if (!rules_.allowed.contains(name)) {
        return;
    }
    offered_.emplace(name, handle);
    const auto [object, is_new] = names_.try_emplace(handle);
    object->second.emplace(name);
    if (is_new) {
        kernel_.get_ref(handle, false);
    }
}

void CodeGuard::on_withdraw(std::string_view name) {
    const auto found = offered_.find(name);
    if (found == offered_.end()) {
        return;
    }
    offered_.erase(found);
    std::erase_if(names_, [this](const auto& object) {
        const auto has_it = [&](const std::string& each) {
            const auto offer = offered_.find(each);
            return offer != offered_.end() && offer->second == object.first;
        };
        if (exports_.has(object.first) || std::ranges::any_of(object.second, has_it)) {
            return false;
        }
        kernel_.put_ref(object.first, false);
        return true;
    });
}

Result<void> CodeGuard::check(const Exports::Export& target, uint32_t code) const {
    if (rules_.denied.contains(code)) {
        return error("it may not use that code on any object (deny-codes)");
    }
    if (const auto object = names_.find(target.handle); object != names_.end()) {
        for (const std::string& name : object->second) {
            if (auto allowed = check(name, code); !allowed) {
                return allowed;
            }
        }
    }
    // The rule may be newer than the object's last offer.
    return target.label.is_named ? check(labels_.name(target.label), code) : Result<void>();
}

Result<void> CodeGuard::check(std::string_view name, uint32_t code) const {
    if (!rules_.allows(name, code)) {
        return error("it may not use that code on {} (allow-codes)", name);
    }
    return {};
}

}  // namespace netbinder
