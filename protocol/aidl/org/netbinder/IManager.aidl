// SPDX-License-Identifier: Apache-2.0
package org.netbinder;

import org.netbinder.ILinkCallback;
import org.netbinder.ILinkStateCallback;

/**
 * Stands for one machine. The service "netbinder" is the manager of this one.
 *
 * A manager may be passed on in a parcel. A caller on another machine gets only the services that
 * are exported to it anyway, and a security exception from getPeer() and the methods after
 * it. Those belong to this machine's manager: a peer's answers that they are unsupported.
 */
interface IManager {
    /** "netbinder://" and the machine's public key in base64url, without padding. */
    @utf8InCpp String getUri();

    /** A service that the machine shares, by its name there, or null. It does not wait. */
    @nullable IBinder getService(@utf8InCpp String name);

    /** An android.os.IServiceManager that lists and looks up the same services. */
    IBinder getServiceManager();

    /**
     * The manager of a linked peer, by its URI or its name in the configuration, or null. It dies
     * with the link. This machine's own URI gives this manager.
     */
    @nullable IManager getPeer(@utf8InCpp String uriOrName);

    /** The callback first hears of each link that is up. It is dropped when it dies. */
    void registerLinkCallback(ILinkCallback callback);

    void unregisterLinkCallback(ILinkCallback callback);

    /** The callback first hears of each link that is up or stalled. It is dropped when it dies. */
    void registerLinkStateCallback(ILinkStateCallback callback);

    void unregisterLinkStateCallback(ILinkStateCallback callback);
}
