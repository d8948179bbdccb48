// SPDX-License-Identifier: Apache-2.0
#include "names/directory/member.h"

namespace netbinder {

Member::Member(Directory& directory, const PeerConfig& config, Given& given, Attachment& attachment,
               Session& session)
    : directory_(directory),
      given_(given),
      attachment_(attachment),
      session_(session),
      names_(directory.device(), config, *this) {
    directory_.reconciler().join(names_);
}

Member::~Member() {
    directory_.reconciler().leave(names_);
}

void Member::on_offer(const std::string& remote_name, ImportId node, uint32_t stability) {
    offered_name_ = remote_name;
    directory_.reconciler().on_offer(names_, remote_name, node, stability);
}

void Member::on_withdraw(const std::string& remote_name) {
    directory_.reconciler().on_withdraw(names_, remote_name);
}

void Member::on_reoffer() {
    directory_.reconciler().on_reoffer(names_);
}

void Member::regrant() {
    directory_.reconciler().regrant(names_);
}

Result<bool> Member::offer(const std::string& name, const Service& service) {
    const auto copied = attachment_.copy(directory_.client().attachment(), service.object->handle);
    if (!copied) {
        return copied.error();
    }
    if (!*copied) {
        return false;
    }
    if (auto sent = session_.offer(name, **copied, service.stability); !sent) {
        return sent.error();
    }
    given_.add_export(device_name(directory_.device()), name, service.object->imported);
    return true;
}

Result<ObjectRef> Member::keep(ImportId node) {
    given_.add_import(device_name(directory_.device()), offered_name_);
    return directory_.client().keep(attachment_, node);
}

}  // namespace netbinder
