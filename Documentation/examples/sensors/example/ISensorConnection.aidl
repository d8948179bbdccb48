// SPDX-License-Identifier: Apache-2.0
package example;

import example.EventChannel;

interface ISensorConnection {
    // It can be had once.
    EventChannel getChannel();

    // In events a second. 0 stops them.
    void setRate(int rate);
}
