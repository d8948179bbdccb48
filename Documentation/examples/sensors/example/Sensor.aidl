// SPDX-License-Identifier: Apache-2.0
package example;

parcelable Sensor {
    int handle;
    @utf8InCpp String name;
    int maxRate;
}
