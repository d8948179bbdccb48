// SPDX-License-Identifier: Apache-2.0
#include "descriptors/counters/counter_sender.h"

#include <sys/uio.h>

#include "base/errors.h"
#include "descriptors/streams/conduit.h"
#include "io/errands.h"

namespace netbinder {
namespace {

// With more unsent, changes are told as one when the link has caught up.
constexpr size_t kMostUnsentStates = 1024;

class LocalCounter final : public Counter {
public:
    LocalCounter(Port& port, Watcher& watcher, UniqueFd fd)
        : watcher_(watcher),
          conduit_(port, std::move(fd), StreamType::kCounter, true, [this] { add(); }),
          watch_(watcher, [this](uint32_t) { tell(&Observer::on_change); }) {}

    Result<void> start() { return watch_.start(conduit_.fd(), EPOLLIN | EPOLLOUT); }

private:
    void ask(Question question, Done done) override {
        value_ = question.value;
        done_ = std::move(done);
        if (question.adds) {
            return add();
        }
        const iovec into{&value_, sizeof(value_)};
        finish(preadv2(conduit_.fd(), &into, 1, -1, RWF_NOWAIT) > 0);
    }

    // A write has no way to say that it must not wait.
    void add() {
        const auto bytes = std::make_shared<Conduit::Chunk>(sizeof(value_));
        store(*bytes, 0, value_);
        if (const ssize_t result = done_ ? conduit_.write(bytes, 0) : -EINPROGRESS;
            result != -EINPROGRESS) {
            finish(result > 0);
        }
    }

    void finish(bool done) {
        watcher_.dispatch();
        std::exchange(done_, nullptr)({done, done ? value_ : 0});
    }

    unsigned state() const override { return conduit_.poll(POLLIN | POLLOUT) & (POLLIN | POLLOUT); }

    Watcher& watcher_;
    Conduit conduit_;
    Watcher::Watch watch_;
    uint64_t value_ = 0;
    Done done_;
};

class CounterSender final : public SenderEnd, public Counter::Observer {
public:
    CounterSender(Port& port, Counter& counter, std::unique_ptr<Counter> owned, UniqueFd pin)
        : port_(port), counter_(&counter), owned_(std::move(owned)), pin_(std::move(pin)) {}
    // The last close takes the lock of each epoll that has the file.
    ~CounterSender() override {
        unlink();
        if (pin_) {
            port_.loop().errands().close(std::move(pin_));
        }
    }

private:
    void describe(wire::Open& open, Arena& arena) override {
        open.kind_case = NETBINDER__WIRE__OPEN__KIND_COUNTER;
        open.counter = arena.make<wire::CounterOpen>(NETBINDER__WIRE__COUNTER_OPEN__INIT);
        open.counter->live = true;
    }

    void start() override {
        counter_->observe(*this);
        on_change();
    }

    void on_lost() override {
        counter_ = nullptr;
        port_.close();
    }

    void on_change() override {
        has_changed_ = true;
        on_sent();
    }

    void on_sent() override {
        if (!counter_ || port_.unsent() >= kMostUnsentStates ||
            !std::exchange(has_changed_, false)) {
            return;
        }
        const unsigned events = counter_->state();
        wire::CounterState state = NETBINDER__WIRE__COUNTER_STATE__INIT;
        state.readable = (events & POLLIN) != 0;
        state.writable = (events & POLLOUT) != 0 || !state.readable;
        wire::CounterMessage message = NETBINDER__WIRE__COUNTER_MESSAGE__INIT;
        message.kind_case = NETBINDER__WIRE__COUNTER_MESSAGE__KIND_STATE;
        message.state = &state;
        send_message(port_, message);
    }

    Result<void> on_message(const wire::Forward& message, Buffer body) override {
        if (message.kind_case != NETBINDER__WIRE__FORWARD__KIND_COUNTER || body.size() > 0 ||
            message.counter->kind_case != NETBINDER__WIRE__COUNTER_MESSAGE__KIND_QUESTION ||
            message.counter->question->value == UINT64_MAX) {
            return error("malformed Forward: an eventfd's opener takes only a CounterQuestion");
        }
        if (*is_asked_ || port_.unsent() > 2 * kMostUnsentStates) {
            return error("malformed CounterQuestion: the last one's answer has not been read");
        }
        *is_asked_ = true;
        const wire::CounterQuestion& question = *message.counter->question;
        counter_->ask({question.adds != 0, question.value},
                      [this, asked = std::weak_ptr(is_asked_)](Counter::Answer answer) {
                          if (!asked.expired()) {
                              send_answer(answer);
                          }
                          return !asked.expired();
                      });
        return {};
    }

    void send_answer(Counter::Answer given) {
        *is_asked_ = false;
        wire::CounterAnswer answer = NETBINDER__WIRE__COUNTER_ANSWER__INIT;
        answer.done = given.done;
        answer.value = given.value;
        wire::CounterMessage message = NETBINDER__WIRE__COUNTER_MESSAGE__INIT;
        message.kind_case = NETBINDER__WIRE__COUNTER_MESSAGE__KIND_ANSWER;
        message.answer = &answer;
        send_message(port_, message);
    }

    Port& port_;
    Counter* counter_;
    std::unique_ptr<Counter> owned_;
    UniqueFd pin_;
    bool has_changed_ = false;
    // A question refers to it weakly, since the counter may outlive this end.
    std::shared_ptr<bool> is_asked_ = std::make_shared<bool>(false);
};

}  // namespace

Result<std::unique_ptr<SenderEnd>> make_counter_sender(Port& port, Watcher& watcher, UniqueFd fd) {
    auto counter = std::make_unique<LocalCounter>(port, watcher, std::move(fd));
    if (auto started = counter->start(); !started) {
        return started.error();
    }
    Counter& same = *counter;
    return std::make_unique<CounterSender>(port, same, std::move(counter), UniqueFd());
}

std::unique_ptr<SenderEnd> make_counter_relay(Port& port, Counter& counter, UniqueFd fd) {
    return std::make_unique<CounterSender>(port, counter, nullptr, std::move(fd));
}

}  // namespace netbinder
