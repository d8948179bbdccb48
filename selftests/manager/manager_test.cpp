// SPDX-License-Identifier: Apache-2.0
// The service "netbinder". It needs three guests, with Android 10 on c. The cases build on each
// other, and the last one puts the guests back.

#include <org/netbinder/BnLinkStateCallback.h>

#include "harness.h"
#include "probe.h"

namespace {

sp<IManager> local_netbinder() {
    sp<IBinder> binder;
    EVENTUALLY((binder = check_service("netbinder")) != nullptr);
    return android::interface_cast<IManager>(binder);
}

sp<IManager> peer(const std::string& name) {
    sp<IManager> netbinder;
    REQUIRE(local_netbinder()->getPeer(name, &netbinder).isOk());
    return netbinder;
}

std::string uri(const sp<IManager>& netbinder) {
    std::string text;
    REQUIRE(netbinder != nullptr && netbinder->getUri(&text).isOk());
    return text;
}

sp<IBinder> service(const sp<IManager>& netbinder, const std::string& name) {
    sp<IBinder> binder;
    REQUIRE(netbinder->getService(name, &binder).isOk());
    return binder;
}

std::string uri_from_key(const std::string& guest) {
    return "netbinder://" +
           on(guest, R"(netbinder pubkey </etc/netbinder/private.key | sed "s,+,-,g; s,/,_,g" | )"
                     R"(tr -d "=\n")");
}

// What a process on b gets from `netbinder`.
std::string inspect(const sp<IManager>& netbinder, const char* name) {
    Parcel data;
    Parcel reply;
    data.writeStrongBinder(android::IInterface::asBinder(netbinder));
    data.writeCString(name);
    REQUIRE_EQ(android::OK, service(peer("b"), "b.one")->transact(Probe::kInspect, data, &reply));
    return reply.readCString();
}

struct Listener : org::netbinder::BnLinkCallback, Journal {
    Status onLinkUp(const std::string& uri, const std::string& name) override {
        add("up " + name + " " + uri);
        return Status::ok();
    }
    Status onLinkDown(const std::string& uri, const std::string& name) override {
        add("down " + name + " " + uri);
        return Status::ok();
    }
};

void own_uri_is_the_public_key() {
    REQUIRE_EQ(uri_from_key("a"), uri(local_netbinder()));
    REQUIRE(android::IInterface::asBinder(local_netbinder())->getInterfaceDescriptor() ==
            IManager::descriptor);
}

void peers_are_found_by_name_and_uri() {
    const std::string b = uri_from_key("b");
    REQUIRE_EQ(b, uri(peer("b")));
    REQUIRE_EQ(b, uri(peer(b)));
    REQUIRE_EQ(uri(local_netbinder()), uri(peer(uri(local_netbinder()))));
    REQUIRE(peer("nobody") == nullptr && peer("") == nullptr && peer(b + "A") == nullptr);
    sp<IManager> further;
    REQUIRE_EQ(Status::EX_UNSUPPORTED_OPERATION, peer("b")->getPeer("c", &further).exceptionCode());
}

// Everything is exported at first. The netbinder service was registered before the name that is
// seen to cross.
void no_pattern_exports_the_manager() {
    run("c", "manager-probe10 serve c.one");
    EVENTUALLY(names_in_view(peer("c")) == "c.one ");
    REQUIRE(service(peer("c"), "netbinder") == nullptr);
    REQUIRE(contains(on("c", "netbinder status --json"), R"("exports":1,)"));
    REQUIRE(!contains(on("c", "netbinder status --json"), R"("exports":2,)"));
}

void peer_gives_what_both_sides_grant() {
    run("a", SAVE_CONFIG
        R"( && sed -i -e "/peer b/,/^uid/s/^export.*/export = for.b/" )"
        R"(-e "/peer b/,/^uid/s/^import.*/import = b.*\nprefix = far./" )" CONFIG
        " && lab-bridge stop && lab-bridge start && manager-probe serve for.b for.c far.b.two");
    run("b", SAVE_CONFIG R"( && sed -i "s/^export.*/export = b.one b.two unwanted/" )" CONFIG
                         " && lab-bridge stop && lab-bridge start"
                         " && manager-probe serve b.secret unwanted b.one b.two");
    run("a", "lab-bridge wait");
    const sp<IManager> b = peer("b");
    EVENTUALLY(names_in_view(b) == "b.one b.two ");
    EVENTUALLY(check_service("far.b.one") != nullptr);
    REQUIRE(service(b, "b.one") == check_service("far.b.one"));
    REQUIRE(service(b, "far.b.one") == nullptr);

    // A local service has this one's name here.
    REQUIRE_EQ(1, Probe::hit(service(b, "b.two")));
    REQUIRE_EQ("2", on("b", "manager-probe hit b.two"));

    for (const std::string name : {"b.secret", "unwanted"}) {
        REQUIRE_EQ(-1, Probe::hit(service(b, name)));
        REQUIRE_EQ("1", on("b", "manager-probe hit " + name));
    }
}

void view_refuses_to_add() {
    sp<IBinder> binder;
    REQUIRE(peer("b")->getServiceManager(&binder).isOk());
    const auto view = android::interface_cast<android::os::IServiceManager>(binder);
    REQUIRE_EQ(Status::EX_UNSUPPORTED_OPERATION,
               view->addService("b.planted", new Probe, false, 8).exceptionCode());
    REQUIRE_EQ("b.one b.two ", names_in_view(peer("b")));
    REQUIRE_EQ("-1", on("b", "manager-probe hit b.planted"));
}

void passed_manager_stays_within_the_callers_grants() {
    const sp<IManager> a = local_netbinder();
    EVENTUALLY(names_in_view(a) == "far.b.two for.b for.c ");
    REQUIRE_EQ(uri(a) + " names=for.b hit=1 peer=-1 links=-1", inspect(a, "for.b"));
    REQUIRE_EQ(uri(a) + " names=for.b hit=-1 peer=-1 links=-1", inspect(a, "for.c"));
    REQUIRE_EQ(1, Probe::hit(check_service("for.c")));
}

void passed_manager_of_a_third_machine_gives_nothing() {
    const sp<IManager> c = peer("c");
    EVENTUALLY(names_in_view(c) == "c.one ");
    REQUIRE_EQ(uri(c) + " names=hit=-1 peer=-1 links=-1", inspect(c, "c.one"));
    REQUIRE_EQ(1, Probe::hit(service(c, "c.one")));
}

void exclusions_hold_for_look_ups() {
    run("a", R"(cp )" CONFIG R"( /tmp/wider.conf && sed -i "s/^import = b.*/& !b.two/" )" CONFIG
             " && netbinder reload");
    sp<IManager> b;
    EVENTUALLY((b = peer("b")) != nullptr && names_in_view(b) == "b.one ");
    REQUIRE(service(b, "b.two") == nullptr);
    run("a", R"(sed -i "s/^export = for.b/export = for.* !for.c/" )" CONFIG " && netbinder reload");
    const sp<IManager> a = local_netbinder();
    EVENTUALLY(inspect(a, "for.c") == uri(a) + " names=for.b hit=-1 peer=-1 links=-1");
    run("a", "mv /tmp/wider.conf " CONFIG " && netbinder reload");
    EVENTUALLY(names_in_view(b) == "b.one b.two ");
}

void look_ups_can_be_turned_off() {
    sp<IBinder> binder;
    REQUIRE(peer("b")->getServiceManager(&binder).isOk());
    const auto view = android::interface_cast<android::os::IServiceManager>(binder);
    run("a", R"(sed -i "/^key-file/a service-lookups = off" )" CONFIG " && netbinder reload");
    REQUIRE_EQ(Status::EX_SECURITY, peer("b")->getService("b.one", &binder).exceptionCode());
    REQUIRE_EQ(Status::EX_SECURITY, local_netbinder()->getServiceManager(&binder).exceptionCode());
    REQUIRE_EQ(Status::EX_SECURITY, view->checkService("b.one", &binder).exceptionCode());
    REQUIRE(check_service("far.b.one") != nullptr);
    run("a", "sed -i /^service-lookups/d " CONFIG " && netbinder reload");
    REQUIRE(service(peer("b"), "b.one") != nullptr);
}

void android_10_uses_the_manager() {
    REQUIRE_EQ(uri(peer("c")), on("c", "manager-probe10 uri"));
    EVENTUALLY(on("c", "manager-probe10 view a") == "far.b.two for.b for.c ");
}

void links_are_reported() {
    android::ProcessState::self()->startThreadPool();
    const sp<Listener> listener = new Listener;
    const sp<Listener> gone = new Listener;
    const sp<IManager> old = peer("c");
    const std::string b = "up b " + uri(peer("b")) + ";";
    const std::string c = " c " + uri(old) + ";";
    for (const auto& each : {gone, listener}) {
        REQUIRE(local_netbinder()->registerLinkCallback(each).isOk());
        EVENTUALLY(each->text() == b + "up" + c || each->text() == "up" + c + b);
    }
    const std::string before = listener->text();
    REQUIRE(local_netbinder()->unregisterLinkCallback(gone).isOk());

    run("c", "lab-bridge stop");
    EVENTUALLY(listener->text() == before + "down" + c);
    REQUIRE(peer("c") == nullptr);
    run("c", "lab-bridge start");
    EVENTUALLY(listener->text() == before + "down" + c + "up" + c);
    REQUIRE_EQ(android::DEAD_OBJECT, android::IInterface::asBinder(old)->pingBinder());
    EVENTUALLY(names_in_view(peer("c")) == "c.one ");
    REQUIRE_EQ(before, gone->text());
}

void stalls_are_reported() {
    struct StateListener : org::netbinder::BnLinkStateCallback, Journal {
        Status onLinkState(const std::string& /*uri*/, const std::string& name,
                           const std::string& state) override {
            if (name == "c")
                add(state);
            return Status::ok();
        }
    };
    android::ProcessState::self()->startThreadPool();
    const sp<StateListener> listener = new StateListener;
    const sp<Listener> plain = new Listener;
    REQUIRE(local_netbinder()->registerLinkCallback(plain).isOk());
    REQUIRE(local_netbinder()->registerLinkStateCallback(listener).isOk());
    EVENTUALLY(listener->text() == "up;" && contains(plain->text(), "up b ") &&
               contains(plain->text(), "up c "));
    const std::string before = plain->text();

    run("c", "kill -STOP $(cat /run/netbinderd.pid)");
    EVENTUALLY(listener->text() == "up;stalled;");
    run("c", "kill -CONT $(cat /run/netbinderd.pid)");
    EVENTUALLY(contains(listener->text(), "up;stalled;up;"));
    REQUIRE_EQ(before, plain->text());
    run("c", "lab-bridge stop");
    EVENTUALLY(contains(listener->text(), "down;"));
    REQUIRE(local_netbinder()->unregisterLinkStateCallback(listener).isOk());
    run("c", "lab-bridge start && lab-bridge wait");
}

// The second process has the quota that the first one used up.
void callbacks_are_bounded_and_dropped_on_death() {
    for (int life = 0; life < 2; ++life) {
        REQUIRE(in_child([] {
            REQUIRE(setuid(1000) == 0);
            const sp<IManager> netbinder = local_netbinder();
            for (int i = 0; i < 256; ++i)
                EVENTUALLY(netbinder->registerLinkCallback(new Listener).isOk());
            REQUIRE_EQ(Status::EX_ILLEGAL_STATE,
                       netbinder->registerLinkCallback(new Listener).exceptionCode());
        }));
    }
}

void manager_returns_with_a_servicemanager_of_either_generation() {
    const std::string b = uri(peer("b"));
    run("b", STOP_PROBES "; lab-servicemanager stop && lab-servicemanager start --android 10");
    EVENTUALLY(on("b", "manager-probe10 uri") == b);
    run("b", "lab-servicemanager stop && lab-servicemanager start --android 11");
    EVENTUALLY(on("b", "manager-probe uri") == b);
}

void guests_are_restored() {
    run("c", STOP_PROBES);
    for (const char* guest : {"b", "a"})
        run(guest, STOP_PROBES "; " RESTORE_CONFIG " && lab-bridge stop && lab-bridge start");
    run("a", "lab-bridge wait");
}

}  // namespace

int main() {
    return run_cases({
        CASE(own_uri_is_the_public_key),
        CASE(peers_are_found_by_name_and_uri),
        CASE(no_pattern_exports_the_manager),
        CASE(peer_gives_what_both_sides_grant),
        CASE(view_refuses_to_add),
        CASE(passed_manager_stays_within_the_callers_grants),
        CASE(passed_manager_of_a_third_machine_gives_nothing),
        CASE(exclusions_hold_for_look_ups),
        CASE(look_ups_can_be_turned_off),
        CASE(android_10_uses_the_manager),
        CASE(links_are_reported),
        CASE(stalls_are_reported),
        CASE(callbacks_are_bounded_and_dropped_on_death),
        CASE(manager_returns_with_a_servicemanager_of_either_generation),
        CASE(guests_are_restored),
    });
}
