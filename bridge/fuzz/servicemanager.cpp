// SPDX-License-Identifier: Apache-2.0
// The input answers the bridge's calls to a servicemanager, or calls the bridge's own services.
#include "fuzz/stand_in_attachment.h"
#include "libbinder/exception.h"
#include "libbinder/interface_token.h"
#include "names/servers/builtin_servicemanager.h"
#include "names/servers/netbinder_service.h"
#include "testing/model_servicemanager.h"

namespace netbinder::fuzz {
namespace {

// The first byte.
enum Role : uint8_t { kClient, kBuiltin, kNetbinderService, kRoles };

enum Question : uint8_t { kList, kCheck, kGet, kAdd, kServiceDies, kQuestions };
enum Answer : uint8_t { kDead, kFailed, kStatus, kReply, kAnswers };

// The bits of a request's first byte.
enum Option : uint8_t {
    kOneway = 1,
    kFromAttachment = 2,
    kUids = 12,
    kDeath = 16,
    kLinksChange = 32
};

constexpr std::array kSettings = {"auto",       "android-8",  "android-9",     "android-10",
                                  "android-11", "android-12", "android-15-r6", "android-16"};

void on_failure(const Error& cause) {
    throw std::logic_error("the bridge would exit: " + cause.message);
}

class Client final : private LocalClient::Listener {
public:
    explicit Client(uint8_t setting)
        : servicemanager_(client_, kSettings[setting % kSettings.size()]) {}

    // `answer` is called for each call that the question takes.
    void ask(uint8_t question, const std::function<void()>& answer) {
        unsigned ends = 0;
        const auto end = [&](const auto& result) {
            ++ends;
            if (!result) {
                require_cause(result.error().message);
            }
        };
        const auto keep = [&](const Result<Service>& found) {
            end(found);
            if (found && found->object) {
                service_ = *found;
            }
        };
        question %= kQuestions;
        if (question == kServiceDies) {
            kernel.kill(0);
            return;
        }
        if (question == kList || !servicemanager_.dialect()) {
            servicemanager_.list(end);
        } else if (question == kAdd && service_.object) {
            servicemanager_.add("added", service_, end);
        } else if (question == kGet) {
            servicemanager_.get("lazy", keep);
        } else {
            servicemanager_.check("service", keep);
        }
        for (kernel.settle(); !kernel.calls.empty(); kernel.calls.pop_front()) {
            answer();
        }
        require(ends == 1, "a question to the servicemanager does not end exactly once");
        if (const auto dialect = servicemanager_.dialect()) {
            require(!dialect->name().empty() && dialect->layout().size() <= 64 &&
                        !layout_warning(dialect->layout(), "other").empty(),
                    "a dialect has no name");
        }
    }

    void answer(Input& input) {
        const uint64_t context = kernel.calls.front().command.send.context;
        const unsigned kind = input.byte() % kAnswers;
        netbinder_event event{};
        if (kind == kDead || kind == kFailed) {
            event.type = NETBINDER_EV_FAIL;
            event.fail = {context, kind == kDead ? NETBINDER_DEAD : NETBINDER_FAILED, 0};
            kernel.post(event);
        } else {
            event.type = NETBINDER_EV_REPLY;
            event.delivery.context = context;
            event.delivery.flags = kind == kStatus ? TF_STATUS_CODE : 0;
            kernel.deliver(event, input.chunk());
        }
    }

private:
    void on_registry_changed() override {}
    void on_death(const HeldObject&) override {}
    void on_failed(const Error& cause) override { on_failure(cause); }

    LocalClient client_{StandInAttachment::loop(), StandInAttachment::attach(), *this};
    ServicemanagerClient servicemanager_;
    Service service_;

public:
    StandInAttachment& kernel = StandInAttachment::last();
};

void call_services(Input input, const std::function<void()>& change_links) {
    StandInAttachment& kernel = StandInAttachment::last();
    for (uint64_t context = 1; !input.empty(); context += 2) {
        const uint8_t options = input.byte();
        if (options & kDeath) {
            kernel.kill(input.byte());
            continue;
        }
        if (options & kLinksChange) {
            change_links();
            kernel.settle();
            continue;
        }
        netbinder_event event{};
        event.type = NETBINDER_EV_CALL;
        netbinder_delivery& call = event.delivery;
        call.context = options & kOneway ? 0 : context;
        call.flags = options & kOneway ? TF_ONE_WAY : 0;
        call.origin = options & kFromAttachment;
        call.uid = options & kUids;
        call.node = input.byte() % 8;
        call.code = input.number();
        const Bytes data = input.chunk();
        kernel.deliver(event, data);
        require(std::exchange(kernel.replies, {}).size() + std::exchange(kernel.failures, 0) ==
                    (options & kOneway ? 0 : 1),
                "a call is not answered exactly once");

        // The monitor reads the same header in any program's calls, and exceptions in their
        // replies.
        const std::string token = read_interface_token(std::vector(data.begin(), data.end()));
        require(std::all_of(token.begin(), token.end(), [](char c) { return c > ' ' && c < 0x7f; }),
                "an interface's name is not plain text");
        const std::string_view exception = read_exception(std::vector(data.begin(), data.end()));
        require(exception.empty() || load<int32_t>(data, 0) < 0,
                "a result is taken for an exception");
    }
}

// What the unit tests' servicemanager of this release answers.
void record_release(model::Release release, uint32_t marker, uint8_t setting) {
    model::Servicemanager servicemanager(release, marker);
    servicemanager.services["service"] = {7, 12};
    Client client(setting);
    Seed seed;
    seed.byte(kClient).byte(setting);
    for (const Question question : {kList, kCheck, kGet, kAdd, kServiceDies}) {
        seed.byte(question);
        client.ask(question, [&] {
            const StandInAttachment::Sent& call = client.kernel.calls.front();
            Dialect::Request request{call.command.send.code, {}};
            for (const uint32_t word : model::words_of(to_bytes(call.data))) {
                request.parcel.int32(word);
            }
            model::Answer answer = servicemanager.call(request);
            if (answer.status != 0) {
                answer.words = {static_cast<uint32_t>(answer.status)};
            }
            Seed step;
            step.byte(answer.status != 0 ? kStatus : kReply).chunk(answer.parcel().data);
            Input input = step.input();
            client.answer(input);
            seed.bytes += step.bytes;
        });
    }
    seed.keep();
}

void add_request(Seed& seed, uint8_t node, uint32_t code, const ParcelWriter& parcel,
                 uint8_t options = 0) {
    seed.byte(options).byte(node).number(code).chunk(parcel.data());
}

// Each method, as each generation of libbinder calls it.
void record_requests(const Dialect& dialect) {
    const Dialect::Request add = dialect.add("a", Handle{7}, 12);
    for (const Role role : {kBuiltin, kNetbinderService}) {
        for (uint32_t code = 1; code <= 7; ++code) {
            Seed seed;
            seed.byte(role).byte(kLinksChange);
            add_request(seed, 2, add.code, add.parcel);
            add_request(seed, 2, code, code == 4 ? dialect.list(0).parcel : add.parcel);
            seed.keep();
        }
    }
    // A watch, the same name from a user, another user and a kernel, the watch's end, and a death.
    Seed story;
    add_request(story.byte(kBuiltin), 0, 5, add.parcel);
    for (const uint8_t options : {4, 8, int{kFromAttachment}}) {
        add_request(story, 0, add.code, add.parcel, options);
    }
    for (const uint32_t code : {6U, kPingTransaction, kInterfaceTransaction}) {
        add_request(story, 0, code, add.parcel);
    }
    story.byte(kDeath).keep();

    TokenLayout layout{dialect.generation >= Dialect::kAndroid10, {}};
    if (dialect.aidl()) {
        layout.marker = dialect.marker;
    }
    for (uint32_t code = 1; code <= 6; ++code) {
        ParcelWriter parcel = write_interface_token(layout, "org.netbinder.IManager");
        code >= 5 ? parcel.handle(Handle{7}) : parcel.string16("b");
        Seed seed;
        add_request(seed.byte(kNetbinderService).byte(kLinksChange), 1, code, parcel);
        seed.byte(kLinksChange).keep();
    }
}

}  // namespace

void run(Input input) {
    Loop& loop = StandInAttachment::loop();
    const uint8_t choice = input.byte();
    const Generation generation =
        kGenerations[choice / kRoles % std::size(kGenerations)].generation;
    switch (choice % kRoles) {
    case kClient: {
        Client client(input.byte());
        while (!input.empty()) {
            client.ask(input.byte(), [&] { client.answer(input); });
        }
        break;
    }
    case kBuiltin: {
        const auto servicemanager = BuiltinServicemanager::open(
            loop, "binder", generation, StandInAttachment::attach(), on_failure, "");
        call_services(input, [] {});
        break;
    }
    default: {
        Directory directory(loop, "binder", "auto", StandInAttachment::attach(), on_failure);
        NetbinderService service(loop, "binder", "auto", generation, StandInAttachment::attach(),
                                 directory, on_failure);
        bool linked = false;
        call_services(input, [&] {
            linked = !linked;
            service.set_roster({{}, {linked ? 1U : 0U, {"b", {1}}}});
        });
    }
    }
}

void write_seeds() {
    for (int number = 0; number <= static_cast<int>(model::Release::k16); ++number) {
        const auto release = static_cast<model::Release>(number);
        record_release(release, kSystemMarker, 0);
        record_release(release, kVendorMarker, 1 + std::min(number, 6));
    }
    for (const auto generation : {Dialect::kAndroid8, Dialect::kAndroid10, Dialect::kAndroid11}) {
        record_requests({generation});
    }
}

}  // namespace netbinder::fuzz
