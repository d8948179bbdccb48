// SPDX-License-Identifier: Apache-2.0
#include "net/connection.h"

#include <sodium.h>
#include <sys/mman.h>

#include <cassert>

#include "base/random.h"

namespace netbinder {
namespace {

// A call or a reply waits for as long as the loop is busy with one receive. This takes a
// pacer's least window, with its overhead.
constexpr size_t kMostAtOnce = 68 * 1024;

}  // namespace

struct Connection::Buffers {
    // The heap might give pages that are resident already, and would keep them afterwards.
    static void* operator new(size_t size) {
        void* const pages =
            mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (pages == MAP_FAILED) {
            throw std::bad_alloc();
        }
        return pages;
    }
    static void operator delete(void* pages) { munmap(pages, sizeof(Buffers)); }

    ~Buffers() { wipe_input(0, input_used); }
    void wipe_input(size_t begin, size_t end) { explicit_bzero(input.data() + begin, end - begin); }

    size_t input_used = 0;  // what lies beyond holds no plaintext
    // Each callback holds a reference, and looks here to see if it has destroyed the connection.
    bool connection_gone = false;
    // Not initialised, so that pages never used are never resident.
    std::array<uint8_t, 2 * kMaxRecordSize> output;
    std::array<uint8_t, 3 * kMaxRecordSize> input;
    std::array<uint8_t, kLengthSize + kMaxLastRecordSize + kMaxTagSize> last_record;
};

Connection::Connection(Loop& loop, std::unique_ptr<Stream> stream, RecordCipher cipher,
                       Supervisor supervisor)
    : buffers_(new Buffers),
      stream_(std::move(stream)),
      cipher_(std::move(cipher)),
      supervisor_(std::move(supervisor)),
      flush_(loop, [this] { flush(); }),
      remote_(stream_->remote()) {
    stream_->start(*this, buffers_);
    send_own();
    receive();
}

Connection::~Connection() {
    buffers_->connection_gone = true;
    if (supervisor_.on_ended) {
        supervisor_.on_ended(cause_);
    }
}

// Where a record would begin, it reads as the start of the longest.
const Sequencer::Epitaph& Connection::make_epitaph() {
    Sequencer::Epitaph& epitaph = epitaph_.emplace();
    fill_random(epitaph);
    epitaph[0] = epitaph[1] = UINT8_MAX;
    return epitaph;
}

// Its first bytes are no secret, and nearly always differ.
bool Connection::ends_with_epitaph() const {
    constexpr size_t kSize = sizeof(Sequencer::Epitaph);
    if (!peers_epitaph_ || input_end_ - input_begin_ < kSize) {
        return false;
    }
    const uint8_t* const tail = buffers_->input.data() + input_end_ - kSize;
    return *tail == peers_epitaph_->front() &&
           sodium_memcmp(tail, peers_epitaph_->data(), kSize) == 0;
}

void Connection::start(Handler& handler) {
    handler_ = &handler;
    if (stream_) {
        stream_->guard(epitaph_ ? to_text(*epitaph_) : "");
    }
    if (phase_ == Phase::kOpen && cipher_.has_lower_key()) {
        owes_empty_record_ = true;  // tells the other end that this connection is the link
        if (sending_) {
            stream_->hurry();
        } else {
            send_own();
        }
    }
}

void Connection::want_send() {
    wants_send_ = true;
    if (!sending_) {
        flush_.schedule();
    } else if (stream_) {
        stream_->hurry();
    }
}

void Connection::close(std::string_view cause) {
    if (!stream_) {
        return;
    }
    if (phase_ != Phase::kRefusing) {
        cause_.message = cause;
    }
    if (std::exchange(phase_, Phase::kClosing) == Phase::kOpen) {
        say_farewell();
    }
    stream_.reset();
    flush_.schedule();
}

void Connection::lose(std::string_view cause) {
    if (stream_ && cipher_.resumes()) {
        is_lost_ = true;
        supervisor_.on_farewell = nullptr;
    }
    close(cause);
}

void Connection::lose_now(std::string_view cause) {
    lose(cause);
    close_now(cause);
}

void Connection::say_farewell() {
    if (!handler_ || !supervisor_.on_farewell) {
        return;
    }
    const MutableBytes record = buffers_->last_record;
    const size_t size =
        handler_->fill_last_record(cause_.message, record.subspan(kLengthSize, kMaxLastRecordSize));
    if (size > 0) {
        supervisor_.on_farewell({std::move(stream_), buffers_,
                                 record.first(cipher_.seal(record, size)), buffers_->input,
                                 sending_, receiving_});
    }
}

void Connection::close_now(std::string_view cause) {
    close(cause);
    if (std::exchange(phase_, Phase::kClosed) == Phase::kClosed) {
        return;
    }
    // Either callback may destroy the connection.
    const Error first_cause = cause_;
    Handler* const handler = handler_;
    if (const auto on_ended = std::exchange(supervisor_.on_ended, nullptr)) {
        on_ended(first_cause);
    }
    if (handler) {
        handler->on_closed(first_cause.message);
    }
}

void Connection::on_received(size_t size) {
    const auto buffers = buffers_;
    const auto ended = [&] { return buffers->connection_gone || !stream_; };
    receiving_ = false;
    bytes_received_ += size;
    input_end_ += size;
    buffers->input_used = std::max(buffers->input_used, input_end_);

    if (supervisor_.on_first_message &&
        RecordCipher::has_whole_message(Bytes(buffers->input).first(input_end_))) {
        std::exchange(supervisor_.on_first_message, nullptr)();
        return;
    }
    const bool peer_has_died = ends_with_epitaph();
    if (peer_has_died) {
        input_end_ -= sizeof(Sequencer::Epitaph);
    }
    for (;;) {
        const auto input = cipher_.read(
            MutableBytes(buffers->input).subspan(input_begin_, input_end_ - input_begin_));
        if (peer_has_died && (!input || input->consumed == 0)) {
            supervisor_.on_farewell = nullptr;
            close_now("closed by the peer, whose bridge has been killed");
            return;
        }
        if (!input) {
            refuse(input.error().message);
            return;
        }
        if (input->consumed == 0) {
            if (handler_ && input_begin_ != input_end_) {
                handler_->on_progress();
            }
            receive();
            return;
        }
        input_begin_ += input->consumed;
        if (phase_ == Phase::kHandshake) {
            advance_handshake();
        }
        if (!ended() && !input->plaintext.empty()) {
            handler_->on_record(input->plaintext);
        }
        if (ended()) {
            return;
        }
        if (std::exchange(wipes_input_, false)) {
            buffers->wipe_input(0, input_begin_);
            buffers->wipe_input(input_end_, buffers->input_used);
            buffers->input_used = input_end_;
        }
    }
}

void Connection::on_sent() {
    sending_ = false;
    if (has_more_to_do()) {
        flush_.schedule();
    }
}

void Connection::on_failed(const Error& cause) {
    std::string text = cause.message;
    if (phase_ == Phase::kHandshake) {
        text += " during the handshake";
    } else if (input_begin_ != input_end_) {
        text += " in the middle of a record";
    }
    if (phase_ != Phase::kRefusing) {
        cause_.kind = cause.kind;
    }
    supervisor_.on_farewell = nullptr;
    lose_now(text);
}

// Near the end of the buffer it takes only the rest of one record, so that none has to be moved.
void Connection::receive() {
    const MutableBytes input = buffers_->input;
    if (input_begin_ == input_end_) {
        input_begin_ = input_end_ = 0;
    }
    const Bytes begun = input.subspan(input_begin_, input_end_ - input_begin_);
    const size_t end =
        std::max(input.size() - kMaxRecordSize, input_begin_ + RecordCipher::message_size(begun));
    receiving_ = true;
    stream_->receive(input.subspan(input_end_, std::min(end - input_end_, kMostAtOnce)));
}

void Connection::advance_handshake() {
    if (cipher_.established() && (cipher_.has_lower_key() || cipher_.has_read_record())) {
        phase_ = Phase::kOpen;
        const auto buffers = buffers_;
        std::exchange(supervisor_.on_ready, nullptr)();
        if (!buffers->connection_gone && !handler_) {
            close("nothing on this machine took the connection");
        }
        return;
    }
    // A responder owes its answer. An initiator owes proof that it is no replay.
    owes_empty_record_ = cipher_.is_initiator();
    flush_.schedule();
}

void Connection::refuse(std::string_view cause) {
    refused_ = true;
    if (phase_ == Phase::kHandshake && !sending_ && send_own()) {
        cause_.message = cause;
        phase_ = Phase::kRefusing;
    } else {
        lose_now(cause);
    }
}

// Sends what the cipher itself has to say, if anything.
bool Connection::send_own() {
    size_t size = cipher_.write_handshake(buffers_->output);
    if (size == 0 && std::exchange(owes_empty_record_, false)) {
        size = cipher_.seal(buffers_->output, 0);
    }
    if (size > 0) {
        send(size);
    }
    return size > 0;
}

void Connection::send(size_t size) {
    sending_ = true;
    bytes_sent_ += size;
    const Bytes data = Bytes(buffers_->output).first(size);
    if (has_more_to_do()) {
        stream_->send(data);
    } else {
        stream_->send_quietly(data);
    }
}

void Connection::flush() {
    if (!stream_ || (phase_ == Phase::kRefusing && !sending_)) {
        close_now({});
        return;
    }
    if (sending_ || send_own() || !handler_) {
        return;
    }
    const auto buffers = buffers_;
    size_t size = 0;
    while (std::exchange(wants_send_, false)) {
        const MutableBytes record = MutableBytes(buffers->output).subspan(size, kMaxRecordSize);
        const Bytes plaintext =
            handler_->fill_record(record.subspan(kLengthSize, kMaxPlaintextSize));
        if (buffers->connection_gone || !stream_) {
            return;
        }
        size += plaintext.empty() ? 0 : cipher_.seal(record, plaintext);
        if (plaintext.empty() || size > kMaxRecordSize || !handler_->wants_batches()) {
            break;
        }
    }
    if (size > 0) {
        send(size);
    }
}

}  // namespace netbinder
