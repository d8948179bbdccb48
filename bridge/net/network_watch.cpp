// SPDX-License-Identifier: Apache-2.0
#include "net/network_watch.h"

#include <linux/rtnetlink.h>
#include <sys/socket.h>
#include <sys/timerfd.h>

#include "base/buffer.h"
#include "base/log.h"

namespace netbinder {
namespace {

constexpr size_t kMostAddresses = 4096;

// Its interface and its bytes.
std::string address_in(std::string_view message) {
    const auto address = load<ifaddrmsg>(to_bytes(message), 0);
    std::string key = std::to_string(address.ifa_index) + ' ';
    for (size_t at = NLMSG_ALIGN(sizeof(address)); fits(at, sizeof(rtattr), message.size());) {
        const auto attribute = load<rtattr>(to_bytes(message), at);
        if (attribute.rta_type == IFA_ADDRESS) {
            key += message.substr(at, attribute.rta_len);
        }
        at += RTA_ALIGN(std::max<size_t>(attribute.rta_len, sizeof(attribute)));
    }
    return key;
}

}  // namespace

NetworkWatch::NetworkWatch(Loop& loop, Callbacks callbacks)
    : callbacks_(std::move(callbacks)),
      netlink_(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_ROUTE)),
      clock_(timerfd_create(CLOCK_REALTIME, TFD_CLOEXEC | TFD_NONBLOCK)),
      netlink_poller_(loop, netlink_.get(), POLLIN, [this](unsigned) { read_addresses(); }),
      clock_poller_(loop, clock_.get(), POLLIN, [this](unsigned) {
          watch_clock();
          callbacks_.on_woken();
      }) {
    const sockaddr_nl groups{AF_NETLINK, 0, 0, RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR};
    if (netlink_ &&
        bind(netlink_.get(), reinterpret_cast<const sockaddr*>(&groups), sizeof(groups)) == 0) {
        netlink_poller_.start();
    } else {
        log::info("{}", errno_error("a new address of this machine shows only as silence").message);
    }
    if (clock_) {
        watch_clock();
        clock_poller_.start();
    }
}

// The kernel cancels such a timer when the machine resumes.
void NetworkWatch::watch_clock() {
    const itimerspec never{{}, {std::numeric_limits<time_t>::max(), 0}};
    uint64_t expiries = 0;
    std::ignore = ::read(clock_.get(), &expiries, sizeof(expiries));
    timerfd_settime(clock_.get(), TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &never, nullptr);
}

void NetworkWatch::read_addresses() {
    std::array<char, 8192> buffer;
    sockaddr_nl sender{};
    socklen_t length = sizeof(sender);
    const ssize_t size = recvfrom(netlink_.get(), buffer.data(), buffer.size(), 0,
                                  reinterpret_cast<sockaddr*>(&sender), &length);
    const bool has_missed_some = size < 0 && errno == ENOBUFS;
    if (has_missed_some || addresses_.size() >= kMostAddresses) {
        addresses_.clear();
    }
    if (has_missed_some || (size > 0 && sender.nl_pid == 0 &&
                            take_messages({buffer.data(), static_cast<size_t>(size)}))) {
        callbacks_.on_moved();
    }
}

// Gives whether they are news.
bool NetworkWatch::take_messages(std::string_view messages) {
    bool is_news = false;
    while (messages.size() >= NLMSG_LENGTH(sizeof(ifaddrmsg))) {
        const auto header = load<nlmsghdr>(to_bytes(messages), 0);
        if (header.nlmsg_len < NLMSG_LENGTH(sizeof(ifaddrmsg))) {
            break;
        }
        const std::string_view body = messages.substr(0, header.nlmsg_len).substr(NLMSG_HDRLEN);
        if (header.nlmsg_type == RTM_DELADDR) {
            addresses_.erase(address_in(body));
            is_news = true;
        } else if (header.nlmsg_type == RTM_NEWADDR &&
                   !(load<ifaddrmsg>(to_bytes(body), 0).ifa_flags & IFA_F_TENTATIVE)) {
            is_news |= addresses_.insert(address_in(body)).second;
        }
        messages.remove_prefix(std::min<size_t>(NLMSG_ALIGN(header.nlmsg_len), messages.size()));
    }
    return is_news;
}

}  // namespace netbinder
