/* SPDX-License-Identifier: GPL-2.0-only */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM netbinder

#if !defined(_NETBINDER_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define _NETBINDER_TRACE_H

#include <linux/netbinder.h>
#include <linux/tracepoint.h>

TRACE_DEFINE_ENUM(NETBINDER_OP_CALL);
TRACE_DEFINE_ENUM(NETBINDER_OP_REPLY);
TRACE_DEFINE_ENUM(NETBINDER_OP_FAIL);
TRACE_DEFINE_ENUM(NETBINDER_OP_FREE);
TRACE_DEFINE_ENUM(NETBINDER_OP_ACCEPT);
TRACE_DEFINE_ENUM(NETBINDER_OP_NODE_GET);
TRACE_DEFINE_ENUM(NETBINDER_OP_NODE_PUT);
TRACE_DEFINE_ENUM(NETBINDER_OP_NODE_KILL);
TRACE_DEFINE_ENUM(NETBINDER_OP_REF_GET);
TRACE_DEFINE_ENUM(NETBINDER_OP_REF_PUT);
TRACE_DEFINE_ENUM(NETBINDER_OP_WATCH);
TRACE_DEFINE_ENUM(NETBINDER_OP_CREDIT);
TRACE_DEFINE_ENUM(NETBINDER_OP_SCREEN);
TRACE_DEFINE_ENUM(NETBINDER_OP_NODE_FREEZE);
TRACE_DEFINE_ENUM(NETBINDER_OP_NODE_HOLDERS);
TRACE_DEFINE_ENUM(NETBINDER_EV_CALL);
TRACE_DEFINE_ENUM(NETBINDER_EV_REPLY);
TRACE_DEFINE_ENUM(NETBINDER_EV_FAIL);
TRACE_DEFINE_ENUM(NETBINDER_EV_RELEASE);
TRACE_DEFINE_ENUM(NETBINDER_EV_DEATH);
TRACE_DEFINE_ENUM(NETBINDER_EV_SPACE);
TRACE_DEFINE_ENUM(NETBINDER_EV_REGISTRY);
TRACE_DEFINE_ENUM(NETBINDER_EV_FROZEN);
TRACE_DEFINE_ENUM(NETBINDER_EV_THAWED);

/* "subject" is the first 64 bits of the slot's payload: what it is about. */

TRACE_EVENT(netbinder_command,
	TP_PROTO(u32 link, const struct netbinder_command *cmd),
	TP_ARGS(link, cmd),
	TP_STRUCT__entry(
		__field(u64, subject)
		__field(u32, link)
		__field(int, result)
		__field(u16, op)
		__field(u16, flags)
	),
	TP_fast_assign(
		__entry->subject = cmd->buffer;
		__entry->link = link;
		__entry->result = cmd->result;
		__entry->op = cmd->op;
		__entry->flags = cmd->flags;
	),
	TP_printk("link=%u op=%s flags=%#x subject=%#llx result=%d",
		  __entry->link,
		  __print_symbolic(__entry->op,
				   { NETBINDER_OP_CALL, "call" },
				   { NETBINDER_OP_REPLY, "reply" },
				   { NETBINDER_OP_FAIL, "fail" },
				   { NETBINDER_OP_FREE, "free" },
				   { NETBINDER_OP_ACCEPT, "accept" },
				   { NETBINDER_OP_NODE_GET, "node_get" },
				   { NETBINDER_OP_NODE_PUT, "node_put" },
				   { NETBINDER_OP_NODE_KILL, "node_kill" },
				   { NETBINDER_OP_REF_GET, "ref_get" },
				   { NETBINDER_OP_REF_PUT, "ref_put" },
				   { NETBINDER_OP_WATCH, "watch" },
				   { NETBINDER_OP_CREDIT, "credit" },
				   { NETBINDER_OP_SCREEN, "screen" },
				   { NETBINDER_OP_NODE_FREEZE, "node_freeze" },
				   { NETBINDER_OP_NODE_HOLDERS, "node_holders" }),
		  __entry->flags, __entry->subject, __entry->result)
);

TRACE_EVENT(netbinder_event,
	TP_PROTO(u32 link, const struct netbinder_event *ev),
	TP_ARGS(link, ev),
	TP_STRUCT__entry(
		__field(u64, subject)
		__field(u32, link)
		__field(u16, type)
		__field(u16, flags)
	),
	TP_fast_assign(
		__entry->subject = ev->cookie;
		__entry->link = link;
		__entry->type = ev->type;
		__entry->flags = ev->flags;
	),
	TP_printk("link=%u type=%s flags=%#x subject=%#llx",
		  __entry->link,
		  __print_symbolic(__entry->type,
				   { NETBINDER_EV_CALL, "call" },
				   { NETBINDER_EV_REPLY, "reply" },
				   { NETBINDER_EV_FAIL, "fail" },
				   { NETBINDER_EV_RELEASE, "release" },
				   { NETBINDER_EV_DEATH, "death" },
				   { NETBINDER_EV_SPACE, "space" },
				   { NETBINDER_EV_REGISTRY, "registry" },
				   { NETBINDER_EV_FROZEN, "frozen" },
				   { NETBINDER_EV_THAWED, "thawed" }),
		  __entry->flags, __entry->subject)
);

#endif /* _NETBINDER_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
