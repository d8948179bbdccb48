// SPDX-License-Identifier: Apache-2.0
package example;

import example.ISensorConnection;
import example.Sensor;

interface ISensorServer {
    Sensor[] getSensorList();
    ISensorConnection connect(int handle);

    // The clock that events are stamped by, in nanoseconds.
    long getTime();
}
