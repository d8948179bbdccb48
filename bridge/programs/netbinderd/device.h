// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "names/directory/member.h"
#include "names/servers/builtin_servicemanager.h"
#include "names/servers/netbinder_service.h"
#include "ring/driver.h"

namespace netbinder {

// One binder device that the bridge serves, and what the links to all peers share of it.
class Device {
public:
    // `on_failure` stops the bridge.
    static Result<std::unique_ptr<Device>> open(Loop& loop, std::unique_ptr<Driver> driver,
                                                const MachineConfig& config,
                                                const Directory::OnFailure& on_failure);

    Driver& driver() const { return *driver_; }
    const std::string& path() const { return driver_->path(); }
    Directory& directory() { return *directory_; }
    NetbinderService& service() { return *service_; }

    // How many of the prober's calls to each object are under way.
    std::map<ObjectRef, size_t>& probes() { return probes_; }

    size_t surveys = 0;                     // of its servicemanager, that are under way
    std::map<uint32_t, Session*> sessions;  // by the number of their attachment

private:
    explicit Device(std::unique_ptr<Driver> driver) : driver_(std::move(driver)) {}

    std::unique_ptr<Driver> driver_;
    std::unique_ptr<BuiltinServicemanager> builtin_;  // if it is built in
    std::unique_ptr<Directory> directory_;
    std::unique_ptr<NetbinderService> service_;
    std::map<ObjectRef, size_t> probes_;
};

using Devices = std::vector<std::unique_ptr<Device>>;

}  // namespace netbinder
