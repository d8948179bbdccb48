// SPDX-License-Identifier: Apache-2.0
package example;

import example.IFinished;
import example.Location;

// As a PendingIntent: whoever holds it can send, and its owner decides what then happens.
oneway interface ISender {
    void send(in Location location, IFinished finished);
}
