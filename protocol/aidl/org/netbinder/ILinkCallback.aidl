// SPDX-License-Identifier: Apache-2.0
package org.netbinder;

/** Hears of this machine's links. The name is the peer's in the configuration. */
oneway interface ILinkCallback {
    void onLinkUp(@utf8InCpp String uri, @utf8InCpp String name);

    void onLinkDown(@utf8InCpp String uri, @utf8InCpp String name);
}
