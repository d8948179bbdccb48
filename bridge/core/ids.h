// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <cstdint>
#include <type_traits>

namespace netbinder {

// A local object that the peer may reach, as the wire names it.
enum class ExportId : uint64_t {};
// The peer's export. It is also the id of the remote node that stands for it here.
enum class ImportId : uint64_t {};
// A local object, as the kernel names it to one attachment.
enum class Handle : uint32_t {};
// Each end numbers its own calls. 0 is none.
enum class CallId : uint64_t {};
// A chain of nested calls, as the kernel names it to one attachment.
enum class ContextId : uint64_t {};

template <typename Id>
constexpr std::underlying_type_t<Id> raw(Id id) {
    return static_cast<std::underlying_type_t<Id>>(id);
}

}  // namespace netbinder
