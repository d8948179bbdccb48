// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <functional>
#include <map>
#include <set>

#include "base/log.h"
#include "io/timer.h"
#include "libbinder/parcel.h"
#include "names/client/service.h"
#include "ring/attachment.h"

namespace netbinder {

// The bridge as a binder process of its own machine: it makes calls, and holds and serves objects.
class LocalClient final : private Attachment::Handler {
public:
    class Listener {
    public:
        // There is a new servicemanager, or its names may have changed.
        virtual void on_registry_changed() = 0;
        virtual void on_death(const HeldObject& object) = 0;
        virtual void on_failed(const Error& cause) = 0;

    protected:
        ~Listener() = default;
    };

    struct Answer {
        enum { kReply, kStatus, kDead, kFailed } kind;
        const LocalParcel* parcel = nullptr;  // of the first two, during the callback
    };
    using OnAnswer = std::function<void(const Answer&)>;

    struct Request {
        const netbinder_delivery& delivery;
        const LocalParcel& parcel;
    };
    struct Reply {
        enum { kParcel, kStatus, kDead } kind = kParcel;
        ParcelWriter parcel{};
        ObjectRef held{};  // what the parcel names, if nothing else keeps it
    };
    using Server = std::function<Reply(const Request&)>;

    static constexpr Handle kServicemanager{0};

    LocalClient(Loop& loop, std::unique_ptr<Attachment> attachment, Listener& listener);

    void call(Handle target, uint32_t code, ParcelWriter request, OnAnswer on_answer);

    // A oneway call. It is logged if it cannot be delivered to a target that lives.
    void send(Handle target, uint32_t code, ParcelWriter request);

    // `server` answers the calls to all nodes, which take no descriptors.
    void serve(Server server) { server_ = std::move(server); }
    // The node lives until it is killed.
    void add_node(ImportId node);
    void kill_node(ImportId node);
    // Makes node 0, as the servicemanager. Gives 0 or an errno.
    int be_servicemanager() { return attachment_->be_servicemanager(); }

    // Keeps a handle from the parcel of an answer.
    ObjectRef keep(const netbinder_handle& handle);
    // Keeps a remote node of a peer's attachment.
    Result<ObjectRef> keep(const Attachment& from, ImportId node);
    // Keeps another client's object. It is null if that is one of this client's nodes.
    Result<ObjectRef> keep(const LocalClient& other, const HeldObject& object);

    const Attachment& attachment() const { return *attachment_; }

private:
    struct Watched;
    struct Call {
        ParcelWriter request;
        OnAnswer on_answer;
    };

    void on_result(const netbinder_command& command) override;
    void on_event(const netbinder_event& event) override;
    void on_failed(const Error& cause) override { listener_.on_failed(cause); }
    void submit(netbinder_command command, ParcelWriter parcel);
    void on_sent(const netbinder_command& command);
    void on_call(const netbinder_event& event);
    ObjectRef adopt(const netbinder_handle& copied);
    void on_reply(const netbinder_event& event);
    void answer(uint64_t context, const Answer& answer);
    bool put_off(const netbinder_command& command);
    void retry();
    std::shared_ptr<Watched> find_watched(uint64_t cookie) const;

    Listener& listener_;
    std::unique_ptr<Attachment> attachment_;
    std::set<ImportId> nodes_;
    std::vector<ImportId> unmade_;     // for lack of memory
    std::vector<uint64_t> unwatched_;  // likewise; cookies
    Timer retry_;
    std::map<Handle, std::weak_ptr<Watched>> objects_;
    std::map<uint64_t, Call> calls_;  // by context
    Server server_;
    std::map<uint64_t, ParcelWriter> sending_;  // replies and oneway calls, by their commands' tags
    uint64_t last_tag_ = 0;
    log::RateLimiter log_;
    uint64_t last_context_ = 0;
    uint32_t last_watch_ = 0;
};

}  // namespace netbinder
