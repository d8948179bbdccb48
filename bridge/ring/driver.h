// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "io/loop.h"
#include "ring/attachment.h"
#include "ring/binder_device.h"

namespace netbinder {

// A way to drive one binder device.
class Driver {
public:
    virtual ~Driver() = default;

    virtual const std::string& path() const = 0;
    virtual BinderDevice::Identity identity() const = 0;

    // Why it cannot use the servicemanager although one runs, or empty.
    virtual std::string obstacle() const { return ""; }

    // The driver outlives the result.
    virtual Result<std::unique_ptr<Attachment>> attach(Loop& loop, Attachment::Kind kind) = 0;
};

}  // namespace netbinder
