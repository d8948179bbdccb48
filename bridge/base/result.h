// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cerrno>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

namespace netbinder {

// A cause of failure, worded for the person who has to cure it.
struct Error {
    // What code may tell apart. The message is never looked into.
    enum class Kind {
        kOther,
        kHungUp,  // the other end has closed or reset a stream
        kAddressInUse,
    };

    static Kind kind_of(int code) {
        return code == ECONNRESET   ? Kind::kHungUp
               : code == EADDRINUSE ? Kind::kAddressInUse
                                    : Kind::kOther;
    }

    std::string message;
    Kind kind = Kind::kOther;
};

// "WHAT: No such file or directory". Pass `code` if building `what` may change errno.
Error errno_error(std::string_view what, int code = errno);

// A value, or the Error that stands in its place.
template <typename T>
class [[nodiscard]] Result {
public:
    template <typename U = T>
    Result(U&& value, std::enable_if_t<std::is_convertible_v<U, T>, int> = 0)
        : value_(std::in_place, std::forward<U>(value)) {}
    Result(Error error) : error_(std::move(error)) {}

    explicit operator bool() const { return value_.has_value(); }
    T& operator*() & { return *value_; }
    const T& operator*() const& { return *value_; }
    T&& operator*() && { return std::move(*value_); }
    T* operator->() { return &*value_; }
    const T* operator->() const { return &*value_; }
    const Error& error() const { return error_; }

private:
    std::optional<T> value_;
    Error error_;
};

// `return {};` is success.
template <>
class [[nodiscard]] Result<void> {
public:
    Result() = default;
    Result(Error error) : error_(std::move(error)), failed_(true) {}

    explicit operator bool() const { return !failed_; }
    const Error& error() const { return error_; }

private:
    Error error_;
    bool failed_ = false;
};

}  // namespace netbinder
