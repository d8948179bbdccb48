// SPDX-License-Identifier: Apache-2.0
package example;

parcelable EventChannel cpp_header "events.h";
