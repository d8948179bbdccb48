// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "base/list.h"
#include "descriptors/ends/end.h"

namespace netbinder {

namespace wire {
using CounterQuestion = Netbinder__Wire__CounterQuestion;
using CounterAnswer = Netbinder__Wire__CounterAnswer;
using CounterState = Netbinder__Wire__CounterState;
}  // namespace wire

// An eventfd's count, on this machine or on a peer. Nothing waits for it to change.
class Counter {
public:
    struct Question {
        bool adds = false;
        uint64_t value = 0;
    };
    struct Answer {
        bool done = false;
        uint64_t value = 0;
    };
    // Gives false if nobody waits for the answer any more. What was taken is then put back.
    using Done = std::function<bool(Answer)>;

    class Observer : public List<Observer>::Node {
    public:
        virtual void on_change() = 0;
        // The counter is being destroyed.
        virtual void on_lost() = 0;

    protected:
        ~Observer() = default;
    };

    Counter() = default;
    Counter(const Counter&) = delete;
    virtual ~Counter() { tell(&Observer::on_lost); }

    // `done` may be called at once. The observers hear of the change first.
    virtual void ask(Question question, Done done) = 0;
    // POLLIN and POLLOUT.
    virtual unsigned state() const = 0;

    void observe(Observer& observer) { observers_.push_back(observer); }

protected:
    void tell(void (Observer::*news)()) {
        List<Observer> rest;
        rest.take_all(observers_);
        while (!rest.empty()) {
            Observer& observer = rest.front();
            observers_.push_back(observer);
            (observer.*news)();
        }
    }

private:
    List<Observer> observers_;
};

}  // namespace netbinder
