/* SPDX-License-Identifier: Apache-2.0 */
/*
 * A case whose link between a and b has a timeout that is never reached, and
 * witnesses that show whether it has lasted.
 */
#ifndef SELFTESTS_WITNESS_H
#define SELFTESTS_WITNESS_H

#include "lib/harness.h"

#define WITNESS_NAME "r.witness"
#define WITNESS_CALLERS 3

FIXTURE(link)
{
	uint32_t puppet;
	struct callers *callers;
	struct log_mark marks[2];
};

static struct watch witness_watch;

static inline const char *section_on(char guest)
{
	return guest == 'a' ? "peer b" : "peer a";
}

static inline void set_and_reload(char guest, const char *key,
				  const char *value)
{
	config_set(guest, section_on(guest), key, value);
	require(bridge_reload(guest));
}

static inline bool state_is(char guest, const char *state)
{
	return guest_holds(guest, "bridge-status | grep -q '\"state\":\"%s\"'",
			   state);
}

/* Nothing passes in either direction, and no error says so. */
static inline void unplug(void)
{
	guest_run('a', "ip route add blackhole 192.0.2.2");
	guest_run('b', "ip route add blackhole 192.0.2.1");
}

static inline void plug_in(void)
{
	guest_run('a', "ip route del blackhole 192.0.2.2");
	guest_run('b', "ip route del blackhole 192.0.2.1");
}

static inline void move(char guest, int number)
{
	guest_run(guest,
		  "ip -4 address flush dev eth0 && "
		  "ip address add 192.0.2.%d/24 dev eth0",
		  number);
}

/* The oneway call is what goes unanswered. */
static inline void stall(FIXTURE_DATA(link) * self)
{
	unplug();
	require(puppet_sequence(self->puppet, 0, 0) == CALL_OK);
	require(eventually(state_is('a', "stalled")));
}

FIXTURE_SETUP(link)
{
	case_begin();
	binder_start_pool(2);
	for (const char *guest = "ab"; *guest; guest++) {
		config_set(*guest, "machine", "listen", "tcp://0.0.0.0:7466");
		config_set(*guest, section_on(*guest), "timeout", "1d");
		config_set(*guest, section_on(*guest), "memory-timeout", "600");
		bridge_stop(*guest);
	}
	config_set('b', "peer a", "address", NULL);
	guest_run('b', "lab-bridge start");
	guest_run('a', "lab-bridge start");
	named_server_start('b', WITNESS_NAME);
	self->puppet = sm_wait(WITNESS_NAME);
	binder_watch(&witness_watch, self->puppet);
	self->callers = callers_start(self->puppet, WITNESS_CALLERS, 40000);
	ASSERT_EVENTUALLY(puppet_report(self->puppet).blocked ==
			  WITNESS_CALLERS);
	self->marks[0] = log_mark('a');
	self->marks[1] = log_mark('b');
}

FIXTURE_TEARDOWN_PARENT(link)
{
	guest_run('a', "lab-power resume b");
	for (const char *guest = "ab"; *guest; guest++)
		guest_run(*guest,
			  "exec 2>/dev/null; ip route del blackhole 192.0.2.1; "
			  "ip route del blackhole 192.0.2.2; "
			  "ip -4 address flush dev eth0; "
			  "ip address add 192.0.2.%d/24 dev eth0; "
			  "mv /tmp/first.key /etc/netbinder/private.key; "
			  "killall descriptor-server; :",
			  *guest - 'a' + 1);
	guests_restore("ab");
}

#define EXPECT_LASTED()                                             \
	do {                                                        \
		puppet_order(self->puppet, OP_OPEN, 0);             \
		EXPECT_EQ(WITNESS_CALLERS,                          \
			  callers_finish(self->callers, CALL_OK));  \
		EXPECT_EQ(0, (int)witness_watch.obituaries);        \
		EXPECT_FALSE(log_has(self->marks[0], "link down")); \
		EXPECT_FALSE(log_has(self->marks[1], "link down")); \
	} while (0)

#define EXPECT_ENDED(cause)                                                \
	do {                                                               \
		EXPECT_EQ(WITNESS_CALLERS,                                 \
			  callers_finish(self->callers, CALL_DEAD));       \
		ASSERT_EVENTUALLY(witness_watch.obituaries);               \
		EXPECT_TRUE(log_has(self->marks[0], "link down: " cause)); \
	} while (0)

#endif
