// SPDX-License-Identifier: Apache-2.0
// The guests load no SELinux policy, so this servicemanager permits everything.

#include <Access.h>
#include <binder/IPCThreadState.h>

namespace android {

Access::Access() = default;
Access::~Access() = default;

Access::CallingContext Access::getCallingContext() {
    const IPCThreadState* ipc = IPCThreadState::self();
    return {ipc->getCallingPid(), ipc->getCallingUid(), ""};
}

#ifdef HAS_DEBUG_STRING
std::string Access::CallingContext::toDebugString() const {
    return "pid " + std::to_string(debugPid);
}
#endif

bool Access::canFind(const CallingContext& /*ctx*/, const std::string& /*name*/) {
    return true;
}

bool Access::canAdd(const CallingContext& /*ctx*/, const std::string& /*name*/) {
    return true;
}

bool Access::canList(const CallingContext& /*ctx*/) {
    return true;
}

}  // namespace android
