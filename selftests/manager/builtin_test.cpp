// SPDX-License-Identifier: Apache-2.0
// builtin_test [standalone]: that servicemanager, on a. It needs a peer b, and Android 10's tools.
// The cases build on each other, and the last one puts the guests back.

#include <android/os/BnServiceCallback.h>

#include "harness.h"
#include "probe.h"

namespace {

using AidlServiceManager = android::os::IServiceManager;

bool is_standalone = false;

sp<IBinder> context() {
    return android::ProcessState::self()->getContextObject(nullptr);
}

sp<AidlServiceManager> servicemanager() {
    return android::interface_cast<AidlServiceManager>(context());
}

// As another user, in a process that then exits.
bool add_gives(uid_t uid, const std::string& name, int exception) {
    return in_child([&] {
        REQUIRE(setuid(uid) == 0);
        const sp<IBinder> probe = new Probe;
        REQUIRE_EQ(exception, add_service(name, probe));
        REQUIRE((check_service(name) == probe) == (exception == Status::EX_NONE));
    });
}

void seat_that_is_taken_stops_the_bridge() {
    run("a", SAVE_CONFIG R"( && sed -i "/^device/a servicemanager = builtin" )" CONFIG
                         " && lab-bridge stop");
    REQUIRE(contains(on("a", "netbinderd 2>&1"),
                     "/dev/binder has a context manager already; stop that servicemanager, "
                     "or remove 'servicemanager = builtin' from [machine]\nFAILED"));
}

void foreign_one_is_left_alone() {
    run("a", SAVE_CONFIG R"( && sed -i "/^device/a servicemanager = standalone" )" CONFIG
                         " && lab-bridge stop && lab-bridge start && lab-bridge wait"
                         " && lab-bridge stop && ! pidof netbinder-servicemanager");
}

void service_of_both_generations_works() {
    run("a", "lab-servicemanager stop && lab-bridge start && lab-bridge wait");
    EVENTUALLY(check_service("netbinder") != nullptr);
    REQUIRE_EQ(android::OK, context()->pingBinder());
    REQUIRE_EQ(android::OK, check_service("manager")->pingBinder());
    run("a", "manager-probe serve from.11 && manager-probe10 serve from.10");
    for (const std::string version : {"10", "11"}) {
        const std::string service = "/opt/android/" + version + "/service ";
        const std::string list = on("a", service + "list");
        for (const char* line : {"manager: [android.os.IServiceManager]", "from.10: [",
                                 "from.11: [", "netbinder: [org.netbinder.IManager]"})
            REQUIRE(contains(list, line));
        REQUIRE_EQ("Service absent: not found\n", on("a", service + "check absent"));
        REQUIRE(contains(on("a", service + "call from." + version + " 1"), "Parcel(00000001"));
    }
    REQUIRE_EQ("2", on("a", "manager-probe10 hit from.11"));
    REQUIRE_EQ("2", on("a", "manager-probe hit from.10"));
    REQUIRE(!android::defaultServiceManager()->isDeclared(String16("from.11")));
}

void names_cross_both_ways() {
    run("b", "manager-probe serve from.b also.here");
    EVENTUALLY(Probe::hit(check_service("from.b")) == 1);
    EVENTUALLY(on("b", "manager-probe hit from.10") == "3");
}

void context_manager_cannot_be_handed_over() {
    const sp<IBinder> far = check_service("from.b");
    Parcel data;
    Parcel reply;
    data.writeStrongBinder(check_service("manager"));
    REQUIRE_EQ(android::FAILED_TRANSACTION, far->transact(Probe::kHit, data, &reply));
    REQUIRE_EQ(2, Probe::hit(far));
}

void local_service_wins_over_an_import() {
    EVENTUALLY(on("a", "manager-probe hit also.here") == "1");
    REQUIRE(add_gives(1000, "also.here", Status::EX_NONE));
    EVENTUALLY(Probe::hit(check_service("also.here")) == 2);
}

void only_root_and_the_owner_replace() {
    REQUIRE(add_gives(1000, "from.11", Status::EX_SECURITY));
    REQUIRE(add_gives(0, "manager", Status::EX_SECURITY));
    REQUIRE(add_gives(0, "netbinder", Status::EX_SECURITY));
    REQUIRE(add_gives(0, "bad name", Status::EX_ILLEGAL_ARGUMENT));
    REQUIRE(add_gives(0, std::string(128, 'x'), Status::EX_ILLEGAL_ARGUMENT));

    for (const uid_t uid : {1000, 1000, 0}) {
        REQUIRE(in_child([&] {
            REQUIRE(setuid(uid) == 0);
            run("a", "manager-probe serve owned");
        }));
        REQUIRE_EQ("1", on("a", "manager-probe hit owned"));
    }
}

void one_user_has_a_quota_of_names() {
    REQUIRE(setuid(1001) == 0);
    const sp<IBinder> probe = new Probe;
    for (int i = 0; i < 256; ++i)
        REQUIRE_EQ(android::OK, add_service("quota." + std::to_string(i), probe));
    REQUIRE_EQ(Status::EX_ILLEGAL_STATE, add_service("quota.more", probe));
    REQUIRE_EQ(android::OK, add_service("quota.0", probe));
}

void entries_go_with_their_process() {
    EVENTUALLY(check_service("quota.0") == nullptr && check_service("quota.255") == nullptr);
    run("b", STOP_PROBES);
    EVENTUALLY(check_service("from.b") == nullptr);
}

void registrations_are_notified() {
    struct Listener : android::os::BnServiceCallback, Journal {
        Status onRegistration(const std::string& name, const sp<IBinder>& binder) override {
            add(name + " " + std::to_string(Probe::hit(binder)));
            return Status::ok();
        }
    };
    android::ProcessState::self()->startThreadPool();
    const sp<Listener> listener = new Listener;
    REQUIRE(servicemanager()->registerForNotifications("owned", listener).isOk());
    EVENTUALLY(listener->text() == "owned 2;");
    REQUIRE(servicemanager()->registerForNotifications("later", listener).isOk());
    REQUIRE(servicemanager()->unregisterForNotifications("owned", listener).isOk());
    REQUIRE(!servicemanager()->unregisterForNotifications("owned", listener).isOk());
    run("a", "manager-probe serve owned later");
    EVENTUALLY(listener->text() == "owned 2;later 1;");
}

// Both servers get every prefix of a request, for each code.
void bad_requests_are_survived() {
    const std::pair<sp<IBinder>, String16> servers[] = {
        {context(), AidlServiceManager::descriptor},
        {check_service("netbinder"), IManager::descriptor}};
    for (const auto& [server, interface] : servers) {
        Parcel whole;
        whole.writeInterfaceToken(interface);
        const size_t header = whole.dataSize();
        whole.writeInt32(INT32_MAX);
        whole.writeInt64(-1);
        for (uint32_t code = 1; code < 10; ++code) {
            for (size_t size = 0; size <= whole.dataSize(); size += 4) {
                Parcel data;
                Parcel reply;
                data.setData(whole.data(), size);
                const android::status_t status = server->transact(code, data, &reply);
                REQUIRE(size >= header ? status != android::DEAD_OBJECT
                                       : status == android::BAD_TYPE);
            }
        }
        // More than the budget of oneway calls, which must therefore be given back.
        Parcel big;
        big.writeByteVector(std::vector<uint8_t>(16 << 10));
        for (int i = 0; i < 16; ++i) {
            REQUIRE_EQ(android::OK, server->transact(1, big, nullptr, IBinder::FLAG_ONEWAY));
            REQUIRE_EQ(android::OK, server->pingBinder());
        }
    }
}

void any_marker_is_taken() {
    for (const char* marker : {"TSYS", "RDNV", "OCER", "NKNU"}) {
        Parcel data;
        Parcel reply;
        data.writeInt64(0);
        data.write(marker, 4);
        data.writeString16(AidlServiceManager::descriptor);
        data.writeString16(String16("later"));
        REQUIRE_EQ(android::OK, context()->transact(2, data, &reply));
        REQUIRE_EQ(0, reply.readInt32());
        REQUIRE(reply.readStrongBinder() == check_service("later"));
    }
}

void bridge_restarts_at_once() {
    run("a", "lab-bridge stop && lab-bridge start && lab-bridge wait");
    EVENTUALLY(check_service("netbinder") != nullptr);
    REQUIRE_EQ(is_standalone, check_service("later") != nullptr);
    if (is_standalone)
        EVENTUALLY(on("b", "manager-probe hit later") == "2");
}

void guests_are_restored() {
    run("a", STOP_PROBES "; " RESTORE_CONFIG
                         " && pid=$(pidof netbinder-servicemanager || cat /run/netbinderd.pid)"
                         " && lab-bridge stop && { kill $pid 2>/dev/null || :; }"
                         " && while [ -e /sys/kernel/debug/binder/proc/$pid ]; do sleep 0.05; done"
                         " && lab-servicemanager start && lab-bridge start && lab-bridge wait");
}

}  // namespace

int main(int argc, char** argv) {
    is_standalone = argc > 1 && std::string(argv[1]) == "standalone";
    return run_cases({
        is_standalone ? CASE(foreign_one_is_left_alone) : CASE(seat_that_is_taken_stops_the_bridge),
        CASE(service_of_both_generations_works),
        CASE(names_cross_both_ways),
        CASE(context_manager_cannot_be_handed_over),
        CASE(local_service_wins_over_an_import),
        CASE(only_root_and_the_owner_replace),
        CASE(one_user_has_a_quota_of_names),
        CASE(entries_go_with_their_process),
        CASE(registrations_are_notified),
        CASE(bad_requests_are_survived),
        CASE(any_marker_is_taken),
        CASE(bridge_restarts_at_once),
        CASE(guests_are_restored),
    });
}
