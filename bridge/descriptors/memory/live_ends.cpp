// SPDX-License-Identifier: Apache-2.0
#include "descriptors/memory/live_ends.h"

#include "base/errors.h"
#include "descriptors/memory/contents.h"

namespace netbinder {
namespace {

template <typename Base>
class LiveEnd : public Base {
protected:
    LiveEnd(Port& port, Neighbours& all, std::shared_ptr<LiveRegion> region, bool is_parent,
            std::function<void()> on_news)
        : port_(port),
          bulk_(region->description().size),
          neighbour_(port, all, std::move(region), is_parent, std::move(on_news)) {}

    uint64_t bulk() const override { return bulk_; }
    void on_assigned(const Parties& parties) override { neighbour_.add_holder(parties); }
    bool has_holder(FarProcess process) const override { return neighbour_.has_holder(process); }
    void catch_up() override { neighbour_.catch_up(); }
    void on_turn() override { neighbour_.advance(); }

    void on_arrival() {
        bulk_ = 0;
        port_.release_bulk();
    }

    Port& port_;
    uint64_t bulk_;
    Neighbour neighbour_;
};

class LiveSender final : public LiveEnd<SenderEnd> {
public:
    LiveSender(Port& port, Neighbours& all, std::shared_ptr<LiveRegion> region,
               Description description, bool writable)
        : LiveEnd(port, all, std::move(region), false, [this] { fill(); }),
          description_(std::move(description)),
          writable_(writable),
          contents_(port, description_.size),
          has_room_(description_.size == 0) {}

private:
    void describe(wire::Open& open, Arena& arena) override {
        description_.write_to(open, arena).live = true;
        open.writable = writable_;
    }

    void start() override {
        neighbour_.hold_until_filled(port_.hold_frame());
        neighbour_.on_open_sent(description_, writable_);
    }

    void on_room() override {
        has_room_ = true;
        fill();
    }

    void on_turn() override {
        fill();
        neighbour_.advance();
    }

    void fill() {
        LiveRegion& region = *neighbour_.region();
        if (filled_ || !has_room_ || neighbour_.has_left() || !region.is_adopted()) {
            return;
        }
        if (const int code = contents_.pump(region.fd()); code != 0) {
            region.fail(errno_error("the bridge cannot read it", code));
        } else if (contents_.done()) {
            filled_ = true;
            neighbour_.on_filled();
        }
    }

    Result<void> on_message(const wire::Forward& message, Buffer body) override {
        if (message.kind_case != NETBINDER__WIRE__FORWARD__KIND_MEMORY) {
            return error("malformed Forward: the sender of a live region takes a MemoryMessage");
        }
        if (message.memory->kind_case == NETBINDER__WIRE__MEMORY_MESSAGE__KIND_ARRIVED && filled_) {
            on_arrival();
            return {};
        }
        return neighbour_.on_message(*message.memory, body.bytes());
    }

    Description description_;
    bool writable_;
    ContentsSender contents_;
    bool has_room_;
    bool filled_ = false;
};

// The descriptor is made at once, so that the region counts as used while its parcel is on its way.
Result<UniqueFd> open_for(LiveRegion& region, const wire::Open& open) {
    return region.open(open.writable ? O_RDWR : O_RDONLY, open.region->offset);
}

Result<UniqueFd> give_up(UniqueFd& fd, const LiveRegion& region) {
    if (region.failure()) {
        return error("its shared memory has ended: {}", region.failure()->message);
    }
    if (!region.is_filled()) {
        return no_contents();
    }
    return std::move(fd);
}

class LiveReceiver final : public LiveEnd<ReceiverEnd> {
public:
    LiveReceiver(Port& port, Neighbours& all, std::shared_ptr<LiveRegion> region, UniqueFd fd)
        : LiveEnd(port, all, std::move(region), true, nullptr),
          fd_(std::move(fd)),
          contents_(bulk_) {}

private:
    void start() override {
        (void)neighbour_.on_open_received(false);
        check_filled();
    }

    void check_filled() {
        if (contents_.done() && !neighbour_.has_left()) {
            neighbour_.on_filled();
        }
    }

    Result<void> on_message(const wire::Forward& message, Buffer body) override {
        if (message.kind_case == NETBINDER__WIRE__FORWARD__KIND_MEMORY) {
            return neighbour_.on_message(*message.memory, body.bytes());
        }
        const auto offset = contents_.place(message, body.bytes());
        if (!offset) {
            return offset.error();
        }
        if (body.size() > 0) {
            neighbour_.region()->store(*offset, body.bytes());
        }
        check_filled();
        return {};
    }

    Result<UniqueFd> take() override {
        auto fd = give_up(fd_, *neighbour_.region());
        if (fd) {
            on_arrival();
            wire::Arrived arrived = NETBINDER__WIRE__ARRIVED__INIT;
            wire::send_arrived(port_, arrived);
        }
        return fd;
    }

    UniqueFd fd_;
    ContentsReceiver contents_;
};

template <typename Base>
class RepeatEnd : public Base {
protected:
    RepeatEnd(Port& port, Neighbours& all, const Neighbour& first)
        : port_(port), all_(all), first_(first.name()) {}

    // Null once it has left.
    Neighbour* first() const {
        const auto found = all_.by_name.find(first_);
        return found == all_.by_name.end() ? nullptr : found->second;
    }

    void on_assigned(const Parties& parties) override {
        if (Neighbour* const neighbour = first()) {
            neighbour->add_holder(parties);
        }
    }

    Result<void> on_message(const wire::Forward&, Buffer) override {
        return error("malformed Forward: a region that is sent again takes no messages");
    }

    Port& port_;
    Neighbours& all_;
    const Port::Name first_;
};

class RepeatSender final : public RepeatEnd<SenderEnd> {
public:
    RepeatSender(Port& port, Neighbours& all, const Neighbour& first, Description description,
                 bool writable)
        : RepeatEnd(port, all, first), description_(std::move(description)), writable_(writable) {}

private:
    void describe(wire::Open& open, Arena& arena) override {
        wire::RegionOpen& region = description_.write_to(open, arena);
        open.writable = writable_;
        region.live = true;
        region.same = arena.make<wire::DescriptorName>(NETBINDER__WIRE__DESCRIPTOR_NAME__INIT);
        region.same->id = first_.id;
        region.same->from_opener = first_.ours;
    }

    void start() override {
        if (Neighbour* const neighbour = first()) {
            neighbour->hold_until_filled(port_.hold_frame());
            neighbour->on_open_sent(description_, writable_);
        }
    }

    Description description_;
    bool writable_;
};

class RepeatReceiver final : public RepeatEnd<ReceiverEnd> {
public:
    RepeatReceiver(Port& port, Neighbours& all, const Neighbour& first, UniqueFd fd)
        : RepeatEnd(port, all, first), region_(first.region()), fd_(std::move(fd)) {}

private:
    Result<UniqueFd> take() override {
        port_.close();
        return give_up(fd_, *region_);
    }

    std::shared_ptr<LiveRegion> region_;
    UniqueFd fd_;
};

}  // namespace

std::unique_ptr<SenderEnd> make_live_sender(Port& port, Neighbours& all,
                                            std::shared_ptr<LiveRegion> region,
                                            Description description, bool writable) {
    if (const auto first = all.by_region.find(region.get()); first != all.by_region.end()) {
        return std::make_unique<RepeatSender>(port, all, *first->second, std::move(description),
                                              writable);
    }
    return std::make_unique<LiveSender>(port, all, std::move(region), std::move(description),
                                        writable);
}

Result<std::unique_ptr<ReceiverEnd>> make_live_receiver(Port& port, Neighbours& all,
                                                        std::shared_ptr<LiveRegion> region,
                                                        const wire::Open& open) {
    auto fd = open_for(*region, open);
    if (!fd) {
        return fd.error();
    }
    return std::make_unique<LiveReceiver>(port, all, std::move(region), std::move(*fd));
}

Result<std::unique_ptr<ReceiverEnd>> make_repeat_receiver(Port& port, Neighbours& all,
                                                          const wire::Open& open) {
    const auto first = all.by_name.find({open.region->same->id, !open.region->same->from_opener});
    if (first == all.by_name.end()) {
        return error("its shared memory has ended, or was never shared over this link");
    }
    Neighbour& neighbour = *first->second;
    auto fd = neighbour.on_open_received(open.writable)
                  ? open_for(*neighbour.region(), open)
                  : error("its shared memory is open for writing, but was given for reading");
    neighbour.advance();
    if (!fd) {
        return fd.error();
    }
    return std::make_unique<RepeatReceiver>(port, all, neighbour, std::move(*fd));
}

}  // namespace netbinder
