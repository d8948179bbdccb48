// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>

namespace netbinder {

// A private folder for one test.
class TempFolder {
public:
    TempFolder() { EXPECT_NE(mkdtemp(path_.data()), nullptr); }
    TempFolder(const TempFolder&) = delete;
    ~TempFolder() { std::filesystem::remove_all(path_); }

    std::string path(const std::string& name) const { return path_ + '/' + name; }

    std::string write(const std::string& name, const std::string& contents) const {
        std::ofstream(path(name)) << contents;
        std::filesystem::permissions(path(name), std::filesystem::perms(0600));
        return path(name);
    }

private:
    std::string path_ = testing::TempDir() + "netbinder-XXXXXX";
};

// The message of a failed Result, or "no error".
template <typename R>
std::string error_of(const R& result) {
    return result ? "no error" : result.error().message;
}

}  // namespace netbinder
