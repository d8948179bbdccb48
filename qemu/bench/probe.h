// SPDX-License-Identifier: Apache-2.0
// Looks at this machine's bridge from outside, through procfs and perf events.
#pragma once

#include <android-base/file.h>
#include <android-base/unique_fd.h>
#include <dlfcn.h>
#include <err.h>
#include <linux/perf_event.h>
#include <sys/syscall.h>

#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

namespace bench {

enum class Event : int32_t { system_call, allocation };

struct Usage {
    int64_t resident_kib;
    int64_t kernel_kib;  // of the whole machine
    int64_t wakeups;
};

// The number after `label`, which is the first word of a line, or after nothing.
inline int64_t read_number(const std::filesystem::path& path, const std::string& label = "") {
    std::ifstream file(path);
    std::string word;
    while (word != label && file >> word) {
    }
    int64_t number = 0;
    if (!(file >> number))
        errx(1, "cannot read %s %s", path.c_str(), label.c_str());
    return number;
}

// The folders of its threads in procfs.
inline std::vector<std::filesystem::path> bridge_threads() {
    for (const auto& process : std::filesystem::directory_iterator("/proc")) {
        std::string name;
        if (android::base::ReadFileToString(process.path() / "comm", &name) &&
            name == "netbinderd\n")
            return {std::filesystem::directory_iterator(process.path() / "task"), {}};
    }
    errx(1, "netbinderd is not running");
}

inline Usage measure_usage() {
    const auto threads = bridge_threads();
    Usage usage{read_number(threads.front() / "status", "VmRSS:"),
                read_number("/proc/meminfo", "SUnreclaim:"), 0};
    for (const auto& thread : threads)
        usage.wakeups += read_number(thread / "status", "voluntary_ctxt_switches:");
    return usage;
}

// Counts events in the bridge for as long as it exists.
class Counter {
public:
    explicit Counter(Event event) {
        perf_event_attr attributes{};
        attributes.size = sizeof(attributes);
        if (event == Event::system_call) {
            attributes.type = PERF_TYPE_TRACEPOINT;
            attributes.config = read_number("/sys/kernel/tracing/events/raw_syscalls/sys_enter/id");
            watch(attributes);
            return;
        }
        attributes.type = read_number("/sys/bus/event_source/devices/uprobe/type");
        for (const char* name :
             {"malloc", "calloc", "realloc", "aligned_alloc", "posix_memalign"}) {
            // The bridge has the same libc, whose code is mapped at its offset in the file.
            const void* function = dlsym(RTLD_NEXT, name);
            Dl_info libc{};
            if (dladdr(function, &libc) == 0)
                errx(1, "cannot find %s", name);
            attributes.uprobe_path = reinterpret_cast<uintptr_t>(libc.dli_fname);
            attributes.probe_offset =
                static_cast<const char*>(function) - static_cast<const char*>(libc.dli_fbase);
            watch(attributes);
        }
    }

    [[nodiscard]] int64_t total() const {
        int64_t sum = 0;
        for (const auto& event : events_) {
            int64_t count = 0;
            if (!android::base::ReadFully(event, &count, sizeof(count)))
                err(1, "cannot read a perf event");
            sum += count;
        }
        return sum;
    }

private:
    void watch(perf_event_attr& attributes) {
        for (const auto& thread : bridge_threads()) {
            const long fd = syscall(SYS_perf_event_open, &attributes, std::stoi(thread.filename()),
                                    -1, -1, PERF_FLAG_FD_CLOEXEC);
            if (fd < 0)
                err(1, "perf_event_open");
            events_.emplace_back(static_cast<int>(fd));
        }
    }

    std::vector<android::base::unique_fd> events_;
};

}  // namespace bench
