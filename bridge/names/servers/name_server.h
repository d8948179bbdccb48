// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "names/servers/aidl_call.h"

namespace netbinder {

// Serves android.os.IServiceManager, as one generation from Android 11 on has it, and as the
// versions before those do. What a subclass does not override is refused.
class NameServer {
public:
    Reply answer(const Request& request, Generation generation);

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
    Reply answer_aidl(AidlCall& call, Generation generation);
    Reply answer_old(AidlCall& call);
};

}  // namespace netbinder
