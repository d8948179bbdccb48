// SPDX-License-Identifier: Apache-2.0
/*
 * What keeps a bridge from starting gets one line, with the cause and the
 * cure. Needs two bare guests; b is left with the unpatched driver.
 */
#include <linux/netbinder.h>
#include <sys/syscall.h>

#include "lib/deny.h"
#include "lib/harness.h"

#define CONFIG "/etc/netbinder/netbinder.conf"
#define INSIST "'/^.machine/a driver = ring'"
#define MANAGER "$(cat /run/servicemanager.pid)"
#define SYSCTL "/proc/sys/kernel/io_uring_disabled"

static void check_refusal(struct __test_metadata *_metadata, char guest,
			  const char *command, const char *line)
{
	char *output =
		guest_output(guest, "%s 2>&1; echo \"status $?\"", command);
	char expected[256];

	snprintf(expected, sizeof(expected), "error: %s\nstatus 1\n", line);
	EXPECT_STREQ(expected, output);
	free(output);
}

FIXTURE(startup){};

FIXTURE_SETUP(startup)
{
	alarm(CASE_SECONDS);
	guest_run('a', "modprobe netbinder");
}

FIXTURE_TEARDOWN_PARENT(startup)
{
	guest_run('a',
		  "lab-bridge stop; [ ! -e " SYSCTL " ] || echo 0 >" SYSCTL);
}

TEST_F(startup, module_is_not_loaded)
{
	guest_run('a', "rmmod netbinder");
	check_refusal(
		_metadata, 'a', "netbinderd",
		"the netbinder module is not loaded; run 'modprobe netbinder'");
}

static bool warns_of_the_servicemanager(void)
{
	char *status = guest_output('b', "netbinder status --json || true");
	bool warns = strstr(status, "\"warning\":\"/dev/binder: "
				    "the servicemanager does not answer");

	require(strstr(status, "\"warning\":"));
	free(status);
	return warns;
}

TEST_F(startup, binder_is_not_patched)
{
	guest_run('b', "insmod /lib/modules/stock/binder_linux.ko && "
		       "sed " INSIST " " CONFIG " >/tmp/ring");
	check_refusal(
		_metadata, 'b', "netbinderd -c /tmp/ring",
		"this kernel's binder driver is not patched; remove 'driver = ring', or boot with netbinder's binder_linux.ko in its place");

	guest_run('b', "sed '/^.machine/a servicemanager = builtin' " CONFIG
		       " >/tmp/builtin");
	check_refusal(
		_metadata, 'b', "netbinderd -c /tmp/builtin",
		"'servicemanager = builtin' needs the patched binder driver, since the stock one lets no process call its own servicemanager; use 'servicemanager = standalone'");

	guest_run('b', "netbinder why --config /tmp/builtin x | "
		       "grep \"use 'servicemanager = standalone'\"");
	guest_run('b', "netbinder check /tmp/builtin 2>&1 | "
		       "grep \"use 'servicemanager = standalone'\"");

	guest_run('b', "lab-bridge start");
	ASSERT_EVENTUALLY(bridge_is_stock('b'));
	guest_run('b', "netbinder why x | grep 'does without netbinder.ko'");
	EXPECT_EQ(1, log_count((struct log_mark){ 'b', 0 },
			       "driver: stock, since .*not patched: .*pid"));

	/* That bridge needs the servicemanager for more than names. */
	guest_run('b', "lab-servicemanager start && kill -STOP " MANAGER);
	ASSERT_EVENTUALLY(warns_of_the_servicemanager());
	guest_run('b', "kill -CONT " MANAGER);
	ASSERT_EVENTUALLY(!warns_of_the_servicemanager());
	guest_run('b', "lab-bridge stop");
}

/* Its files in sysfs are made up, as Android's kernels have the second kind. */
TEST_F(startup, binder_is_the_rust_one)
{
	static const char *const signs[] = {
		"mkdir rust_binder",
		"mkdir -p binder/parameters && echo rust >binder/parameters/impl",
	};

	guest_run('a', "sed -e s,/dev/binder,/dev/null, -e " INSIST " " CONFIG
		       " >/tmp/null");
	for (size_t i = 0; i < ARRAY_SIZE(signs); i++) {
		guest_run(
			'a',
			"mount -t tmpfs none /sys/module && cd /sys/module && %s",
			signs[i]);
		check_refusal(
			_metadata, 'a', "netbinderd -c /tmp/null",
			"this kernel uses the Rust binder driver, which netbinder's hooks do not reach; remove 'driver = ring', boot with binder.impl=c, or build the kernel with CONFIG_ANDROID_BINDER_IPC");
		guest_run('a', "umount /sys/module");
	}
}

/* ring_bad_files_test shows that the kernel gives this error, and its ABI. */
TEST_F(startup, abi_differs)
{
	deny(SYS_ioctl, NETBINDER_ATTACH, EPROTONOSUPPORT);
	check_refusal(
		_metadata, 'a', "netbinderd",
		"netbinder.ko has ABI 1 and this bridge has ABI 1; install the two from one release");
}

TEST_F(startup, no_binder_device)
{
	guest_run('a', "sed s,/dev/binder,/dev/none, " CONFIG " >/tmp/none && "
		       "sed s,/dev/binder,/dev/null, " CONFIG " >/tmp/null");
	check_refusal(
		_metadata, 'a', "netbinderd -c /tmp/none",
		"there is no binder device /dev/none; make it in binderfs or with binder_linux's devices= parameter, or correct 'device' in [machine]");
	check_refusal(
		_metadata, 'a', "netbinderd -c /tmp/null",
		"/dev/null is not a binder device; correct 'device' in [machine]");
}

static bool starts_on_epoll(void)
{
	struct log_mark mark = { 'a', 0 };
	bool starts;

	guest_run('a', ": >" BRIDGE_LOG " && lab-bridge start");
	starts =
		eventually(!guest_try('a', "netbinder status >/dev/null 2>&1"));
	guest_run('a', "lab-bridge stop");
	return starts &&
	       log_has(mark,
		       "runs on epoll: cannot set up io_uring: Operation not permitted");
}

TEST_F(startup, io_uring_is_forbidden)
{
	/* Linux 6.1 has no such sysctl. */
	if (!access(SYSCTL, F_OK)) {
		guest_run('a', "echo 2 >" SYSCTL);
		EXPECT_TRUE(starts_on_epoll());
		guest_run('a', "echo 0 >" SYSCTL);
	}
	deny(SYS_io_uring_setup, 0, EPERM);
	EXPECT_TRUE(starts_on_epoll());
}

/* Neither kernel line charges a ring to this limit, so its error is made here.
 */
TEST_F(startup, locked_memory_limit)
{
	guest_run('a', "ulimit -l 0 && lab-bridge start");
	ASSERT_EVENTUALLY(!guest_try('a', "netbinder status >/dev/null 2>&1"));
	deny(SYS_io_uring_setup, 0, ENOMEM);
	check_refusal(
		_metadata, 'a', "netbinderd",
		"cannot set up io_uring: Cannot allocate memory; raise the locked-memory limit (ulimit -l)");
}

TEST_F(startup, port_is_in_use)
{
	guest_run('a', "lab-bridge start");
	ASSERT_EVENTUALLY(!guest_try('a', "netbinder status >/dev/null 2>&1"));
	check_refusal(
		_metadata, 'a', "netbinderd",
		"cannot listen on tcp://192.0.2.1:7466: Address already in use; stop the program that has the port, or change 'listen'");
}

TEST_F(startup, others_can_read_the_key)
{
	guest_run('a', "cp /etc/netbinder/private.key /tmp/open.key && "
		       "chmod 644 /tmp/open.key && "
		       "sed 's,/etc/.*key,open.key,' " CONFIG " >/tmp/open");
	check_refusal(
		_metadata, 'a', "netbinderd -c /tmp/open",
		"/tmp/open:2: key-file: /tmp/open.key: others can read this private key; chmod it to 600");
}

TEST_HARNESS_MAIN
