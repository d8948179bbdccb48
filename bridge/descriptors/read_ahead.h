// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <functional>
#include <map>

#include "base/list.h"
#include "core/descriptors.h"

namespace netbinder {

// Lets a link's streams and regions read only as fast as the link takes their data, so that a call
// finds little ahead of it however many they are. Those that have more take turns: the far
// processes one after the other, and likewise the descriptors of each. It does no I/O.
class ReadAhead {
public:
    // One descriptor's part.
    class Reader : public List<Reader>::Node {
    public:
        // `unread` gives the bytes of input that a frame must follow now. 0 means none.
        Reader(ReadAhead& owner, std::function<void()> on_turn, std::function<size_t()> unread)
            : owner_(owner), on_turn_(std::move(on_turn)), unread_(std::move(unread)) {}
        ~Reader() { stop(); }

        void assign(FarProcess process);
        FarProcess process() const { return process_; }

        // If not, `on_turn` comes when it is time to ask again.
        bool wants_input();

        // For each of the descriptor's frames, which go in order. `input` is what it holds of that.
        void on_queued(size_t size, size_t input);
        void on_sent(size_t size, bool had_input);

        // Keeps `gate` until the frames so far have been sent.
        void keep_until_sent(std::shared_ptr<Outbox::Gate> gate);

        // There will be no more frames.
        void stop();

    private:
        friend ReadAhead;

        // A frame that waits until `until` is reached.
        struct Follower {
            uint64_t until;
            std::shared_ptr<Outbox::Gate> gate;
        };

        void settle();

        ReadAhead& owner_;
        std::function<void()> on_turn_;
        std::function<size_t()> unread_;
        FarProcess process_;
        uint64_t input_ = 0;
        uint64_t queued_ = 0;
        uint64_t sent_ = 0;
        std::vector<Follower> until_read_;  // by input_
        std::vector<Follower> until_sent_;  // by sent_
    };

    ReadAhead(Outbox& outbox, size_t limit) : outbox_(outbox), limit_(limit) {}

    // Keeps `gate`, which it makes if need be, until the input that has been held back for the
    // process is sent.
    void follow(FarProcess process, std::shared_ptr<Outbox::Gate>& gate);

    // Comes after Reader::on_sent().
    void take_turns();

private:
    Outbox& outbox_;
    const size_t limit_;
    size_t unsent_ = 0;                             // of input
    std::map<FarProcess, List<Reader>> held_back_;  // a list may be empty
    FarProcess last_served_;
};

}  // namespace netbinder
