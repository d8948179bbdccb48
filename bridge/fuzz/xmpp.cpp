// SPDX-License-Identifier: Apache-2.0
// Stanzas from anybody on the server, while this machine opens, writes to and closes streams.
#include <fmt/core.h>

#include <deque>
#include <list>

#include "base/base64.h"
#include "fuzz/surroundings.h"
#include "net/channels/xmpp/bytestreams.h"
#include "net/channels/xmpp/element.h"
#include "testing/streams.h"

namespace netbinder::fuzz {
namespace {

using xmpp::Bytestreams;
using xmpp::Stanza;

constexpr int kMaxSteps = 64;
constexpr size_t kMaxWrite = 40'000;
constexpr const char* kSpace = "http://jabber.org/protocol/ibb";
constexpr const char* kPeers[] = {"a@b/c", "a@b/d"};

// kBlock and kAnswer are what a lawful peer would send next, with a fault if the input asks for
// one.
enum Step : uint8_t { kXml, kBlock, kAnswer, kOpen, kWrite, kClose, kSteps };

xmpp_ctx_t* context() {
    static xmpp_ctx_t* const only = xmpp_ctx_new(nullptr, nullptr);
    return only;
}

// One stream, as the stanzas show it.
struct Followed {
    bool is_live() const { return user.stream != nullptr; }

    std::string peer;
    std::string id;
    size_t block_size = 0;
    StreamUser user = {};
    std::string acknowledged = {};
    std::string written = {};
    size_t carried = 0;  // of `written`
    unsigned blocks_in = 0;
    unsigned blocks_out = 0;
    std::deque<std::pair<std::string, size_t>> unanswered = {};  // ids, and sizes of data
};

class Machine {
public:
    void step(Input& input) {
        const uint8_t choice = input.byte();
        Followed* const stream =
            streams_.empty() ? nullptr
                             : &*std::next(streams_.begin(), choice / kSteps % streams_.size());
        if (choice % kSteps == kXml) {
            take_xml(std::string(to_text(input.chunk())));
        } else if (choice % kSteps == kOpen) {
            auto opened = bytestreams_.open(kPeers[choice / kSteps % 2]);
            follow(sent_.back().peer, sent_.back(), std::move(opened));
        } else if (stream) {
            act(*stream, choice % kSteps, input);
        }
        settle();
        check_sent();
        check_streams();
    }

    void finish() {
        bytestreams_.fail_all("the server has gone");
        settle();
        require(std::ranges::none_of(streams_, &Followed::is_live), "a stream outlives its server");
    }

private:
    void act(Followed& stream, uint8_t step, Input& input) {
        if (step == kBlock) {
            const std::string sequence = std::to_string(stream.blocks_in + input.byte() / 0x80);
            const size_t size = input.number() % (Bytestreams::kBlockSize + 2);
            take({"iq",
                  stream.peer,
                  "set",
                  "block",
                  "",
                  "data",
                  kSpace,
                  {{"sid", stream.id}, {"seq", sequence}},
                  to_base64(pattern(stream.acknowledged.size(), size))});
        } else if (step == kAnswer && !stream.unanswered.empty()) {
            const uint8_t fault = input.byte();
            const auto& request = fault == 1 ? stream.unanswered.back() : stream.unanswered.front();
            take({"iq", fault == 2 ? kPeers[1] : stream.peer, fault == 3 ? "error" : "result",
                  request.first});
        } else if (step == kWrite && stream.is_live() && !stream.user.sending) {
            const std::string text(
                to_text(pattern(stream.written.size(), 1 + input.number() % kMaxWrite)));
            stream.written += text;
            stream.user.send(text);
        } else if (step == kClose) {
            stream.user.stream.reset();
        }
    }

    void take_xml(const std::string& text) {
        const xmpp::Element element(xmpp_stanza_new_from_string(context(), text.c_str()),
                                    xmpp_stanza_release);
        if (element) {
            take(xmpp::from_element(element.get()));
        }
    }

    void take(const Stanza& stanza) {
        const bool is_request =
            stanza.name == "iq" && (stanza.type == "get" || stanza.type == "set");
        for (Followed& stream : streams_) {
            if (stanza.name == "iq" && !is_request && stream.peer == stanza.peer &&
                !stream.unanswered.empty() && stream.unanswered.front().first == stanza.id) {
                stream.unanswered.pop_front();
            }
        }
        bytestreams_.on_stanza(stanza);
        if (accepted_) {
            follow(stanza.peer, stanza, std::move(accepted_));
        }
        int answers = 0;
        for (const Stanza& answer : sent_) {
            if (answer.type != "result" && answer.type != "error") {
                continue;
            }
            require(is_request && ++answers == 1, "an answer that nothing has asked for");
            require(answer.peer == stanza.peer && answer.id == stanza.id, "an answer goes astray");
            if (answer.type == "result" && stanza.child == "data") {
                Followed& stream = stream_of(stanza);
                const std::string block = from_base64(stanza.text).value();
                require(std::stoul(stanza.attribute("seq")) == stream.blocks_in++ &&
                            block.size() <= stream.block_size,
                        "a block is taken out of turn, or above the agreed size");
                stream.acknowledged += block;
            }
        }
    }

    void follow(const std::string& peer, const Stanza& open, std::unique_ptr<Stream> stream) {
        streams_.push_front(
            {peer, open.attribute("sid"), std::stoul(open.attribute("block-size"))});
        streams_.front().user.take(std::move(stream));
    }

    // The newest, since a peer may use an id again.
    Followed& stream_of(const Stanza& stanza) {
        const auto found = std::ranges::find_if(streams_, [&](const Followed& stream) {
            return stream.peer == stanza.peer && stream.id == stanza.attribute("sid");
        });
        require(found != streams_.end(),
                "a stanza counts for a stream that its peer does not have");
        return *found;
    }

    void check_sent() {
        for (const Stanza& stanza : std::exchange(sent_, {})) {
            const xmpp::Element element = xmpp::to_element(context(), stanza);
            const Stanza read = xmpp::from_element(element.get());
            require(read.name == stanza.name && read.type == stanza.type && read.id == stanza.id &&
                        read.condition == stanza.condition && read.text == stanza.text &&
                        read.attribute("sid") == stanza.attribute("sid"),
                    "a stanza does not read back as it was written");
            if (stanza.type != "set") {
                continue;
            }
            Followed& stream = stream_of(stanza);
            const std::string block = from_base64(stanza.text).value();
            stream.unanswered.emplace_back(stanza.id, block.size());
            if (stanza.child == "data") {
                require(stanza.attribute("seq") == std::to_string(stream.blocks_out++) &&
                            block.size() <= stream.block_size &&
                            stream.written.compare(stream.carried, block.size(), block) == 0,
                        "a block is not the next that was written");
                stream.carried += block.size();
            }
        }
    }

    void check_streams() const {
        size_t in_flight = 0;
        size_t most = Bytestreams::kWindow + Bytestreams::kBlockSize;
        for (const Followed& stream : streams_) {
            require(stream.user.received == stream.acknowledged,
                    "a stream does not get what was acknowledged");
            if (stream.user.cause) {
                require_cause(*stream.user.cause);
            }
            if (stream.is_live()) {
                require(!stream.unanswered.empty() || stream.carried == stream.written.size(),
                        "a stream waits for nothing");
                most += stream.block_size;
                for (const auto& request : stream.unanswered) {
                    in_flight += request.second;
                }
            }
        }
        require(in_flight <= most, "more is in flight than the window allows");
    }

    std::vector<Stanza> sent_;
    std::unique_ptr<Stream> accepted_;
    Bytestreams bytestreams_{
        loop(), [this](const Stanza& stanza) { sent_.push_back(stanza); },
        [this](std::unique_ptr<Stream> stream) { accepted_ = std::move(stream); }};
    std::list<Followed> streams_;
};

std::string request(const std::string& verb, const std::string& rest) {
    return fmt::format("<iq from='{}' type='set' id='1'><{} xmlns='{}' sid='s'{}</iq>", kPeers[0],
                       verb, kSpace, rest);
}

}  // namespace

void run(Input input) {
    restart_random(input);
    Machine machine;
    for (int steps = 0; steps < kMaxSteps && !input.empty(); ++steps) {
        machine.step(input);
    }
    machine.finish();
}

void write_seeds() {
    const std::string endings[] = {
        request("close", "/>"),
        request("data", " seq='1'>AAEC</data>"),
        request("open", " block-size='65535'/>"),
        "<presence from='a@b/c' type='unavailable'/>",
        "<iq from='a@b/d' type='get' id='2'><ping xmlns='urn:xmpp:ping'/></iq>",
        "<iq from='a@b/c' type='error' id='s:0'><error> <service-unavailable/></error></iq>"};
    for (const bool ours : {false, true}) {
        for (const std::string& ending : endings) {
            Seed seed;
            if (ours) {
                seed.byte(kOpen).byte(kAnswer).byte(0);
            } else {
                seed.byte(kXml).chunk(
                    to_bytes(request("open", " block-size='4096' stanza='iq'/>")));
            }
            seed.byte(kBlock).byte(0).number(100).byte(kWrite).number(300).byte(kAnswer).byte(0);
            seed.byte(kXml).chunk(to_bytes(ending)).byte(kClose).keep();
        }
    }
    Seed seed;
    seed.byte(kOpen).byte(kAnswer).byte(0).byte(kWrite).number(kMaxWrite - 1);
    seed.byte(kOpen + kSteps).byte(kAnswer).byte(0).byte(kWrite).number(9000);
    seed.byte(kAnswer + kSteps).byte(0).byte(kAnswer + kSteps).byte(1).keep();
}

}  // namespace netbinder::fuzz
