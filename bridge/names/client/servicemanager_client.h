// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "names/client/detector.h"
#include "names/client/local_client.h"

namespace netbinder {

// The machine's own servicemanager, as its client sees it.
class ServicemanagerClient {
public:
    using Names = std::vector<std::string>;
    template <typename T>
    using Done = std::function<void(Result<T>)>;

    // `setting` is the value of `servicemanager` in the configuration.
    ServicemanagerClient(LocalClient& client, std::string setting)
        : client_(client), setting_(std::move(setting)) {}

    // Also finds out the dialect if that is not known, so it comes first. It gives nothing if there
    // is no servicemanager.
    void list(Done<std::optional<Names>> done);
    void check(std::string_view name, Done<Service> done);
    // Like check(), but has a lazy service started. It does not wait for that.
    void get(std::string_view name, Done<Service> done);
    void add(std::string_view name, const Service& service, Done<void> done);

    // As of the last list. Nothing if there was no servicemanager that can be spoken to.
    std::optional<Dialect> dialect() const {
        return known_ ? std::optional(dialect_) : std::nullopt;
    }
    // Whether this is the servicemanager itself. The C one has no such object.
    bool is(const HeldObject& object) const { return itself_.get() == &object; }

    // Whether binder has refused a call since this was last asked. That may pass, as a lack of
    // memory does.
    bool take_refusal() { return std::exchange(refused_, false); }

private:
    using Listed = Done<std::optional<Names>>;

    void detect(Detector detector, Listed done);
    void list_from(Names names, bool just_detected, Listed done);
    void look_up(Dialect::Request request, Done<Service> done);
    void call(Dialect::Request request, LocalClient::OnAnswer on_answer);

    LocalClient& client_;
    std::string setting_;
    Dialect dialect_;
    bool known_ = false;
    bool refused_ = false;
    ObjectRef itself_;
};

}  // namespace netbinder
