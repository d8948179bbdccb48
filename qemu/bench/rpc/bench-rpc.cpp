// SPDX-License-Identifier: Apache-2.0
// The benchmark's calls over RPC Binder, in plain text and with TLS.
// bench-rpc serve: the far side.
// bench-rpc counts HOST: instructions, under "qemu/lab --icount".
// bench-rpc time HOST: one round of empty calls.

#include <android-base/logging.h>
#include <binder/Binder.h>
#include <binder/Parcel.h>
#include <binder/RpcServer.h>
#include <binder/RpcSession.h>
#include <binder/RpcTlsTestUtils.h>
#include <binder/RpcTransportRaw.h>
#include <binder/RpcTransportTls.h>
#include <err.h>

#include "../counting.h"

namespace bench {
namespace {

using android::IBinder;
using android::Parcel;
using android::sp;
using android::status_t;

enum Code : uint32_t { ignore = IBinder::FIRST_CALL_TRANSACTION, read_busy };

struct Transport {
    const char* name;
    unsigned port;
    bool has_tls;

    // Certificates count only in the handshake, which is not measured.
    [[nodiscard]] std::unique_ptr<android::RpcTransportCtxFactory> factory() const {
        if (!has_tls)
            return android::RpcTransportCtxFactoryRaw::make();
        return android::RpcTransportCtxFactoryTls::make(
            std::make_shared<android::RpcCertificateVerifierNoOp>(android::OK),
            std::make_unique<android::RpcAuthSelfSigned>());
    }
};

constexpr Transport transports[] = {{"rpc", 7469, false}, {"tls", 7470, true}};

class Service : public android::BBinder {
    status_t onTransact(uint32_t code, const Parcel& /*data*/, Parcel* reply,
                        uint32_t /*flags*/) override {
        return code == read_busy ? reply->writeInt64(busy()) : android::OK;
    }
};

void serve(const Transport& transport) {
    const auto server = android::RpcServer::make(transport.factory());
    server->setRootObject(sp<Service>::make());
    if (server->setupInetServer("0.0.0.0", transport.port) != android::OK)
        errx(1, "cannot listen on port %u", transport.port);
    server->join();
}

class Client {
public:
    // The server may still be making its key.
    Client(const Transport& transport, const char* host) {
        for (int attempt = 0; attempt < 300 && service_ == nullptr; attempt++) {
            session_ = android::RpcSession::make(transport.factory());
            if (session_->setupInetClient(host, transport.port) == android::OK)
                service_ = session_->getRootObject();
            else
                std::this_thread::sleep_for(std::chrono::milliseconds(200));
        }
        if (service_ == nullptr)
            errx(1, "cannot reach \"bench-rpc serve\" on %s", host);
    }

    void fill(Parcel& data, size_t size) const {
        const std::vector<char> bytes(size);
        data.markForBinder(service_);
        data.write(bytes.data(), size);
    }

    // NOLINTNEXTLINE(modernize-use-nodiscard): most replies are empty
    int64_t call(Code code, const Parcel& data) const {
        Parcel reply;
        if (const status_t status = service_->transact(code, data, &reply))
            errx(1, "call %u failed: %s", code, android::statusToString(status).c_str());
        return reply.dataSize() > 0 ? reply.readInt64() : 0;
    }

private:
    sp<android::RpcSession> session_;
    sp<IBinder> service_;
};

void count_calls(const Transport& transport, const char* host) {
    const Client client(transport, host);
    Parcel empty;
    client.fill(empty, 0);
    for (int round = 0; round < 3; round++) {
        for (const size_t size : {0, 64 << 10}) {
            const int runs = size == 0 ? 600 : 100;
            Parcel data;
            client.fill(data, size);
            const Work work = [&] { client.call(ignore, data); };
            for (int i = 0; i < runs / 8; i++)
                work();
            report(std::string("count/") + transport.name + "/" + std::to_string(size),
                   {count_instructions([&] { return client.call(read_busy, empty); }, runs, work)});
        }
    }
}

void time_calls(const Transport& transport, const char* host) {
    const Client client(transport, host);
    Parcel empty;
    client.fill(empty, 0);
    report(std::string("rival/") + transport.name,
           time_each(128, [&] { client.call(ignore, empty); }));
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
    using namespace bench;
    android::base::SetMinimumLogSeverity(android::base::WARNING);
    const std::string_view part = argc > 1 ? argv[1] : "";
    if (part == "serve" && argc == 2) {
        std::thread(serve, transports[0]).detach();
        serve(transports[1]);
    } else if ((part == "counts" || part == "time") && argc == 3) {
        for (const Transport& transport : transports)
            (part == "counts" ? count_calls : time_calls)(transport, argv[2]);
    } else {
        errx(2, "usage: bench-rpc serve | counts HOST | time HOST");
    }
}
