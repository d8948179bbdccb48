// SPDX-License-Identifier: Apache-2.0
#include "names/directory/directory.h"

namespace netbinder {

Directory::Directory(Loop& loop, std::string device, const std::string& servicemanager,
                     std::unique_ptr<Attachment> attachment, OnFailure on_failure)
    : loop_(loop),
      device_(std::move(device)),
      setting_(servicemanager),
      on_failure_(std::move(on_failure)),
      client_(loop, std::move(attachment), *this),
      servicemanager_(client_, servicemanager),
      reconciler_(device_, *this),
      step_(loop, [this] { step(); }),
      deadline_(loop, [this] { step(); }) {}

void Directory::step() {
    if (servicemanager_.take_refusal()) {
        reconciler_.on_passing_failure();
    }
    const auto now = Timer::Clock::now();
    if (const auto deadline = reconciler_.step(now)) {
        deadline_.start(*deadline - now);
    } else {
        deadline_.stop();
    }
}

void Directory::on_registry_changed() {
    reconciler_.on_registry_changed(Timer::Clock::now());
}

void Directory::on_death(const HeldObject& object) {
    if (servicemanager_.is(object)) {
        reconciler_.on_servicemanager_died();
    }
    reconciler_.on_death(object);
}

void Directory::list() {
    servicemanager_.list([this](Result<std::optional<Reconciler::Names>> names) {
        const auto dialect = servicemanager_.dialect();
        reconciler_.on_listed(dialect, names && *names ? std::move(**names) : Reconciler::Names{});
        const std::string cause = names ? "" : names.error().message;
        if (std::exchange(list_error_, cause) != cause && !names) {
            log::warn("{}: {}: {}", device_,
                      dialect ? "cannot list the servicemanager's names" : "no names are shared",
                      cause);
        }
    });
}

// It has a client of its own, so that the reconciler's is left as it is.
void Directory::survey(std::function<void(const Survey&)> done) {
    const auto asker = std::make_shared<ServicemanagerClient>(client_, setting_);
    asker->list([asker, done = std::move(done)](Result<std::optional<Reconciler::Names>> names) {
        done({names ? "" : names.error().message, asker->dialect(),
              names && *names ? std::move(**names) : Reconciler::Names{}});
    });
}

void Directory::check(const std::string& name) {
    servicemanager_.check(name,
                          [this](const Result<Service>& found) { reconciler_.on_checked(found); });
}

void Directory::start(const std::string& name) {
    servicemanager_.get(name, [this](const Result<Service>& found) {
        reconciler_.on_started(found ? Result<void>{} : found.error());
    });
}

void Directory::add(const std::string& name, const Service& service) {
    servicemanager_.add(name, service,
                        [this](const Result<void>& added) { reconciler_.on_added(added); });
}

void Directory::on_dialect(const Dialect& dialect) {
    log::info("{}: the servicemanager speaks {}", device_, dialect.name());
}

}  // namespace netbinder
