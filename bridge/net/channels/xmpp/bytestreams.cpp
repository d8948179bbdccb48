// SPDX-License-Identifier: Apache-2.0
#include "net/channels/xmpp/bytestreams.h"

#include <deque>

#include "base/base64.h"
#include "base/random.h"
#include "base/text.h"
#include "net/channels/stream/buffered_stream.h"

namespace netbinder::xmpp {
namespace {

constexpr std::string_view kSpace = "http://jabber.org/protocol/ibb";
// What a stanza costs the server besides its data.
constexpr size_t kStanzaCost = 192;
// Ids are repeated in answers.
constexpr size_t kMaxIdSize = 96;
// The handler takes input as it comes, so no sender that waits for results gets near this.
constexpr size_t kMostUnread = 1 << 20;

}  // namespace

// Each request's id is the stream's and a count. A server keeps stanzas in order, so a result or a
// block that comes out of turn shows that one was lost.
class Bytestreams::End final : public BufferedStream {
public:
    End(Bytestreams& owner, Key key, size_t block_size)
        : BufferedStream(owner.loop_, "xmpp:" + key.first),
          owner_(&owner),
          key_(std::move(key)),
          block_size_(block_size) {
        owner.ends_[key_] = this;
        // The server then tells the peer when this end logs out or loses its connection.
        owner.send_({"presence", key_.first});
    }

    ~End() override { close("closed"); }

    void ask_to_open() {
        opening_ = true;
        request("open", {{"block-size", std::to_string(block_size_)}, {"stanza", "iq"}});
    }

    void on_answer(const Stanza& answer) {
        if (answer.type == "error") {
            drop(Error{answer.condition == "service-unavailable"
                           ? remote() + " is not logged in (service-unavailable)"
                           : fmt::format("{} cannot be reached ({})", remote(), answer.condition)});
        } else if (costs_.empty() || answer.id != id_of(requests_ - costs_.size())) {
            close("the XMPP server has lost a message");
        } else {
            owner_->in_flight_ -= costs_.front();
            costs_.pop_front();
            opening_ = false;
            wake();
        }
    }

    void on_data(const Stanza& request) {
        const auto bytes = from_base64(request.text);
        if (parse_number<uint16_t>(request.attribute("seq")) != blocks_received_++) {
            close("the XMPP server has lost a message");
        } else if (!bytes || bytes->empty() || bytes->size() > block_size_ ||
                   input.size() > kMostUnread) {
            close("a malformed block of data came");
        } else {
            input += *bytes;
            owner_->send_(result_of(request));
            wake();
        }
    }

    // Ends the stream, and tells the peer.
    void close(std::string_view cause) {
        if (owner_) {
            request("close", {});
            drop(Error{std::string(cause)});
        }
    }

    void drop(const Error& cause) {
        for (const size_t cost : costs_) {
            owner_->in_flight_ -= cost;
        }
        std::exchange(owner_, nullptr)->ends_.erase(key_);
        fail(cause);
    }

private:
    void advance() override {
        while (!opening_ && !output.empty() && (costs_.empty() || owner_->in_flight_ < kWindow)) {
            const Bytes block = output.first(std::min(output.size(), block_size_));
            output = output.subspan(block.size());
            request("data", {{"seq", std::to_string(blocks_sent_++)}}, block);
        }
    }

    std::string id_of(uint64_t request) const { return fmt::format("{}:{}", key_.second, request); }

    void request(const char* verb, std::map<std::string, std::string> attributes, Bytes data = {}) {
        attributes["sid"] = key_.second;
        costs_.push_back(kStanzaCost + data.size());
        owner_->in_flight_ += costs_.back();
        owner_->send_({"iq", key_.first, "set", id_of(requests_++), "", verb, std::string(kSpace),
                       std::move(attributes), to_base64(data)});
    }

    Bytestreams* owner_;  // null once the stream has failed
    Key key_;
    size_t block_size_;
    bool opening_ = false;
    uint64_t requests_ = 0;
    std::deque<size_t> costs_;  // of the last requests, which have had no result
    uint16_t blocks_sent_ = 0;  // the protocol lets both wrap
    uint16_t blocks_received_ = 0;
};

Bytestreams::Bytestreams(Loop& loop, std::function<void(const Stanza&)> send,
                         std::function<void(std::unique_ptr<Stream>)> on_accepted)
    : loop_(loop), send_(std::move(send)), on_accepted_(std::move(on_accepted)) {}

Bytestreams::~Bytestreams() {
    fail_all("this machine has logged out of its XMPP server");
}

std::unique_ptr<Stream> Bytestreams::open(const std::string& peer) {
    uint64_t id = 0;
    fill_random({reinterpret_cast<uint8_t*>(&id), sizeof(id)});
    auto end = std::make_unique<End>(*this, Key{peer, fmt::format("{:016x}", id)}, kBlockSize);
    end->ask_to_open();
    return end;
}

void Bytestreams::fail_all(std::string_view cause) {
    while (!ends_.empty()) {
        ends_.begin()->second->drop(Error{std::string(cause)});
    }
}

Bytestreams::End* Bytestreams::find(const std::string& peer, const std::string& id) {
    const auto found = ends_.find({peer, id});
    return found == ends_.end() ? nullptr : found->second;
}

void Bytestreams::on_stanza(const Stanza& stanza) {
    if (stanza.name == "presence" && stanza.type == "unavailable") {
        for (auto next = ends_.lower_bound({stanza.peer, ""});
             next != ends_.end() && next->first.first == stanza.peer;) {
            next++->second->drop(Error{"the peer has left its XMPP server"});
        }
    } else if (stanza.name != "iq" || stanza.id.size() > kMaxIdSize) {
        return;
    } else if (stanza.type == "get" || stanza.type == "set") {
        on_request(stanza);
    } else if (End* end = find(stanza.peer, stanza.id.substr(0, stanza.id.rfind(':')))) {
        end->on_answer(stanza);
    }
}

void Bytestreams::on_request(const Stanza& request) {
    End* const end = find(request.peer, request.attribute("sid"));
    if (request.type != "set" || request.space != kSpace) {
        refuse(request, "service-unavailable");
    } else if (request.child == "open" && !end) {
        accept(request);
    } else if (!end) {
        refuse(request, "item-not-found");
    } else if (request.child == "data") {
        end->on_data(request);
    } else if (request.child == "close") {
        send_(result_of(request));
        end->drop(closed_by_peer());
    } else {
        refuse(request, "not-acceptable");
    }
}

void Bytestreams::accept(const Stanza& request) {
    const std::string id = request.attribute("sid");
    const std::string carrier = request.attribute("stanza");
    const auto block_size = parse_number<uint16_t>(request.attribute("block-size"));
    if (id.empty() || id.size() > kMaxIdSize / 2 || (!carrier.empty() && carrier != "iq") ||
        !block_size || *block_size < kStanzaCost) {
        refuse(request, "not-acceptable");
    } else if (*block_size > kBlockSize || !openings_.allow()) {
        refuse(request, "resource-constraint");
    } else {
        send_(result_of(request));
        on_accepted_(std::make_unique<End>(*this, Key{request.peer, id}, *block_size));
    }
}

void Bytestreams::refuse(const Stanza& request, const std::string& condition) {
    if (refusals_.allow()) {
        send_(error_of(request, condition));
    }
}

}  // namespace netbinder::xmpp
