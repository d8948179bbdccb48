/* SPDX-License-Identifier: Apache-2.0 */
/* For cases that link a and b with lab-channel, from qemu/channels/. */
#ifndef SELFTESTS_CHANNEL_H
#define SELFTESTS_CHANNEL_H

#include "lib/harness.h"

/* Does nothing if that channel is in use. */
static inline void channel_use(const char *name)
{
	guest_run('a', "grep -sqx %s /run/lab-channel/name || lab-channel %s",
		  name, name);
}

/* The next channel_use() sets everything up afresh. */
static inline void channel_forget(void)
{
	guest_run('a', "rm -f /run/lab-channel/name");
}

/* @end ends the link under a call, which must fail. Then the link returns. */
static inline void check_reconnection(struct __test_metadata *_metadata,
				      const char *end, const char *resume)
{
	static struct watch watch;
	struct server server = server_start('b');
	struct callers *callers;

	binder_start_pool(2);
	binder_watch(&watch, server.handle);
	callers = callers_start(server.handle, 1, 100);
	ASSERT_EVENTUALLY(puppet_report(server.handle).blocked == 1);

	guest_run('b', "%s", end);
	EXPECT_EQ(1, callers_finish(callers, CALL_DEAD));
	ASSERT_EVENTUALLY(watch.obituaries);
	guest_run('b', "%s", resume);

	ASSERT_EVENTUALLY(sm_check(spawner_name('b'), NULL));
	EXPECT_TRUE(puppet_echoes(server_start('b').handle, OP_ECHO, 5000, 1));
	EXPECT_EQ(CALL_DEAD, binder_ping(server.handle));
}

/* @end takes the connection from under a call, which must only be late. */
static inline void check_resumption(struct __test_metadata *_metadata,
				    const char *end, const char *resume)
{
	struct log_mark mark = log_mark('a');
	struct server server = server_start('b');
	struct callers *callers = callers_start(server.handle, 1, 100);

	ASSERT_EVENTUALLY(puppet_report(server.handle).blocked == 1);
	config_set('a', "peer b", "timeout", "1h");
	config_set('b', "peer a", "timeout", "1h");
	ASSERT_TRUE(bridge_reload('a') && bridge_reload('b'));

	guest_run('b', "%s", end);
	ASSERT_EVENTUALLY(log_has(mark, "link stalled"));
	guest_run('b', "%s", resume);
	puppet_order(server.handle, OP_OPEN, 0);
	EXPECT_EQ(1, callers_finish(callers, CALL_OK));
	guests_restore("ab");
}

#endif
