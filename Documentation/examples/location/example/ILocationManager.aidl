// SPDX-License-Identifier: Apache-2.0
package example;

import example.ILocationListener;
import example.ISender;

// Updates go on until their receiver dies.
interface ILocationManager {
    void addListener(ILocationListener listener);
    void addSender(ISender sender);
}
