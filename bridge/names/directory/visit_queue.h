// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <list>
#include <map>
#include <string>

namespace netbinder {

// The names that are to be looked up, in order, each at most once.
class VisitQueue {
public:
    bool empty() const { return order_.empty(); }
    bool contains(const std::string& name) const { return places_.contains(name); }

    // A name that is there already keeps its place, unless it has become urgent.
    void push(const std::string& name, bool urgent) {
        const auto [place, is_new] = places_.try_emplace(name);
        if (is_new) {
            place->second = order_.insert(order_.end(), name);
        }
        if (urgent) {
            order_.splice(order_.begin(), order_, place->second);
        }
    }

    std::string pop() {
        std::string name = std::move(order_.front());
        order_.pop_front();
        places_.erase(name);
        return name;
    }

    void clear() {
        order_.clear();
        places_.clear();
    }

private:
    std::list<std::string> order_;
    std::map<std::string, std::list<std::string>::iterator> places_;
};

}  // namespace netbinder
