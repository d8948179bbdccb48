// SPDX-License-Identifier: Apache-2.0
#include "programs/netbinderd/device.h"

namespace netbinder {

Result<std::unique_ptr<Device>> Device::open(Loop& loop, std::unique_ptr<Driver> driver,
                                             const MachineConfig& config,
                                             const Directory::OnFailure& on_failure) {
    std::unique_ptr<Device> device(new Device(std::move(driver)));
    const std::string& path = device->path();
    auto attachment = device->driver_->attach(loop, Attachment::Kind::kDirectory);
    if (!attachment) {
        return attachment.error();
    }
    if (config.servicemanager(path) == "builtin") {
        auto seat = device->driver_->attach(loop, Attachment::Kind::kDirectory);
        if (!seat) {
            return seat.error();
        }
        auto opened = BuiltinServicemanager::open(
            loop, path, config.libbinder(path), std::move(*seat), on_failure,
            "remove 'servicemanager = builtin' from [machine]");
        if (!opened) {
            return opened.error();
        }
        device->builtin_ = std::move(*opened);
    }
    device->directory_ = std::make_unique<Directory>(loop, path, config.servicemanager(path),
                                                     std::move(*attachment), on_failure);
    auto own = device->driver_->attach(loop, Attachment::Kind::kDirectory);
    if (!own) {
        return own.error();
    }
    device->service_ = std::make_unique<NetbinderService>(loop, path, config.servicemanager(path),
                                                          config.libbinder(path), std::move(*own),
                                                          *device->directory_, on_failure);
    return device;
}

}  // namespace netbinder
