// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "io/loop.h"
#include "net/channels/stream/stream.h"
#include "net/farewell.h"
#include "net/noise/record_cipher.h"
#include "wire/sequencer.h"

namespace netbinder {

// A record cipher over a stream. It may be closed or destroyed at any time, from any callback.
class Connection final : private Stream::Handler {
public:
    static constexpr size_t kMaxLastRecordSize = 1024;

    // The user of an established connection. No call to the connection calls back into it,
    // but for fill_last_record().
    class Handler {
    public:
        // Gives the next record's plaintext, or nothing. That is at the start of `room`, which has
        // kMaxPlaintextSize bytes, or in memory that lasts until the handler's next call. It is
        // called once after want_send(), which it may call for more.
        virtual Bytes fill_record(MutableBytes room) = 0;

        // Whether several records should share a send, so that the first waits for the others.
        virtual bool wants_batches() const { return false; }

        // `plaintext` is never empty, has no alignment, and is valid until this returns.
        virtual void on_record(Bytes plaintext) = 0;

        // Bytes have come, and the record that they belong to is not yet whole.
        virtual void on_progress() {}

        // Writes a record that tells the other end why this one closes, and returns its size,
        // which may be 0. `plaintext` has kMaxLastRecordSize bytes.
        virtual size_t fill_last_record(std::string_view /*cause*/, MutableBytes /*plaintext*/) {
            return 0;
        }
        // The last call, also after close(). It does not come if the connection is destroyed.
        virtual void on_closed(std::string_view cause) = 0;

    protected:
        ~Handler() = default;
    };

    // Whoever sets the connection up.
    struct Supervisor {
        // The handshake is done, and the other end has chosen this connection or waits for this
        // end to. Before this returns, someone must start(), close() or destroy the connection.
        std::function<void()> on_ready;
        // Comes once: just before on_closed(), or from the destructor. It may destroy the
        // connection only if that has not been started.
        std::function<void(const Error& cause)> on_ended;
        // Takes the stream over if there is a last record for it. It must not call back.
        std::function<void(Farewell::Remains)> on_farewell = nullptr;
        // A responder's first message has come. Nothing more happens until read_first_message(),
        // which may be called from here.
        std::function<void()> on_first_message = nullptr;
    };

    Connection(Loop& loop, std::unique_ptr<Stream> stream, RecordCipher cipher,
               Supervisor supervisor);
    ~Connection();

    // It may destroy the connection.
    void read_first_message() { on_received(0); }

    // Before start(). If this bridge is killed, the stream ends with these bytes, which only the
    // other end is to know. See steward::Guard.
    const Sequencer::Epitaph& make_epitaph();
    void expect_epitaph(const Sequencer::Epitaph& epitaph) { peers_epitaph_ = epitaph; }

    void start(Handler& handler);

    // Asks for fill_record(), which comes just before the loop waits, so that output is batched.
    void want_send();

    // For on_record(): when that returns, no plaintext is left of this record or of earlier ones.
    void wipe_input() { wipes_input_ = true; }

    // Stops at once, dropping what is unsent but for the last record. on_closed() follows from the
    // loop.
    void close(std::string_view cause);

    // Like close(), but on_closed() comes before this returns. Not for use by the handler.
    void close_now(std::string_view cause);

    // These two are the same, but a link that can be resumed goes on, and no last record is sent.
    void lose(std::string_view cause);
    void lose_now(std::string_view cause);

    // Whether it has ended in that way, or by a fault of the stream or of its bytes.
    bool is_lost() const { return is_lost_; }

    void set_supervisor(Supervisor supervisor) { supervisor_ = std::move(supervisor); }

    const RecordCipher& cipher() const { return cipher_; }
    const std::string& remote() const { return remote_; }

    // True if it ended over what the other end sent, rather than by the loss of the stream.
    bool refused() const { return refused_; }

    // Bytes on the stream, with the handshake and the records' overhead.
    uint64_t bytes_sent() const { return bytes_sent_; }
    uint64_t bytes_received() const { return bytes_received_; }

private:
    struct Buffers;
    enum class Phase {
        kHandshake,
        kRefusing,  // the handshake failed, and the other end is being told why
        kOpen,
        kClosing,  // the stream is gone, and on_closed() is due
        kClosed,
    };

    void on_received(size_t size) override;
    void on_sent() override;
    void on_failed(const Error& cause) override;

    void receive();
    bool ends_with_epitaph() const;
    void say_farewell();
    void advance_handshake();
    void refuse(std::string_view cause);
    bool send_own();
    void send(size_t size);
    bool has_more_to_do() const {
        return wants_send_ || owes_empty_record_ || phase_ != Phase::kOpen;
    }
    void flush();

    std::shared_ptr<Buffers> buffers_;
    std::unique_ptr<Stream> stream_;
    RecordCipher cipher_;
    Supervisor supervisor_;
    Handler* handler_ = nullptr;
    Task flush_;
    std::string remote_;
    Error cause_{"closed by this machine"};
    Phase phase_ = Phase::kHandshake;
    std::optional<Sequencer::Epitaph> epitaph_;
    std::optional<Sequencer::Epitaph> peers_epitaph_;
    bool is_lost_ = false;
    bool refused_ = false;
    bool sending_ = false;
    bool receiving_ = false;
    bool wants_send_ = false;
    bool wipes_input_ = false;
    bool owes_empty_record_ = false;
    size_t input_begin_ = 0;
    size_t input_end_ = 0;
    uint64_t bytes_sent_ = 0;
    uint64_t bytes_received_ = 0;
};

}  // namespace netbinder
