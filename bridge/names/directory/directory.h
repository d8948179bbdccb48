// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <deque>
#include <set>

#include "names/directory/lazy_starts.h"
#include "names/directory/member.h"

namespace netbinder {

// Keeps the names of one binder device in step: it offers the servicemanager's names to the
// linked peers, and registers theirs with it, as each peer's grants allow.
//
// It has one call to the servicemanager in flight, and works name by name: look the name up, then
// do whatever makes the peers and the servicemanager agree with what was found.
class Directory final : private LocalClient::Listener {
public:
    using Service = ServicemanagerClient::Service;

    using OnFailure = std::function<void(const Error&)>;

    // `servicemanager` is the setting of that name.
    Directory(Loop& loop, std::string device, const std::string& servicemanager,
              std::unique_ptr<Attachment> attachment, OnFailure on_failure);

    // In the order in which their links came up.
    const std::vector<Member*>& members() const { return members_; }
    LocalClient& client() { return client_; }

private:
    friend Member;

    void on_registry_changed() override;
    void on_death(const LocalClient::Object& object) override;
    void on_failed(const Error& cause) override { on_failure_(cause); }

    void rescan();
    void retry_in(Timer::Clock::duration delay);
    void retry_after_error();
    bool remembers(const std::string& name) const;
    // Only what happens on this machine is urgent, so that a peer cannot starve other names.
    void visit_soon(const std::string& name, bool urgent);
    void step();
    void on_listed(const Result<std::optional<ServicemanagerClient::Names>>& names);
    void on_dialect(const std::optional<Dialect>& dialect);
    void visit_all(const ServicemanagerClient::Names& listed);
    void on_found(const std::string& name, const Service& found);
    void import(const std::string& name, const Service& found);
    void add(const std::string& name, const Member& member, Member::Import& import);
    bool should_run(const std::string& name) const;
    void start(const std::string& name);
    void wake_for_starts();

    std::string device_;
    OnFailure on_failure_;
    LocalClient client_;
    ServicemanagerClient servicemanager_;
    std::optional<Dialect> dialect_;
    std::string list_error_;  // the last one, which is not logged again
    std::vector<Member*> members_;
    std::map<std::string, Service> entries_;  // of the servicemanager, where they matter to a peer
    // Added and not yet read back. Either this or the earlier entry may be found, and both must
    // still be known as imported.
    std::map<std::string, LocalClient::Ref> unconfirmed_;
    std::deque<std::string> visits_;
    std::set<std::string> to_visit_;
    bool must_list_ = false;
    bool may_visit_ = false;  // a servicemanager has answered, and it is not the list's turn
    bool long_name_logged_ = false;
    bool busy_ = false;
    Task step_;
    Timer retry_;
    Timer::Clock::time_point retry_at_;
    Timer error_retry_;
    Timer::Clock::time_point error_retry_at_;
    Timer::Clock::duration error_back_off_{};
    LazyStarts starts_;
    Timer next_start_;
    log::RateLimiter log_;
};

}  // namespace netbinder
