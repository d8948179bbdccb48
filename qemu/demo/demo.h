// SPDX-License-Identifier: Apache-2.0
// An ordinary AIDL object, used by the service and by the client.
#pragma once

#include <android-base/file.h>
#include <android-base/stringprintf.h>
#include <org/netbinder/demo/BnDemo.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <random>
#include <string>

class Demo : public org::netbinder::demo::BnDemo {
public:
    using Status = android::binder::Status;
    using Other = android::sp<org::netbinder::demo::IDemo>;

    Status getRandom(int32_t* result) override {
        *result = static_cast<int32_t>(std::random_device()() >> 1U);
        return Status::ok();
    }

    Status read(const android::base::unique_fd& source, std::string* text) override {
        return android::base::ReadFdToString(source, text)
                   ? Status::ok()
                   : Status::fromServiceSpecificError(errno);
    }

    Status ping(const Other& other, int32_t count, std::string* trace) override {
        return play("ping", &IDemo::pong, other, count, trace);
    }

    Status pong(const Other& other, int32_t count, std::string* trace) override {
        return play("pong", &IDemo::ping, other, count, trace);
    }

private:
    Status play(const char* name, decltype(&IDemo::ping) answer, const Other& other, int32_t count,
                std::string* trace) {
        std::string nested;
        if (count > 0) {
            Status status = (other.get()->*answer)(this, count - 1, &nested);
            if (!status.isOk())
                return status;
        }
        utsname machine{};
        uname(&machine);
        *trace = android::base::StringPrintf("%s(%d) on %s, thread %d\n%s", name, count,
                                             machine.nodename, gettid(), nested.c_str());
        return Status::ok();
    }
};
