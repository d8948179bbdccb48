// SPDX-License-Identifier: Apache-2.0
// Parsed once for all of the unit tests, to shorten the build.
#include <gmock/gmock.h>

#include <filesystem>
#include <fstream>
#include <random>
#include <thread>

#include "base/precompiled.h"
