// SPDX-License-Identifier: Apache-2.0
// Parsed once for all of the product's files that the fuzz targets need, to shorten the build.
#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <deque>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <memory_resource>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>
