// SPDX-License-Identifier: Apache-2.0
#include "names/servers/registration.h"

namespace netbinder {
namespace {

constexpr std::string_view kName = "netbinder";
// The entry of a bridge that has just exited is gone by then.
constexpr std::chrono::milliseconds kQuietBackoff{800};

}  // namespace

Registration::Registration(Loop& loop, std::string device, const std::string& servicemanager,
                           LocalClient& client, const Attachment& owner, ImportId node)
    : device_(std::move(device)),
      client_(client),
      owner_(owner),
      node_(node),
      servicemanager_(client, servicemanager),
      step_(loop, [this] { step(); }),
      retry_(loop, [this] { verify(); }) {
    verify();
}

void Registration::verify() {
    wanted_ = true;
    step_.schedule();
}

Generation Registration::generation() const {
    return servicemanager_.dialect().value_or(Dialect{}).generation;
}

// Our own add is a change too, so after a failure only the timer starts the next try.
void Registration::step() {
    if (busy_ || retry_.active() || !std::exchange(wanted_, false)) {
        return;
    }
    busy_ = true;
    if (!object_) {
        start_over();
        return;
    }
    servicemanager_.check(kName, [this](const Result<Service>& found) {
        is_registered(found) ? finish() : start_over();
    });
}

// The servicemanager may be a new one, and listing finds out its dialect.
void Registration::start_over() {
    servicemanager_.list([this](const auto& names) {
        if (names && *names) {
            add();
        } else if (!names && servicemanager_.take_refusal()) {
            fail(names.error().message);
        } else {
            // The directory reports one that cannot be spoken to. The kernel tells of the next.
            finish();
        }
    });
}

void Registration::add() {
    if (!object_) {
        const auto kept = client_.keep(owner_, node_);
        if (!kept) {
            fail(kept.error().message);
            return;
        }
        object_ = *kept;
        object_->imported = false;
    }
    servicemanager_.add(kName, {object_}, [this](const Result<void>& added) {
        if (!added) {
            fail(added.error().message);
            return;
        }
        servicemanager_.check(kName, [this](const Result<Service>& found) {
            if (is_registered(found)) {
                finish();
            } else {
                fail(found ? "it keeps another service under that name" : found.error().message);
            }
        });
    });
}

bool Registration::is_registered(const Result<Service>& found) {
    if (!found || found->object != object_) {
        return false;
    }
    stability_ = found->stability;
    return true;
}

void Registration::finish() {
    busy_ = false;
    backoff_.reset();
    last_cause_.clear();
    step_.schedule();
}

void Registration::fail(std::string_view cause) {
    busy_ = false;
    retry_.start(backoff_.next());
    if (backoff_.last() > kQuietBackoff && cause != last_cause_) {
        last_cause_ = cause;
        log::warn("{}: cannot register {} with the servicemanager: {}", device_, kName, cause);
    }
}

}  // namespace netbinder
