// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <linux/android/binder.h>

#include <array>
#include <vector>

#include "base/buffer.h"

// BINDER_WRITE_READ, as any process has it.
namespace netbinder {

// A run of BC_*.
class Commands {
public:
    template <typename... Arguments>
    Commands& add(uint32_t code, const Arguments&... arguments) {
        append(code);
        (append(arguments), ...);
        return *this;
    }
    Commands& add_transaction(bool is_reply, const binder_transaction_data& transaction,
                              uint64_t buffers_size = 0) {
        return add(is_reply ? BC_REPLY_SG : BC_TRANSACTION_SG,
                   binder_transaction_data_sg{transaction, buffers_size});
    }

    Bytes bytes() const { return bytes_; }

private:
    template <typename T>
    void append(const T& value) {
        constexpr size_t kUsual = sizeof(uint32_t) + sizeof(binder_transaction_data_sg);
        bytes_.reserve(kUsual);
        bytes_.resize(bytes_.size() + sizeof(T));
        store(bytes_, bytes_.size() - sizeof(T), value);
    }

    std::vector<uint8_t> bytes_;
};

struct Written {
    int code;  // 0 or a negative errno
    bool is_whole;
};

// Reads only if there is `room`.
Written write_and_read(int binder, const Commands& commands, MutableBytes room = {});

// Writes, reads up to kSize bytes, and gives each BR_* and its argument to `take`. Gives 0 or a
// negative errno. A read that fails may have taken returns off the queue too, and does not say how
// many. So they end at the first zero, which is no code.
template <size_t kSize, typename Take>
int read_returns(int binder, const Commands& first, Take take) {
    std::array<uint8_t, kSize + sizeof(uint32_t)> buffer{};
    const int result = write_and_read(binder, first, MutableBytes(buffer).first(kSize)).code;
    Bytes rest = buffer;
    while (const auto code = load<uint32_t>(rest, 0)) {
        take(code, rest.subspan(sizeof(code), _IOC_SIZE(code)));
        rest = rest.subspan(sizeof(code) + _IOC_SIZE(code));
    }
    return result;
}

}  // namespace netbinder
