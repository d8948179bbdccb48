// SPDX-License-Identifier: Apache-2.0
package org.netbinder;

/** Hears of this machine's links, as an ILinkCallback does, and also of their stalls. */
oneway interface ILinkStateCallback {
    /**
     * The state is "up", "stalled" or "down". The objects of a stalled link are alive, and calls to
     * them wait.
     */
    void onLinkState(@utf8InCpp String uri, @utf8InCpp String name, @utf8InCpp String state);
}
