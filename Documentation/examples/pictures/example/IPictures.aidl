// SPDX-License-Identifier: Apache-2.0
package example;

import org.netbinder.IManager;

// `caller` is the caller's "netbinder" service, or null on a machine that has no bridge.
interface IPictures {
    // Write the picture to the result, and close it.
    FileDescriptor put(@nullable IManager caller, @utf8InCpp String recipient, int size);

    // Writes the caller's oldest picture to `sink`, forgets it, and returns its sender.
    @utf8InCpp String get(@nullable IManager caller, FileDescriptor sink);
}
