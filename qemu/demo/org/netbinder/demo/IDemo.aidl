// SPDX-License-Identifier: Apache-2.0
package org.netbinder.demo;

interface IDemo {
    int getRandom();

    // Reads to the end.
    @utf8InCpp String read(FileDescriptor source);

    // Until count is zero, each calls the other on `other` with one less.
    // They return a line for their own call and for each one nested in it.
    @utf8InCpp String ping(IDemo other, int count);
    @utf8InCpp String pong(IDemo other, int count);
}
