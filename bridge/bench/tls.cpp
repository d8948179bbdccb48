// SPDX-License-Identifier: Apache-2.0
// bench-tls SCALE: what bench-paths measures, of a TLS 1.3 stream of OpenSSL on loopback.
#include <fmt/core.h>
#include <openssl/ssl.h>
#include <sys/wait.h>

#include <chrono>
#include <memory>
#include <vector>

#include "base/text.h"
#include "bench/loopback.h"

namespace netbinder::bench {
namespace {

template <typename T>
using Owned = std::unique_ptr<T, void (*)(T*)>;

// Nobody checks it, since the handshake is not measured.
void add_certificate(SSL_CTX* context) {
    const Owned<EVP_PKEY> key(EVP_PKEY_Q_keygen(nullptr, nullptr, "ED25519"), EVP_PKEY_free);
    const Owned<X509> certificate(X509_new(), X509_free);
    X509_gmtime_adj(X509_getm_notBefore(certificate.get()), 0);
    X509_gmtime_adj(X509_getm_notAfter(certificate.get()), 3600);
    X509_set_pubkey(certificate.get(), key.get());
    X509_sign(certificate.get(), key.get(), nullptr);
    SSL_CTX_use_certificate(context, certificate.get());
    SSL_CTX_use_PrivateKey(context, key.get());
}

class TlsEnd {
public:
    TlsEnd(UniqueFd socket, bool is_server)
        : socket_(std::move(socket)), context_(SSL_CTX_new(TLS_method()), SSL_CTX_free) {
        SSL_CTX_set_min_proto_version(context_.get(), TLS1_3_VERSION);
        SSL_CTX_set_read_ahead(context_.get(), 1);
        SSL_CTX_set_default_read_buffer_len(context_.get(), 128 << 10);
        if (is_server) {
            add_certificate(context_.get());
        }
        ssl_.reset(SSL_new(context_.get()));
        SSL_set_fd(ssl_.get(), socket_.get());
        if ((is_server ? SSL_accept : SSL_connect)(ssl_.get()) != 1) {
            errx(1, "the TLS handshake failed");
        }
    }

    void send(size_t size) {
        for (size_t done = 0; size > 0; size -= done) {
            check(SSL_write_ex(ssl_.get(), block_.data(), std::min(size, block_.size()), &done));
        }
    }
    void receive(size_t size) {
        for (size_t done = 0; size > 0; size -= done) {
            check(SSL_read_ex(ssl_.get(), block_.data(), std::min(size, block_.size()), &done));
        }
    }
    const char* cipher() const { return SSL_get_cipher_name(ssl_.get()); }

private:
    static void check(int result) {
        if (result != 1) {
            errx(1, "the TLS stream failed");
        }
    }

    UniqueFd socket_;
    Owned<SSL_CTX> context_;
    Owned<SSL> ssl_{nullptr, SSL_free};
    std::vector<char> block_ = std::vector<char>(256 << 10, 'x');
};

// The seconds for each of `count` requests that are answered with a byte, after one more.
double time_requests(size_t size, uint64_t count, std::string& cipher) {
    auto [near, far] = Loopback().connect();
    if (fork() == 0) {
        near.reset();
        TlsEnd server(std::move(far), true);
        for (uint64_t done = 0; done <= count; ++done) {
            server.receive(size);
            server.send(1);
        }
        _exit(0);
    }
    far.reset();
    TlsEnd client(std::move(near), false);
    std::chrono::steady_clock::time_point began;
    for (uint64_t done = 0; done <= count; ++done) {
        began = done == 1 ? std::chrono::steady_clock::now() : began;
        client.send(size);
        client.receive(1);
    }
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - began;
    cipher = client.cipher();
    wait(nullptr);
    return time.count() / static_cast<double>(count);
}

}  // namespace
}  // namespace netbinder::bench

int main(int argc, char** argv) {
    using namespace netbinder;
    const uint64_t scale = argc == 2 ? parse_number<uint64_t>(argv[1]).value_or(0) : 0;
    if (scale == 0) {
        errx(2, "usage: bench-tls SCALE");
    }
    std::string cipher;
    const double call = bench::time_requests(1, 200 * scale, cipher);
    const double bulk = bench::time_requests(scale * (4 << 20), 2, cipher);
    fmt::print("real/tls/call {:.3f}\nreal/tls/bulk {:.3f}\n# real/tls {}\n", call * 1e6,
               static_cast<double>(4 * scale) / bulk, cipher);
    return 0;
}
