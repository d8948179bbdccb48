// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "control/tap.h"
#include "core/callers.h"
#include "programs/netbinderd/device.h"

namespace netbinder {

// This machine's end of one binder device on one link: a session, and its rings and names.
class Endpoint final : private Attachment::Handler, private Session::Host {
public:
    // The link that it is a part of.
    class Owner {
    public:
        virtual void fail(const Error& cause) = 0;
        virtual bool failed() const = 0;

    protected:
        ~Owner() = default;
    };

    struct Shared {
        Loop& loop;
        Memory& memory;
        const PeerConfig& config;
        Given& given;
        Outbox& outbox;
        Descriptors& descriptors;
        Monitor& monitor;
        Meters& meters;
        FarPids& pids;
        Owner& owner;
    };

    Endpoint(const Shared& shared, Device& device, uint32_t position,
             std::unique_ptr<Attachment> attachment, const PeerLimits& peer_limits);
    ~Endpoint();

    void on_reconfigured();
    // Has the meters count all that has ended.
    void collect() { attachment_->collect(); }
    void add_to(Flights& flights, size_t most) const;

    Member& member() { return member_; }
    Session& session() { return session_; }
    const Session& session() const { return session_; }

private:
    void on_result(const netbinder_command& command) override;
    void on_event(const netbinder_event& event) override;
    void on_failed(const Error& cause) override { owner_.fail(cause); }

    uint32_t local_uid(uint32_t remote_uid) const override;
    uint32_t local_pid(uint32_t remote_pid) override;
    PriorityCeiling max_priority() const override { return config_.max_priority; }
    uint64_t new_chain() override;
    bool is_waiting_in(uint64_t chain) const override;
    void on_offer(const std::string& name, ImportId id, uint32_t stability, bool is_lazy) override;
    void on_withdraw(const std::string& name) override;
    void on_reoffer() override { member_.on_reoffer(); }
    void on_layout(std::string_view name) override { member_.on_layout(name); }
    void on_need(const std::string& name) override { member_.on_need(name); }
    void on_awake() override { member_.on_awake(); }
    void on_refusal(std::string_view cause) override;
    bool tell_origin(uint32_t origin, uint32_t code, std::string_view cause) override;

    Loop& loop_;
    const PeerConfig& config_;
    Given& given_;
    Meters& meters_;
    FarPids& pids_;
    Owner& owner_;
    Device& device_;
    uint64_t last_chain_ = 0;
    log::RateLimiter log_;
    Tap tap_;
    std::unique_ptr<Attachment> attachment_;
    Session session_;
    Member member_;
};

}  // namespace netbinder
