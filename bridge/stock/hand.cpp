// SPDX-License-Identifier: Apache-2.0
#include "stock/hand.h"

#include <pthread.h>
#include <semaphore.h>
#include <sys/resource.h>

#include <atomic>
#include <climits>
#include <thread>

#include "base/disguise.h"
#include "io/thread.h"
#include "stock/vigil.h"

namespace netbinder::stock {
namespace {

constexpr size_t kMostHands = 4096;
constexpr size_t kStackSize = 256 << 10;
constexpr std::chrono::milliseconds kPauseForMemory{10};

size_t hands = 0;  // only the loop counts

class Semaphore {
public:
    Semaphore() { sem_init(&semaphore_, 0, 0); }
    Semaphore(const Semaphore&) = delete;
    ~Semaphore() { sem_destroy(&semaphore_); }

    void post() { sem_post(&semaphore_); }
    void wait() { TEMP_FAILURE_RETRY(sem_wait(&semaphore_)); }

private:
    sem_t semaphore_{};
};

// Else a thread could not come back from a lower one.
bool can_raise_priority() {
    static const bool can = [] {
        rlimit limit{};
        return getrlimit(RLIMIT_NICE, &limit) == 0 && limit.rlim_cur >= NZERO;
    }();
    return can;
}

// Of the calling thread alone.
int own_nice() {
    return getpriority(PRIO_PROCESS, 0);
}

}  // namespace

struct Hand::Shared {
    void run();
    bool become_looper();
    int send();
    void listen(int failure);

    std::shared_ptr<Process> process;
    std::optional<Vigil> vigil;
    std::shared_ptr<Mail::Box> mail;
    std::weak_ptr<std::function<void(Report&)>> on_report;
    Semaphore ordered;
    Semaphore sent;
    std::atomic<bool> quits = false;
    bool is_looper = false;

    // The loop's until `ordered`, and again from `sent` or the report.
    Commands commands;
    bool listens = false;
    Guise guise;
};

void Hand::Shared::run() {
    pthread_setname_np(pthread_self(), "netbinderd-hand");
    become_looper();
    for (ordered.wait(); !quits; ordered.wait()) {
        const bool will_listen = listens;
        int code = 0;
        if (!commands.bytes().empty()) {
            code = send();
            sent.post();
        }
        if (will_listen) {
            listen(code);
        }
    }
    process->exit_thread();
}

// Binder may have no memory for a new thread.
bool Hand::Shared::become_looper() {
    is_looper = is_looper || process->write(Commands().add(BC_ENTER_LOOPER)) == 0;
    return is_looper;
}

// A call passes on the priority that its thread has as it is sent.
int Hand::Shared::send() {
    std::optional<Disguise> disguise;
    if (guise.uid && disguise.emplace(*guise.uid).has_failed()) {
        std::abort();
    }
    if (!listens) {
        Returns returns;
        return process->read(returns, commands);
    }
    const int nice = can_raise_priority() ? guise.nice : 0;
    const int before = nice != 0 ? own_nice() : 0;
    if (nice != 0) {
        setpriority(PRIO_PROCESS, 0, nice);
    }
    const int code = process->write(commands);
    if (vigil && code == 0) {
        vigil->on_sent(load<uint32_t>(commands.bytes(), 0) == BC_REPLY_SG);
    }
    if (nice != 0) {
        setpriority(PRIO_PROCESS, 0, before);
    }
    return code;
}

// When the C driver cannot open a call's descriptors, it keeps that error. If a node's release is
// next, it takes that for told and fails the read.
void Hand::Shared::listen(int failure) {
    Report report;
    if (failure != 0) {
        report.returns.end = BR_FAILED_REPLY;
        report.returns.error = failure;
    }
    while (report.returns.empty() && !report.census && !quits) {
        const int code = !become_looper() ? -EAGAIN
                         : vigil          ? vigil->read(report.returns)
                                          : process->read(report.returns);
        if (code == -ENOMEM && !vigil) {
            report.census = process->census(quits);
        }
        if (code != 0 && !report.census) {
            std::this_thread::sleep_for(kPauseForMemory);
        }
    }
    report.nice = report.returns.end == BR_TRANSACTION ? own_nice() : 0;
    mail->post([callback = on_report, report = std::move(report)]() mutable {
        if (const auto alive = callback.lock()) {
            (*alive)(report);
        }
    });
}

std::unique_ptr<Hand> Hand::start(const Lodging& lodging, Mail& mail, OnReport on_report) {
    std::unique_ptr<Hand> hand(new Hand(std::make_shared<Shared>()));
    hand->on_report_ = std::make_shared<std::function<void(Report&)>>(
        [self = hand.get(), on_report = std::move(on_report)](Report& report) {
            on_report(*self, report);
        });
    Shared& shared = *hand->shared_;
    shared.process = lodging.process;
    if (Process::can_lose_replies()) {
        shared.vigil.emplace(lodging);
    }
    shared.mail = mail.box();
    shared.on_report = hand->on_report_;
    if (hands > kMostHands || !run_on_thread([own = hand->shared_] { own->run(); }, kStackSize)) {
        return nullptr;
    }
    return hand;
}

Hand::Hand(std::shared_ptr<Shared> shared) : shared_(std::move(shared)) {
    ++hands;
}

Hand::~Hand() {
    --hands;
    shared_->quits = true;
    shared_->ordered.post();
}

void Hand::order(Commands commands, bool listens, Guise guise) {
    const bool sends = !commands.bytes().empty();
    shared_->commands = std::move(commands);
    shared_->listens = listens;
    shared_->guise = guise;
    shared_->ordered.post();
    if (sends) {
        shared_->sent.wait();
    }
}

void Hand::send_and_listen(Commands transaction, Guise guise) {
    order(std::move(transaction), true, guise);
}

void Hand::send_last_reply(Commands reply, Guise guise) {
    order(std::move(reply), false, guise);
}

void Hand::listen() {
    order({}, true, {});
}

}  // namespace netbinder::stock
