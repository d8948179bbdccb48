// SPDX-License-Identifier: Apache-2.0
package example;

oneway interface IFinished {
    void onFinished(int number);
}
