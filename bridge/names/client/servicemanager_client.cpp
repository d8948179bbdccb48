// SPDX-License-Identifier: Apache-2.0
#include "names/client/servicemanager_client.h"

#include "base/errors.h"

namespace netbinder {
namespace {

using Answer = LocalClient::Answer;

int32_t status_of(const Answer& answer) {
    return static_cast<int32_t>(ParcelReader(*answer.parcel).int32().value_or(0));
}

Error no_reply(const Answer& answer) {
    switch (answer.kind) {
    case Answer::kStatus:
        return error("it answers with status {}", status_of(answer));
    case Answer::kDead:
        return error("it is not running");
    default:
        return error("binder refuses the call");
    }
}

}  // namespace

void ServicemanagerClient::call(Dialect::Request request, LocalClient::OnAnswer on_answer) {
    client_.call(LocalClient::kServicemanager, request.code, std::move(request.parcel),
                 [this, on_answer = std::move(on_answer)](const Answer& answer) {
                     refused_ |= answer.kind == Answer::kFailed;
                     on_answer(answer);
                 });
}

void ServicemanagerClient::list(Listed done) {
    if (known_ && !(itself_ && itself_->dead)) {
        list_from({}, false, std::move(done));
    } else {
        detect(Detector(setting_), std::move(done));
    }
}

void ServicemanagerClient::detect(Detector detector, Listed done) {
    known_ = false;
    itself_ = nullptr;
    call(detector.probe(), [this, detector, done = std::move(done)](const Answer& answer) mutable {
        if (answer.kind == Answer::kDead) {
            done(std::nullopt);
            return;
        }
        const auto verdict = answer.kind == Answer::kReply ? detector.on_reply(*answer.parcel)
                             : answer.kind == Answer::kStatus
                                 ? detector.on_status(status_of(answer))
                                 : no_reply(answer);
        if (!verdict) {
            done(verdict.error());
        } else if (!*verdict) {
            detect(detector, std::move(done));
        } else {
            dialect_ = **verdict;
            known_ = true;
            // The last probe was a look-up of the servicemanager itself.
            if (const auto found = dialect_.read_found(*answer.parcel); found && found->service) {
                itself_ = client_.keep(found->service->handle);
            }
            list_from({}, true, std::move(done));
        }
    });
}

// Not every servicemanager's death can be watched. But another generation refuses the first call of
// a list, and then the dialect is found out again.
void ServicemanagerClient::list_from(Names names, bool just_detected, Listed done) {
    Dialect::Request request = dialect_.list(names.size());
    call(std::move(request), [this, names = std::move(names), just_detected,
                              done = std::move(done)](const Answer& answer) mutable {
        if (answer.kind == Answer::kDead) {
            known_ = false;
            done(std::nullopt);
            return;
        }
        if (answer.kind == Answer::kStatus && names.empty() && !just_detected) {
            detect(Detector(setting_), std::move(done));
            return;
        }
        if (answer.kind == Answer::kStatus && !dialect_.aidl()) {
            done(std::move(names));  // past the last one
            return;
        }
        auto more =
            answer.kind == Answer::kReply ? dialect_.read_list(*answer.parcel) : no_reply(answer);
        if (!more) {
            done(more.error());
        } else if (dialect_.aidl()) {
            done(std::move(*more));
        } else {
            names.push_back(std::move(more->front()));
            list_from(std::move(names), just_detected, std::move(done));
        }
    });
}

void ServicemanagerClient::check(std::string_view name, Done<Service> done) {
    look_up(dialect_.check(name), std::move(done));
}

void ServicemanagerClient::get(std::string_view name, Done<Service> done) {
    look_up(dialect_.get(name), std::move(done));
}

void ServicemanagerClient::look_up(Dialect::Request request, Done<Service> done) {
    call(std::move(request), [this, done = std::move(done)](const Answer& answer) {
        const auto found =
            answer.kind == Answer::kReply ? dialect_.read_found(*answer.parcel) : no_reply(answer);
        if (!found) {
            done(found.error());
        } else if (const auto& service = found->service) {
            done(Service{client_.keep(service->handle), service->stability});
        } else {
            done(Service{});
        }
    });
}

void ServicemanagerClient::add(std::string_view name, const Service& service, Done<void> done) {
    call(dialect_.add(name, service.object->handle, service.stability),
         [this, done = std::move(done)](const Answer& answer) {
             done(answer.kind == Answer::kReply ? dialect_.read_add(*answer.parcel)
                                                : no_reply(answer));
         });
}

}  // namespace netbinder
