// SPDX-License-Identifier: Apache-2.0
package example;

import example.ISender;

interface ISenderHost {
    ISender getSender(@utf8InCpp String tag);
}
