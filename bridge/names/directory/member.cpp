// SPDX-License-Identifier: Apache-2.0
#include "names/directory/member.h"

namespace netbinder {
namespace {

// Android's servicemanager counts a lazy service's clients every 5 s, which comes on top.
constexpr std::chrono::seconds kLookInterval{2};

}  // namespace

Member::Member(Directory& directory, const PeerConfig& config, Given& given, Attachment& attachment,
               Session& session)
    : directory_(directory),
      given_(given),
      attachment_(attachment),
      session_(session),
      names_(directory.device(), config, *this),
      next_look_(directory.loop(), [this] { look_for_idle_services(); }) {
    directory_.reconciler().join(names_);
}

Member::~Member() {
    directory_.reconciler().leave(names_);
}

void Member::on_offer(const std::string& remote_name, ImportId node, uint32_t stability,
                      bool is_lazy) {
    offered_name_ = remote_name;
    directory_.reconciler().on_offer(names_, remote_name, node, stability, is_lazy);
    if (is_lazy) {
        on_awake();
    }
}

void Member::on_awake() {
    if (session_.can_rest() && !next_look_.active()) {
        next_look_.start(kLookInterval);
    }
}

// Binder tells nobody when a handle goes, unless it is the last. The directory has one, and so has
// the servicemanager once the name is registered.
void Member::look_for_idle_services() {
    for (const auto& [name, import] : names_.imports()) {
        if (import.is_lazy && !names_.rests(import)) {
            session_.rest_unless_held(import.node, import.registered ? 2 : 1);
            on_awake();
        }
    }
}

void Member::inform(std::string_view text) {
    if (information_.allow()) {
        log::info("peer {}: {}", names_.name(), text);
    }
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

Result<bool> Member::offer(const std::string& name, const Service& service, bool is_lazy) {
    const auto copied = attachment_.copy(directory_.client().attachment(), service.object->handle);
    if (!copied) {
        return copied.error();
    }
    if (!*copied) {
        return false;
    }
    if (auto sent = session_.offer(name, **copied, service.stability, is_lazy); !sent) {
        return sent.error();
    }
    given_.add_export(device_name(directory_.device()), name, service.object->imported);
    return true;
}

Result<ObjectRef> Member::keep(ImportId node, const std::string& name) {
    session_.name_import(node, name);
    given_.add_import(device_name(directory_.device()), offered_name_);
    return directory_.client().keep(attachment_, node);
}

}  // namespace netbinder
