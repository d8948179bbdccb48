// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "wire/sequencer.h"

namespace netbinder::model {

// Two ends with a script, over connections that can be cut at any byte. Each end sends a few
// records at once, and answers each of the other's until a chain has reached its depth.
class Conversation {
public:
    using Bytes = std::array<size_t, 2>;  // by the end that sends them

    // Runs a new connection until all is quiet, or until `limit` bytes from end `side` have
    // arrived. What is then on its way in either direction is lost. Gives the bytes that arrived.
    Bytes connect(unsigned side = 0, size_t limit = SIZE_MAX) {
        const Sequencer::LinkId fresh{++connections_};
        std::array<std::deque<std::string>, 2> wires;
        Bytes arrived{};
        for (End& end : ends_) {
            end.sequencer.connect(fresh, {});
        }
        for (unsigned quiet = 0, from = 0; quiet < 6; from ^= 1) {
            ends_[from].send(wires[from]);
            if (wires[from].empty()) {
                ends_[from].sequencer.tick();
                ++quiet;
                continue;
            }
            quiet = 0;
            arrived[from] += kFraming + wires[from].front().size();
            if (from == side && arrived[from] > limit) {
                break;
            }
            ends_[from ^ 1].read(wires[from].front());
            wires[from].pop_front();
        }
        return arrived;
    }

    // What each end has been given on its last link, and what it still keeps.
    std::array<std::string, 2> outcome() const { return {ends_[0].outcome(), ends_[1].outcome()}; }
    bool is_complete() const {
        return ends_[0].heard.size() + ends_[1].heard.size() == 2 * kChains * kDepth;
    }
    std::array<size_t, 2> records_read() const { return {ends_[0].reads, ends_[1].reads}; }

private:
    static constexpr size_t kFraming = 18;  // the cipher's length and tag
    static constexpr size_t kChains = 3;
    static constexpr size_t kDepth = 4;

    struct End {
        explicit End(char name) : name(name) { sequencer.set_window(200); }

        void send(std::deque<std::string>& wire) {
            for (std::array<uint8_t, 64> record{};;) {
                size_t size = 0;
                if (sequencer.takes_pieces() && !unsent.empty()) {
                    const std::string& pieces = unsent.front();
                    std::copy(pieces.begin(), pieces.end(), &record[Sequencer::kHeaderSize]);
                    size = sequencer.add(record, pieces.size(), Sequencer::Urgency::kSoon, false);
                    unsent.pop_front();
                } else if ((size = sequencer.write(record)) == 0) {
                    return;
                }
                wire.emplace_back(record.begin(), record.begin() + size);
            }
        }

        void read(const std::string& record) {
            ++reads;
            const auto input = sequencer.read(to_bytes(record));
            if (!input || input->kind == Sequencer::Input::kStale) {
                flaws += input ? "a stale join" : input.error().message;
            } else if (input->kind == Sequencer::Input::kNewLink) {
                flaws += heard.empty() ? "" : "a link has ended";
                unsent.clear();
                for (size_t chain = 0; chain < kChains; ++chain) {
                    unsent.push_back(name + std::to_string(chain));
                }
            } else if (!input->pieces.empty()) {
                const std::string& text = heard.emplace_back(to_text(input->pieces));
                if (text.size() <= kDepth) {
                    unsent.push_back(text + name);
                }
            }
        }

        std::string outcome() const {
            std::string text = flaws + std::to_string(sequencer.kept_bytes());
            for (const std::string& each : heard) {
                text += ' ' + each;
            }
            return text;
        }

        char name;
        Sequencer sequencer{*std::pmr::new_delete_resource()};
        std::deque<std::string> unsent;
        std::vector<std::string> heard;
        std::string flaws;
        size_t reads = 0;
    };

    std::array<End, 2> ends_{End('a'), End('b')};
    uint8_t connections_ = 0;
};

}  // namespace netbinder::model
