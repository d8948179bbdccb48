// SPDX-License-Identifier: Apache-2.0
// The part of a stock attachment that opens and closes its hosts, and gives them hands.
#include "stock/attachment.h"

namespace netbinder::stock {
namespace {

constexpr size_t kMostHosts = 1024;
constexpr std::chrono::seconds kSweepInterval{2};
constexpr std::chrono::seconds kLongestReprieve{2};
constexpr std::chrono::milliseconds kReprieveStep{10};

}  // namespace

int StockAttachment::find_host(uint64_t key, Host*& host) {
    if (const auto found = hosts_.find(key); found != hosts_.end()) {
        host = &found->second;
        host->was_used = true;
        return 0;
    }
    if (hosts_.size() >= kMostHosts && key != kPlainHost) {
        driver_.log_.warn("{}: the stock driver holds objects of only {} processes of a peer",
                          driver_.path(), kMostHosts);
        return -EMFILE;
    }
    auto lodging = driver_.porter_.take();
    if (!lodging) {
        const auto trouble = driver_.porter_.trouble();
        if (trouble && !is_directory_) {
            driver_.log_.warn("{}: cannot stand in for one more process of a peer: {}",
                              driver_.path(), *trouble);
        }
        return trouble ? -ENOTCONN : kWaits;
    }
    host =
        &hosts_.emplace(key, Host{key, std::move(*lodging), driver_.owners_.fresh()}).first->second;
    keep_sweeping(*host);
    return 0;
}

std::unique_ptr<Hand> StockAttachment::take_hand(Host& host) {
    keep_sweeping(host);
    if (host.idle.empty()) {
        return Hand::start(
            host.lodging, *driver_.mail_,
            [this, &host](Hand& hand, Hand::Report& report) { on_report(host, hand, report); });
    }
    std::unique_ptr<Hand> hand = std::move(host.idle.back());
    host.idle.pop_back();
    return hand;
}

// Without a thread, calls wait in binder as they do for any busy process. The sweep tries again.
void StockAttachment::keep_listening(Host& host) {
    if (host.listener || host.nodes.empty()) {
        return;
    }
    if ((host.listener = take_hand(host))) {
        host.listener->context = 0;
        host.listener->listen();
    } else {
        driver_.log_.warn("{}: calls to a peer wait, as the bridge can have no more threads",
                          driver_.path());
    }
}

void StockAttachment::leave_host(Context& context) {
    Host& host = *std::exchange(context.host, nullptr);
    --host.contexts;
    host.borrowed -= context.is_borrowed;
    keep_sweeping(host);
}

// Its end would also end the calls of living processes, so those get a little time. Meanwhile its
// owner's number may be given to another process.
void StockAttachment::kill_host(Host& host) {
    if (host.borrowed == 0) {
        close_host(host);
    } else if (!host.dies_by) {
        host.dies_by = Timer::Clock::now() + kLongestReprieve;
        auto entry = hosts_.extract(host.key);
        entry.key() = entry.mapped().key = --last_dying_key_;
        hosts_.insert(std::move(entry));
        if (!next_death_.active()) {
            next_death_.start(kReprieveStep);
        }
    }
}

void StockAttachment::close_dying_hosts() {
    for (auto next = hosts_.lower_bound(last_dying_key_); next != hosts_.end();) {
        Host& host = next++->second;
        if (host.dies_by && (host.borrowed == 0 || Timer::Clock::now() >= *host.dies_by)) {
            close_host(host);
        } else if (host.dies_by) {
            next_death_.start(kReprieveStep);
        }
    }
}

// To binder that is a death, of all its nodes.
void StockAttachment::close_host(Host& host) {
    const std::shared_ptr<Process> process = host.lodging.process;
    std::vector<netbinder_event> unsent;
    for (auto& [owner, budget] : budgets_) {
        std::erase_if(budget.waiting, [&](const auto& each) {
            const bool is_its = &each.second->process() == process.get();
            if (is_its) {
                unsent.push_back(each.first);
            }
            return is_its;
        });
    }
    std::vector<uint64_t> ended;
    for (auto& [id, context] : contexts_) {
        if (context.host == &host) {
            context.host = nullptr;
            context.hand.reset();
            forget_held_call(id);
            ended.push_back(id);
        }
    }
    const std::set<uint64_t> nodes = std::move(host.nodes);
    hosts_.erase(uint64_t{host.key});
    driver_.see_closed(process);
    for (const uint64_t id : nodes) {
        Node& node = nodes_.at(id);
        node.host = nullptr;
        node.is_dead = true;
        node.awaits_acquire = false;
        node.held[false] = node.held[true] = 0;
        settle(id);
    }
    for (const netbinder_event& event : unsent) {
        discard(loop_, event);
        free(event.delivery.buffer);
    }
    for (const uint64_t id : ended) {
        go_on(id);
    }
}

void StockAttachment::keep_sweeping(Host& host) {
    host.was_used = true;
    if (!next_sweep_.active()) {
        next_sweep_.start(kSweepInterval);
    }
}

// It runs until all that can go has gone.
void StockAttachment::sweep() {
    driver_.check_room_for_descriptors();
    bool has_more = false;
    for (auto next = hosts_.begin(); next != hosts_.end();) {
        Host& host = next++->second;
        const bool is_needed = !host.nodes.empty() || host.contexts > 0 || host.key == kPlainHost;
        if (std::exchange(host.was_used, false)) {
            host.idle.resize(std::min(host.idle.size(), host.idle.size() / 2 + 1));
            has_more = true;
        } else if (is_needed) {
            host.idle.clear();
        } else {
            close_host(host);
            continue;
        }
        keep_listening(host);
    }
    if (has_more) {
        next_sweep_.start(kSweepInterval);
    }
}

}  // namespace netbinder::stock
