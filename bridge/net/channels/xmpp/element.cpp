// SPDX-License-Identifier: Apache-2.0
#include "net/channels/xmpp/element.h"

#include <vector>

namespace netbinder::xmpp {
namespace {

using Attributes = std::map<std::string, std::string>;

std::string or_empty(const char* text) {
    return text ? text : "";
}

// Leaves out the attributes that are empty.
Element make_tag(xmpp_ctx_t* context, const std::string& name, const Attributes& attributes) {
    Element tag(xmpp_stanza_new(context), xmpp_stanza_release);
    bool whole = tag && xmpp_stanza_set_name(tag.get(), name.c_str()) == XMPP_EOK;
    for (const auto& [key, value] : attributes) {
        whole = whole && (value.empty() || xmpp_stanza_set_attribute(tag.get(), key.c_str(),
                                                                     value.c_str()) == XMPP_EOK);
    }
    return whole ? std::move(tag) : Element(nullptr, xmpp_stanza_release);
}

Element make_text(xmpp_ctx_t* context, const std::string& text) {
    Element node(xmpp_stanza_new(context), xmpp_stanza_release);
    if (node && xmpp_stanza_set_text(node.get(), text.c_str()) != XMPP_EOK) {
        node.reset();
    }
    return node;
}

// Null if either is.
Element nest(Element parent, const Element& child) {
    if (parent && (!child || xmpp_stanza_add_child(parent.get(), child.get()) != XMPP_EOK)) {
        parent.reset();
    }
    return parent;
}

xmpp_stanza_t* first_tag_in(xmpp_stanza_t* parent) {
    xmpp_stanza_t* child = parent ? xmpp_stanza_get_children(parent) : nullptr;
    while (child && !xmpp_stanza_is_tag(child)) {
        child = xmpp_stanza_get_next(child);
    }
    return child;
}

}  // namespace

Element to_element(xmpp_ctx_t* context, const Stanza& stanza) {
    Element root = make_tag(context, stanza.name,
                            {{"to", stanza.peer}, {"type", stanza.type}, {"id", stanza.id}});
    if (!stanza.condition.empty()) {
        return nest(std::move(root),
                    nest(make_tag(context, "error", {{"type", "cancel"}}),
                         make_tag(context, stanza.condition, {{"xmlns", XMPP_NS_STANZAS_IETF}})));
    }
    if (stanza.child.empty()) {
        return root;
    }
    Attributes attributes = stanza.attributes;
    attributes["xmlns"] = stanza.space;
    Element child = make_tag(context, stanza.child, attributes);
    if (!stanza.text.empty()) {
        child = nest(std::move(child), make_text(context, stanza.text));
    }
    return nest(std::move(root), child);
}

Stanza from_element(xmpp_stanza_t* element) {
    Stanza stanza{or_empty(xmpp_stanza_get_name(element)), or_empty(xmpp_stanza_get_from(element)),
                  or_empty(xmpp_stanza_get_type(element)), or_empty(xmpp_stanza_get_id(element)),
                  condition_in(xmpp_stanza_get_child_by_name(element, "error"))};
    xmpp_stanza_t* const child = first_tag_in(element);
    if (!child) {
        return stanza;
    }
    stanza.child = or_empty(xmpp_stanza_get_name(child));
    stanza.space = or_empty(xmpp_stanza_get_ns(child));
    std::vector<const char*> pairs(2 * xmpp_stanza_get_attribute_count(child));
    pairs.resize(xmpp_stanza_get_attributes(child, pairs.data(), pairs.size()));
    for (size_t i = 0; i + 1 < pairs.size(); i += 2) {
        stanza.attributes[pairs[i]] = pairs[i + 1];
    }
    for (auto* node = xmpp_stanza_get_children(child); node; node = xmpp_stanza_get_next(node)) {
        stanza.text += or_empty(xmpp_stanza_get_text_ptr(node));
    }
    return stanza;
}

std::string condition_in(xmpp_stanza_t* error) {
    xmpp_stanza_t* const condition = first_tag_in(error);
    return condition ? or_empty(xmpp_stanza_get_name(condition)) : "";
}

}  // namespace netbinder::xmpp
