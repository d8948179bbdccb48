// SPDX-License-Identifier: Apache-2.0
#include "core/kernel_port.h"

#include "base/errors.h"

namespace netbinder {
namespace {

netbinder_command node_command(netbinder_op op, ImportId id, bool strong) {
    netbinder_command command = make_command(op, strong ? NETBINDER_CMD_STRONG : 0);
    command.node.id = raw(id);
    return command;
}

netbinder_command ref_command(netbinder_op op, Handle handle, bool strong) {
    netbinder_command command = make_command(op, strong ? NETBINDER_CMD_STRONG : 0);
    command.ref.handle = raw(handle);
    return command;
}

netbinder_command buffer_command(netbinder_op op, uint64_t buffer) {
    netbinder_command command = make_command(op);
    command.buffer = buffer;
    return command;
}

}  // namespace

netbinder_command make_command(netbinder_op op, uint16_t flags) {
    netbinder_command command{};
    command.op = op;
    command.flags = flags;
    return command;
}

Error command_error(const netbinder_command& command) {
    return error("the kernel refused ring command {}: {}", command.op,
                 std::strerror(-command.result));
}

void KernelPort::fail(ContextId context, netbinder_failure failure, int error) {
    netbinder_command command = make_command(NETBINDER_OP_FAIL);
    command.fail = {raw(context), failure, error};
    submit_quietly(command);
}

void KernelPort::free(uint64_t buffer) {
    submit_quietly(buffer_command(NETBINDER_OP_FREE, buffer));
}

void KernelPort::free_later(uint64_t buffer) {
    submit_later(buffer_command(NETBINDER_OP_FREE, buffer));
}

void KernelPort::accept(uint64_t buffer) {
    submit_quietly(buffer_command(NETBINDER_OP_ACCEPT, buffer));
}

void KernelPort::get_node(ImportId id, const netbinder_limits& limits, bool strong, uint64_t tag) {
    netbinder_command command = node_command(NETBINDER_OP_NODE_GET, id, strong);
    command.node.limits = limits;
    command.tag = tag;
    if (tag != 0) {
        submit(command);
    } else {
        submit_quietly(command);
    }
}

void KernelPort::put_node(ImportId id, bool strong) {
    submit_quietly(node_command(NETBINDER_OP_NODE_PUT, id, strong));
}

void KernelPort::kill_node(ImportId id) {
    submit_quietly(node_command(NETBINDER_OP_NODE_KILL, id, false));
}

void KernelPort::freeze_node(ImportId id, bool frozen) {
    netbinder_command command = node_command(NETBINDER_OP_NODE_FREEZE, id, false);
    command.flags = frozen ? NETBINDER_CMD_FROZEN : 0;
    submit_quietly(command);
}

void KernelPort::get_ref(Handle handle, bool strong) {
    submit_quietly(ref_command(NETBINDER_OP_REF_GET, handle, strong));
}

void KernelPort::put_ref(Handle handle, bool strong) {
    submit_quietly(ref_command(NETBINDER_OP_REF_PUT, handle, strong));
}

void KernelPort::watch(Handle handle, uint64_t cookie, bool for_freezing) {
    netbinder_command command = ref_command(NETBINDER_OP_WATCH, handle, false);
    command.flags = for_freezing ? NETBINDER_CMD_FROZEN : 0;
    command.ref.cookie = cookie;
    submit_quietly(command);
}

void KernelPort::credit(uint32_t owner, uint32_t bytes) {
    netbinder_command command = make_command(NETBINDER_OP_CREDIT);
    command.credit = {owner, bytes};
    submit_quietly(command);
}

void KernelPort::screen(const netbinder_screen& screen) {
    netbinder_command command = make_command(NETBINDER_OP_SCREEN);
    command.screen = screen;
    submit_quietly(command);
}

}  // namespace netbinder
