// SPDX-License-Identifier: Apache-2.0
// picture-server: keeps each picture in memory until its recipient has seen it.

#include <android-base/file.h>
#include <example/BnPictures.h>

#include <csignal>
#include <future>
#include <map>
#include <mutex>

#include "pictures.h"

using android::base::unique_fd;

constexpr int32_t max_size = 32 << 20;

Status refusal(const char* text) {
    return Status::fromServiceSpecificError(1, android::String8(text));
}

// Empty if the sender has given up half way.
std::string receive(const unique_fd& source, size_t size) {
    std::string bytes(size, '\0');
    return android::base::ReadFully(source, bytes.data(), size) ? bytes : "";
}

class Pictures : public example::BnPictures {
    Status put(const sp<IManager>& caller, const std::string& recipient, int32_t size,
               unique_fd* input) override {
        Picture picture;
        if (Status known = identify(caller, &picture.sender); !known.isOk())
            return known;
        unique_fd output;
        if (size <= 0 || size > max_size || !android::base::Pipe(&output, input))
            return refusal("cannot take a picture of that size");
        picture.bytes = std::async(std::launch::async, receive, std::move(output), size);

        const std::lock_guard lock(mutex_);
        pictures_.emplace(recipient, std::move(picture));
        return Status::ok();
    }

    Status get(const sp<IManager>& caller, const unique_fd& sink, std::string* sender) override {
        std::string recipient;
        if (Status known = identify(caller, &recipient); !known.isOk())
            return known;
        std::unique_lock lock(mutex_);
        const auto oldest = pictures_.lower_bound(recipient);
        if (oldest == pictures_.end() || oldest->first != recipient)
            return refusal("there is no picture for you");
        Picture picture = std::move(pictures_.extract(oldest).mapped());
        lock.unlock();

        *sender = picture.sender;
        const std::string bytes = picture.bytes.get();
        if (bytes.empty() || !android::base::WriteStringToFd(bytes, sink))
            return refusal("the picture was cut short");
        return Status::ok();
    }

    struct Picture {
        std::string sender;
        std::future<std::string> bytes;
    };

    std::mutex mutex_;
    std::multimap<std::string, Picture> pictures_;  // by recipient
};

int main() {
    std::signal(SIGPIPE, SIG_IGN);
    return serve("example.pictures", new Pictures);
}
