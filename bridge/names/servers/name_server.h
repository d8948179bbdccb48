// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "names/servers/aidl_call.h"

namespace netbinder {

// Serves android.os.IServiceManager, as Android 11 has it and as the versions before it do. What
// a subclass does not override is refused.
class NameServer {
public:
    Reply answer(const Request& request, bool versioned = false);

    virtual Binder find(const std::string& name) = 0;

protected:
    ~NameServer() = default;

    // Those that have one of these dump priorities, in order.
    virtual std::vector<std::string> list(uint32_t priorities) = 0;
    // Each reads the arguments that follow the name.
    virtual Verdict add(const std::string& name, AidlCall& call);
    virtual Verdict watch(const std::string& name, AidlCall& call);
    virtual Verdict unwatch(const std::string& name, AidlCall& call);

private:
    Reply answer_aidl(AidlCall& call);
    Reply answer_old(AidlCall& call);
};

}  // namespace netbinder
