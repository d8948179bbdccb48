// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <string>
#include <vector>

#include "base/fd.h"
#include "base/result.h"

// The way to the steward: a second process, which stays root when the bridge does not, and opens
// for it what the configuration names. Like privileges, it is one for the whole process. Only the
// loop's thread may ask it.
namespace netbinder::steward {

// Each is followed by a path or an address, spelt as the configuration gives it, or by a number.
enum class Request : char {
    kRead = 'r',     // gives the file
    kLocate = 'p',   // gives a binder device with O_PATH
    kGrant = 'g',    // gives the right to attach to a binder device
    kConnect = 'c',  // gives a unix socket
    kListen = 'l',   // likewise
    kRemove = 'x',   // a socket's name
    kRun = 'e',      // gives a command's stream, its errors, and a socket for its outcome
    kHelper = 'h',   // names nothing, and gives a socket to a new netbinder-channel
    kGuard = 's',    // brings a socket, its number in the bridge, a blank, and its last words
    kRelease = 'u',  // that number
};

constexpr size_t kLongestLetter = 64 * 1024;
constexpr char kDone = '+';    // begins an answer with the descriptors
constexpr char kFailed = '-';  // begins one with the cause

void connect(UniqueFd socket);

// From now on this process cannot open those things itself.
void put_in_charge();
bool is_in_charge();

Result<std::vector<UniqueFd>> ask(Request request, std::string_view argument = {});
Result<UniqueFd> ask_for_one(Request request, std::string_view argument = {});

// These ask only if it is in charge. An error is the cause alone.
Result<UniqueFd> open_for_reading(const std::string& path);
void remove_socket(const std::string& path);

// While this lives, the steward sends `last_words` and shuts the socket down if the bridge dies.
// The bridge's own exit may not get as far as closing it, since another process can keep any of its
// threads waiting. Without a steward, this does nothing. It must end before the socket is closed.
class Guard {
public:
    explicit Guard(int socket, std::string_view last_words = {});
    Guard(const Guard&) = delete;
    ~Guard();

private:
    int socket_ = -1;
};

}  // namespace netbinder::steward
