// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <strophe.h>

#include <memory>

#include "net/channels/xmpp/stanza.h"

// Between Stanza and libstrophe's XML.
namespace netbinder::xmpp {

using Element = std::unique_ptr<xmpp_stanza_t, decltype(&xmpp_stanza_release)>;

// Null if there is no memory.
Element to_element(xmpp_ctx_t* context, const Stanza& stanza);

Stanza from_element(xmpp_stanza_t* element);

// The name of the child that says what a stanza's or a stream's <error/> is. Takes null.
std::string condition_in(xmpp_stanza_t* error);

}  // namespace netbinder::xmpp
