// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "config/name_set.h"
#include "control/client.h"
#include "control/reports.h"
#include "programs/netbinder/commands.h"
#include "programs/netbinder/methods.h"

namespace netbinder::cli {

// The calls that the bridge reports as they end, less those that the arguments leave out.
class Watch {
public:
    // `arguments` must outlive it.
    static Result<Watch> begin(const Arguments& arguments);

    const ControlClient& client() const { return client_; }
    // Waits for the bridge's next line. A call that is left out comes as nothing.
    Result<MonitorLine> next();

private:
    Watch(const Arguments& arguments, NameSet services, Methods methods, ControlClient client)
        : arguments_(arguments),
          services_(std::move(services)),
          methods_(std::move(methods)),
          client_(std::move(client)) {}

    bool is_wanted(const CallRecord& call) const;

    const Arguments& arguments_;
    NameSet services_;
    Methods methods_;
    ControlClient client_;
};

}  // namespace netbinder::cli
