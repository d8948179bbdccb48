// SPDX-License-Identifier: Apache-2.0
package example;

parcelable Location {
    int number;
    double latitude;
    double longitude;
}
