// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <deque>
#include <map>

#include "descriptors/ends/memory_module.h"
#include "testing/model_parcel.h"

namespace netbinder::model {

// netbinder_memory.ko, and the programs that use its objects. A descriptor only names a region:
// the bytes are in a memfd of the model's own. It throws if the bridge asks what the module
// refuses.
class Module final : public MemoryModule {
public:
    struct Region {
        UniqueFd bytes;
        uint64_t size = 0;
        std::vector<uint32_t> access;
        std::vector<uint64_t> dirty;
        uint32_t seals = 0;
        uint64_t stores = 0;  // by the bridge
        bool is_shared = true;
    };

    // Of the region that a descriptor is, or was last; 0 if it never was one.
    uint32_t id_of(int fd) const {
        const auto found = ids_.find(inode_of(fd));
        return found == ids_.end() || fcntl(fd, F_GET_SEALS) < 0 ? 0 : found->second;
    }
    const Region& region(uint32_t id) const { return regions_.at(id); }
    size_t objects() const {
        return counters_.size() +
               std::ranges::count_if(regions_, [](auto& each) { return each.second.is_shared; });
    }

    // A program's. Nothing, or false, if it has to wait and try again.
    std::optional<uint8_t> load(uint32_t id, uint64_t offset) {
        uint8_t byte = 0;
        if (!may(id, offset, NETBINDER_ACCESS_READ)) {
            return std::nullopt;
        }
        require(pread(region(id).bytes.get(), &byte, 1, static_cast<off_t>(offset)) == 1,
                "no byte");
        return byte;
    }

    bool store(uint32_t id, uint64_t offset, uint8_t byte) {
        if (!may(id, offset, NETBINDER_ACCESS_WRITE)) {
            return false;
        }
        const uint64_t unit = offset / NETBINDER_MEMORY_UNIT;
        uint64_t& dirty = regions_.at(id).dirty[unit];
        if (dirty == 0) {
            tell({NETBINDER_MEMORY_EV_DIRTY, id, unit, 0, 0});
        }
        dirty |= uint64_t{1} << offset % NETBINDER_MEMORY_UNIT / NETBINDER_MEMORY_BLOCK;
        return pwrite(region(id).bytes.get(), &byte, 1, static_cast<off_t>(offset)) == 1;
    }

    void tell(const Event& event) { events_.push_back(event); }

    // A program reads or writes a counter, unless another is at it.
    void ask_counter(uint32_t id, bool adds, uint64_t value) {
        if (counters_.contains(id) && !std::exchange(counters_[id], true)) {
            tell({adds ? NETBINDER_MEMORY_EV_ADD : NETBINDER_MEMORY_EV_TAKE, id, value, 0, 0});
        }
    }
    uint32_t last_id() const { return last_id_; }

    // Gets the id of each descriptor that the bridge shares, just after.
    std::function<void(uint32_t)> on_share = [](uint32_t) {};

    int ask(unsigned long operation, Request& request) override {
        switch (operation) {
        case NETBINDER_MEMORY_SHARE: {
            const int code = share(request);
            on_share(request.id);
            return code;
        }
        case NETBINDER_MEMORY_COUNTER:
            counters_[request.id = ++last_id_] = false;
            request.fd = eventfd(0, EFD_CLOEXEC);
            return 0;
        case NETBINDER_MEMORY_READY:
            require(counters_.contains(request.id) && request.flags != 0, "a bad READY");
            return 0;
        case NETBINDER_MEMORY_ANSWER:
            require(std::exchange(counters_.at(request.id), false), "an answer to no question");
            return request.value % 2 == 0 ? 0 : ESRCH;
        default:
            if (operation == NETBINDER_MEMORY_END && counters_.erase(request.id) > 0) {
                return 0;
            }
            require(region(request.id).is_shared, "a request for a region that has ended");
            return ask_region(operation, regions_.at(request.id), request);
        }
    }

private:
    static uint64_t inode_of(int fd) {
        struct stat status {};
        require(fstat(fd, &status) == 0, "a bad descriptor");
        return status.st_ino;
    }

    size_t read(std::span<Event> events) override {
        const size_t count = std::min(events.size(), events_.size());
        std::copy_n(events_.begin(), count, events.begin());
        events_.erase(events_.begin(), events_.begin() + static_cast<ptrdiff_t>(count));
        return count;
    }

    bool may(uint32_t id, uint64_t offset, uint32_t access) {
        const uint64_t unit = offset / NETBINDER_MEMORY_UNIT;
        if (!region(id).is_shared || region(id).access[unit] >= access) {
            return true;
        }
        tell({NETBINDER_MEMORY_EV_WANT, id, unit, access, 0});
        return false;
    }

    int share(Request& request) {
        if (fcntl(request.fd, F_GET_SEALS) & F_SEAL_WRITE) {
            return EPERM;
        }
        uint32_t& id = ids_[inode_of(request.fd)];
        if (id != 0 && region(id).is_shared) {
            request.id = id;
            request.fd = -1;
            return 0;
        }
        const int source = id != 0 ? region(id).bytes.get() : request.fd;
        struct stat status {};
        fstat(source, &status);
        Region& made = regions_[id = request.id = ++last_id_];
        made.size = request.size = status.st_size;
        made.bytes.reset(memfd_create("model", MFD_CLOEXEC));
        require(ftruncate(made.bytes.get(), status.st_size) == 0, "cannot make a memfd");
        for (off_t at = lseek(source, 0, SEEK_DATA), to = at;
             at >= 0 && copy_file_range(source, &at, made.bytes.get(), &to, made.size, 0) > 0;) {
        }
        made.access.assign((made.size + NETBINDER_MEMORY_UNIT - 1) / NETBINDER_MEMORY_UNIT,
                           request.access);
        made.dirty.resize(made.access.size());
        request.fd = dup(made.bytes.get());
        return 0;
    }

    int ask_region(unsigned long operation, Region& region, Request& request) {
        switch (operation) {
        case NETBINDER_MEMORY_END:
            region.is_shared = false;
            break;
        case NETBINDER_MEMORY_OPEN:
            request.fd = memfd_create("name", MFD_CLOEXEC | MFD_ALLOW_SEALING);
            require(ftruncate(request.fd, static_cast<off_t>(region.size)) == 0, "no memfd");
            ids_[inode_of(request.fd)] = request.id;
            break;
        case NETBINDER_MEMORY_RAISE:
            region.access.at(request.unit) =
                std::max(region.access.at(request.unit), request.access);
            break;
        case NETBINDER_MEMORY_COLLECT:
            region.access.at(request.unit) =
                std::min(region.access.at(request.unit), request.access);
            request.value = std::exchange(region.dirty[request.unit], 0);
            break;
        case NETBINDER_MEMORY_STORE:
            store_for_bridge(region, request);
            break;
        case NETBINDER_MEMORY_SEAL:
            require(!(request.flags & F_SEAL_WRITE), "a seal that cannot be added");
            region.seals |= request.flags;
            break;
        default:
            require(operation == NETBINDER_MEMORY_ADOPT || operation == NETBINDER_MEMORY_HAS_PAGE,
                    "an unknown request");
        }
        return 0;
    }

    static void store_for_bridge(Region& region, const Request& request) {
        require(fits(request.offset, request.size, region.size), "a store past the end");
        for (const uint64_t end : {request.offset, request.offset + request.size - 1}) {
            require(region.access[end / NETBINDER_MEMORY_UNIT] == NETBINDER_ACCESS_NONE,
                    "bytes change under a program");
        }
        ++region.stores;
        const Bytes bytes = bytes_at(request.value, request.size);
        require(pwrite(region.bytes.get(), bytes.data(), bytes.size(),
                       static_cast<off_t>(request.offset)) > 0,
                "cannot store");
    }

    std::map<uint32_t, Region> regions_;
    std::map<uint32_t, bool> counters_;  // whether each has a question
    std::map<uint64_t, uint32_t> ids_;   // by inode
    std::deque<Event> events_;
    uint32_t last_id_ = 0;
};

}  // namespace netbinder::model
