// SPDX-License-Identifier: Apache-2.0
#pragma once

#include "io/loop.h"
#include "net/channels/stream/stream.h"

namespace netbinder {

// A protocol that does no I/O of its own. Each function appends to `wire` what is to be sent.
class Codec {
public:
    virtual ~Codec() = default;

    // Takes all of `bytes`, and appends what they carry to `plain`. The first call has no bytes.
    virtual Result<void> decode(Bytes bytes, std::string& plain, std::string& wire) = 0;

    // True from the end of its handshake. encode() is not called before.
    virtual bool is_open() const = 0;
    virtual Result<void> encode(Bytes plain, std::string& wire) = 0;
};

// The stream that `codec` carries over `lower`. It can be used at once.
std::unique_ptr<Stream> make_coded_stream(Loop& loop, std::unique_ptr<Stream> lower,
                                          std::unique_ptr<Codec> codec, std::string remote);

}  // namespace netbinder
