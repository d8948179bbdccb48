// SPDX-License-Identifier: Apache-2.0
#include "net/channels/http/tls.h"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

namespace netbinder {
namespace {

using Ssl = std::unique_ptr<SSL, decltype(&SSL_free)>;

// The oldest error in the queue is the cause of the rest.
Error tls_error(std::string_view what) {
    const unsigned long code = ERR_get_error();
    const char* const reason = ERR_SYSTEM_ERROR(code) ? std::strerror(ERR_GET_REASON(code))
                                                      : ERR_reason_error_string(code);
    ERR_clear_error();
    return Error{fmt::format("{} ({})", what, reason ? reason : "no reason given")};
}

class TlsCodec final : public Codec {
public:
    TlsCodec(Ssl ssl, std::string host) : ssl_(std::move(ssl)), host_(std::move(host)) {}

    Result<void> decode(Bytes bytes, std::string& plain, std::string& wire) override {
        ERR_clear_error();
        if (!bytes.empty() &&
            BIO_write(SSL_get_rbio(ssl_.get()), bytes.data(), bytes.size()) <= 0) {
            return failure(SSL_ERROR_SSL);
        }
        char piece[SSL3_RT_MAX_PLAIN_LENGTH];
        int size = 0;
        while ((size = SSL_read(ssl_.get(), piece, sizeof(piece))) > 0) {
            plain.append(piece, size);
        }
        const int status = SSL_get_error(ssl_.get(), size);
        collect(wire);
        return status == SSL_ERROR_WANT_READ ? Result<void>() : failure(status);
    }

    bool is_open() const override { return SSL_is_init_finished(ssl_.get()); }

    Result<void> encode(Bytes plain, std::string& wire) override {
        ERR_clear_error();
        const int size = SSL_write(ssl_.get(), plain.data(), plain.size());
        if (size <= 0) {
            return failure(SSL_get_error(ssl_.get(), size));
        }
        collect(wire);
        return {};
    }

private:
    void collect(std::string& wire) {
        BIO* const output = SSL_get_wbio(ssl_.get());
        char* data = nullptr;
        const long size = BIO_get_mem_data(output, &data);
        wire.append(data, size);
        BIO_reset(output);
    }

    Error failure(int status) const {
        if (status == SSL_ERROR_ZERO_RETURN) {
            return closed_by_peer();
        }
        if (const long verdict = SSL_get_verify_result(ssl_.get()); verdict != X509_V_OK) {
            return Error{fmt::format("the certificate of {} is refused ({})", host_,
                                     X509_verify_cert_error_string(verdict))};
        }
        return tls_error("TLS with " + host_ + " has failed");
    }

    Ssl ssl_;
    std::string host_;
};

}  // namespace

Result<TlsClient> TlsClient::create(const CaFile& ca_file) {
    // Another thread may be using the library when the process exits.
    OPENSSL_init_ssl(OPENSSL_INIT_NO_ATEXIT, nullptr);
    TlsClient client;
    client.context_.reset(SSL_CTX_new(TLS_client_method()), SSL_CTX_free);
    SSL_CTX* const context = client.context_.get();
    if (!context || !SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) ||
        !SSL_CTX_set_default_verify_paths(context)) {
        return tls_error("cannot set up TLS");
    }
    ERR_clear_error();
    if (!ca_file.path.empty() && !SSL_CTX_load_verify_file(context, ca_file.path.c_str())) {
        return tls_error("ca-file: cannot read certificates from " + ca_file.name);
    }
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
    return client;
}

Result<std::unique_ptr<Codec>> TlsClient::connect(const std::string& host) const {
    Ssl ssl(SSL_new(context_.get()), SSL_free);
    if (!ssl) {
        return tls_error("cannot set up TLS");
    }
    SSL_set_bio(ssl.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    SSL_set_connect_state(ssl.get());
    // A numeric address is checked as one, and is not sent as the server's name.
    const bool named = X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl.get()), host.c_str()) ||
                       (SSL_set1_host(ssl.get(), host.c_str()) &&
                        SSL_set_tlsext_host_name(ssl.get(), host.c_str()));
    if (!named || !SSL_get_rbio(ssl.get()) || !SSL_get_wbio(ssl.get())) {
        return tls_error("cannot set up TLS");
    }
    return std::make_unique<TlsCodec>(std::move(ssl), host);
}

}  // namespace netbinder
