// SPDX-License-Identifier: Apache-2.0
#include "descriptors/counters/counter_receiver.h"

#include <poll.h>

#include <list>

#include "base/errors.h"

namespace netbinder {
namespace {

class CounterReceiver final : public ReceiverEnd, public MemoryModule::Listener, public Counter {
public:
    CounterReceiver(Port& port, MemoryModule& module, const MemoryModule::Request& made)
        : port_(port), object_(module, made.id, this), stand_in_(made.fd) {}

private:
    Result<UniqueFd> take() override { return std::move(stand_in_); }
    unsigned state() const override { return state_; }

    void on_event(const MemoryModule::Event& event) override {
        if (event.type == NETBINDER_MEMORY_EV_UNUSED) {
            is_used_ = false;
            return go_on();
        }
        ask({event.type == NETBINDER_MEMORY_EV_ADD, event.position}, [this](Answer answer) {
            MemoryModule::Request request{};
            request.flags = answer.done ? NETBINDER_ANSWER_DONE : 0;
            request.value = answer.value;
            return object_.ask(NETBINDER_MEMORY_ANSWER, request) == 0;
        });
    }

    void ask(Question question, Done done) override {
        questions_.emplace_back(question, std::move(done));
        go_on();
    }

    void go_on() {
        if (questions_.empty() && !is_used_) {
            port_.close();
        }
        if (questions_.empty() || std::exchange(is_asking_, true)) {
            return;
        }
        wire::CounterQuestion question = NETBINDER__WIRE__COUNTER_QUESTION__INIT;
        question.adds = questions_.front().first.adds;
        question.value = questions_.front().first.value;
        wire::CounterMessage message = NETBINDER__WIRE__COUNTER_MESSAGE__INIT;
        message.kind_case = NETBINDER__WIRE__COUNTER_MESSAGE__KIND_QUESTION;
        message.question = &question;
        send_message(port_, message);
    }

    Result<void> on_message(const wire::Forward& message, Buffer body) override {
        const auto kind =
            message.kind_case == NETBINDER__WIRE__FORWARD__KIND_COUNTER && body.size() == 0
                ? message.counter->kind_case
                : NETBINDER__WIRE__COUNTER_MESSAGE__KIND__NOT_SET;
        if (kind == NETBINDER__WIRE__COUNTER_MESSAGE__KIND_STATE) {
            return take_state(*message.counter->state);
        }
        if (kind == NETBINDER__WIRE__COUNTER_MESSAGE__KIND_ANSWER) {
            return take_answer(*message.counter->answer);
        }
        return error("malformed Forward: an eventfd's receiver takes only its state and answers");
    }

    Result<void> take_state(const wire::CounterState& state) {
        if (!state.readable && !state.writable) {
            return error("malformed CounterState: it is neither readable nor writable");
        }
        MemoryModule::Request request{};
        request.flags = state_ = (state.readable ? POLLIN : 0) | (state.writable ? POLLOUT : 0);
        object_.ask(NETBINDER_MEMORY_READY, request);
        tell(&Observer::on_change);
        return {};
    }

    Result<void> take_answer(const wire::CounterAnswer& answer) {
        if (!is_asking_ || port_.unsent() > 0 || answer.value == UINT64_MAX) {
            return error("malformed CounterAnswer: it has no question, or too large a value");
        }
        const auto [question, done] = std::move(questions_.front());
        questions_.pop_front();
        is_asking_ = false;
        if (!done({answer.done != 0, answer.value})) {
            if (!question.adds && answer.done) {
                questions_.emplace_front(Question{true, answer.value},
                                         [](Answer) { return false; });
            } else if (question.adds && !answer.done) {
                port_.warn(
                    "a forwarded eventfd is full, and a value that nobody waits for is lost");
            }
        }
        go_on();
        return {};
    }

    Port& port_;
    MemoryModule::Object object_;
    UniqueFd stand_in_;
    unsigned state_ = POLLOUT;
    std::list<std::pair<Question, Done>> questions_;
    bool is_asking_ = false;  // the first
    bool is_used_ = true;
};

}  // namespace

Result<std::unique_ptr<ReceiverEnd>> make_counter_receiver(Port& port, MemoryModule* module) {
    MemoryModule::Request request{};
    if (const int code = module ? module->ask(NETBINDER_MEMORY_COUNTER, request) : ENODEV) {
        return errno_error("the bridge cannot make a stand-in for an eventfd", code);
    }
    return std::make_unique<CounterReceiver>(port, *module, request);
}

Result<Counter*> counter_behind(MemoryModule* module, int fd) {
    MemoryModule::Request request{};
    request.fd = fd;
    if (!module || module->ask(NETBINDER_MEMORY_IDENTIFY, request) != 0) {
        return error("it holds an eventfd whose link is lost, or is another bridge's");
    }
    return module->find<Counter>(request.id);
}

}  // namespace netbinder
