// SPDX-License-Identifier: Apache-2.0
package example;

import example.Location;

oneway interface ILocationListener {
    void onLocation(in Location location);
}
