// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "net/channels/http/coded_stream.h"
#include "net/channels/http/http.h"

struct ssl_ctx_st;

namespace netbinder {

// The client's end of TLS, which checks the server's certificate and name.
class TlsClient {
public:
    // Trusts the system's authorities, and those in `ca_file`.
    static Result<TlsClient> create(const CaFile& ca_file);

    Result<std::unique_ptr<Codec>> connect(const std::string& host) const;

private:
    std::shared_ptr<ssl_ctx_st> context_;
};

}  // namespace netbinder
