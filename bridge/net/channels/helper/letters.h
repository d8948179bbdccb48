// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/letter.h"
#include "base/steward.h"
#include "io/poller.h"
#include "net/channels/stream/buffered_stream.h"

// What the bridge and a netbinder-channel process say to each other. They have one socket for
// orders, and one for each stream. A letter is one of these characters and then its text.
namespace netbinder::helper {

// Orders. The first is kSetUp, which is answered with kReady or kFailed.
constexpr char kSetUp = 's';  // a Setup, and a file of certificates
constexpr char kDial = 'd';   // an address, and a stream's socket
constexpr char kServe = 'a';  // who has connected, a stream's socket, and that connection

// The helper's answers on that socket.
constexpr char kReady = 'r';
constexpr char kAccepted = 'n';  // who has connected, and a stream's socket
constexpr char kTrouble = 't';   // why it is not logged in, or nothing

// On a stream's socket. Closing it ends the stream.
constexpr char kOpened = 'o';  // whom a kDial has reached
constexpr char kBytes = 'b';
constexpr char kFailed = 'f';  // the cause
constexpr char kHungUp = 'h';  // likewise

constexpr size_t kLongestLetter = 16 * 1024;
// Of a cause or a name.
constexpr size_t kLongestText = 1024;

struct Setup {
    std::string to_text() const;
    static Setup from_text(std::string_view text);
    bool operator==(const Setup&) const = default;

    std::string address;       // of the WebSocket, or of our XMPP account
    std::string ca_file = {};  // for messages, or empty if there are no certificates
    std::string xmpp_password = {};
    std::string xmpp_server = {};  // a tcp:// address, or empty
};

// Gives 0 or an errno, and never waits.
int send(int socket, char kind, std::string_view text = {}, std::span<const int> fds = {});
int send_failure(int socket, const Error& cause);

// The cause that a letter gives if it is not the one that was expected.
Error failure_in(const Letter& letter);

Result<std::pair<UniqueFd, UniqueFd>> make_stream_sockets();

// Either end of a stream's socket.
class LetterStream final : public BufferedStream {
public:
    LetterStream(Loop& loop, UniqueFd socket, std::string remote);
    ~LetterStream() override;

    void guard(std::string_view last_words) override {
        guard_.emplace(socket_.get(), last_words.empty() ? "" : kBytes + std::string(last_words));
    }

    // Tells the other end why there will be no more.
    void say_failure(const Error& cause);

private:
    void advance() override;

    UniqueFd socket_;
    std::optional<steward::Guard> guard_;
    bool readable_ = false;
    bool writable_ = true;
    Poller input_poller_;
    Poller output_poller_;
};

}  // namespace netbinder::helper
