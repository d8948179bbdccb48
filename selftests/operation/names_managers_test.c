// SPDX-License-Identifier: Apache-2.0
/*
 * The bridge and AOSP's servicemanagers, which come and go on vndbinder. The
 * guests a and b need the tools of Android 10 as well as 11.
 */
#define CASE_DEVICE "/dev/vndbinder"
#include "lib/harness.h"

#define SERVICEMANAGER_LOG "/var/log/servicemanager.log"

FIXTURE(managers){};

FIXTURE_SETUP(managers)
{
	case_begin();
}

static void start_servicemanager(char guest, int android)
{
	guest_run(guest,
		  "lab-servicemanager start --android %d --device " CASE_DEVICE,
		  android);
}

static void stop_servicemanager(char guest)
{
	guest_run(guest, "lab-servicemanager stop --device " CASE_DEVICE);
}

FIXTURE_TEARDOWN_PARENT(managers)
{
	stop_servicemanager('a');
	stop_servicemanager('b');
	guests_restore("ab");
}

static void bridges_restart(void)
{
	for (const char *guest = "ab"; *guest; guest++) {
		config_set(*guest, "machine", "device",
			   "/dev/binder " CASE_DEVICE);
		bridge_restart(*guest);
	}
	links_wait("ab");
}

/* As name_owner(), for this guest and device. */
static char owner(const char *name)
{
	struct report report;
	uint32_t handle;
	PARCEL(reply);

	if (!sm_check(name, &handle) ||
	    binder_call(handle, OP_REPORT, 0, NULL, &reply) != CALL_OK)
		return 0;
	parcel_get(&reply, &report, sizeof(report));
	return (char)report.guest;
}

TEST_F(managers, start_late_and_restart_as_another_version)
{
	struct log_mark a, b;
	uint32_t far;

	bridges_restart();
	a = log_mark('a');
	b = log_mark('b');
	start_servicemanager('b', 10);
	named_server_start_on('b', CASE_DEVICE, "test.far");
	start_servicemanager('a', 11);
	far = sm_wait("test.far");
	EXPECT_EQ('b', owner("test.far"));
	EXPECT_TRUE(log_has(a, "vndbinder: .* speaks Android 11 .*SYST"));
	EXPECT_TRUE(log_has(b, "vndbinder: .* speaks Android 10$"));
	ASSERT_EVENTUALLY(log_has(
		a, "peer b: .* of Android 10 and ours .* 11 .*; use the same"));
	ASSERT_EVENTUALLY(log_has(
		b, "peer a: .* of Android 11 .* ours those of Android 10"));
	EXPECT_EQ(0, guest_try('a',
			       "netbinder status | grep -q \"use the same\""));

	for (int android = 11; android >= 10; android--) {
		stop_servicemanager('a');
		EXPECT_EQ(CALL_OK, binder_ping(far));
		start_servicemanager('a', android);
		EXPECT_EQ(far, sm_wait("test.far"));
	}
	EXPECT_EQ(1, log_count(a, "its parcels are those of"));

	/* The death of Android 10's cannot be watched. */
	stop_servicemanager('a');
	start_servicemanager('a', 11);
	EXPECT_EQ(far, sm_wait("test.far"));

	stop_servicemanager('b');
	start_servicemanager('b', 11);
	named_server_start_on('b', CASE_DEVICE, "test.after");
	ASSERT_EVENTUALLY(owner("test.after") == 'b');
	EXPECT_FALSE(log_has(a, "link down"));
}

/*
 * The bridge is stopped, so that the parcel comes before it has seen the new
 * servicemanager. On a stock driver the object may then cross.
 */
TEST_F(managers, new_manager_takes_no_remote_calls)
{
	uint32_t far, manager;
	struct log_mark mark;
	enum outcome outcome;
	PARCEL(request);
	long imports;

	start_servicemanager('a', 11);
	start_servicemanager('b', 11);
	bridges_restart();
	named_server_start_on('b', CASE_DEVICE, "test.far");
	far = sm_wait("test.far");
	imports = link_status('b', 'a').imports;
	mark = log_mark('a');

	process_stop(bridge_pid('a'));
	stop_servicemanager('a');
	start_servicemanager('a', 11);
	require(sm_check("manager", &manager));
	parcel_put_u32(&request, 0);
	parcel_put_ref(&request, HANDLE(manager));
	outcome = binder_call(far, OP_HOLD, TF_ONE_WAY, &request, NULL);
	kill(bridge_pid('a'), SIGCONT);

	ASSERT_EQ(CALL_OK, binder_call(far, 1, TF_ONE_WAY, NULL, NULL));
	ASSERT_EVENTUALLY(puppet_report(far).noted == 1);
	if (link_status('b', 'a').imports == imports) {
		EXPECT_TRUE(
			oneway_is_refused(outcome, bridge_is_stock('a'), mark));
		return;
	}
	ASSERT_TRUE(bridge_is_stock('a'));
	ASSERT_EVENTUALLY(puppet_call(far, 0, PING_TRANSACTION) == CALL_FAILED);
}

/* Android 10's servicemanager replaces an entry; this 11 keeps the first. */
TEST_F(managers, add_is_read_back_and_tried_again)
{
	struct log_mark mark = log_mark('a');
	uint32_t first;

	start_servicemanager('a', 11);
	start_servicemanager('b', 10);
	config_set('a', "machine", "servicemanager", "android-11");
	config_set('b', "machine", "servicemanager", "vndbinder:android-10");
	bridges_restart();
	named_server_start_on('b', CASE_DEVICE, "test.twice");
	first = sm_wait("test.twice");
	named_server_start_on('b', CASE_DEVICE, "test.twice");
	ASSERT_EVENTUALLY(log_has(mark, "test.twice is still not registered"));
	EXPECT_EQ(first, sm_wait("test.twice"));
	EXPECT_FALSE(log_has(mark, "a local service has that name"));

	EXPECT_EQ(CALL_DEAD, binder_call(first, OP_DIE, 0, NULL, NULL));
	ASSERT_EVENTUALLY(owner("test.twice") == 'b');
}

/* How often b's servicemanager has asked init for a name. */
static long starts(const char *name)
{
	return guest_number(
		'b',
		"grep -c \"Since '%s' could not\" " SERVICEMANAGER_LOG
		" || true",
		name);
}

/* The guests have no init that starts services, so the case does its part. */
TEST_F(managers, lazy_service_is_started_if_named_exactly)
{
	guest_run('b', ": >" SERVICEMANAGER_LOG);
	start_servicemanager('a', 11);
	start_servicemanager('b', 11);
	config_set('b', "peer a", "export",
		   "vndbinder:test.lazy binder:test.hidden test.any*");
	config_set('a', "peer b", "import", "* test.wished");
	bridges_restart();

	for (long life = 0, seen = 0; life < 2; life++) {
		ASSERT_EVENTUALLY(starts("test.lazy") > seen);
		named_server_start_on('b', CASE_DEVICE,
				      "test.hidden test.lazy");
		ASSERT_EVENTUALLY(owner("test.lazy") == 'b');
		EXPECT_FALSE(sm_check("test.hidden", NULL));
		seen = starts("test.lazy");
		named_servers_stop('b');
		ASSERT_EVENTUALLY(!sm_check("test.lazy", NULL));
	}
	EXPECT_EQ(0, starts("test.any.*"));
	EXPECT_EQ(0, starts("test.wished"));
	EXPECT_EQ(0, starts("manager"));
}

static atomic_int queries, other_calls;

/* As hwservicemanager answers a code that it does not know. */
static void serve_foreign(struct call *call)
{
	if (call->code == INTERFACE_TRANSACTION)
		queries++;
	else
		other_calls++;
	call->reply.flags = TF_STATUS_CODE;
	parcel_put_u32(&call->reply, -EBADMSG);
}

TEST_F(managers, foreign_or_misnamed_one_gets_one_line)
{
	static struct object foreign = { .serve = serve_foreign };
	struct flat_binder_object node = {
		.binder = (uintptr_t)&foreign,
		.cookie = object_cookie(&foreign),
	};
	struct log_mark a = log_mark('a'), b = log_mark('b');
	int before;

	ASSERT_EQ(0, binder_ioctl(BINDER_SET_CONTEXT_MGR_EXT, &node));
	binder_start_pool(0);
	start_servicemanager('b', 11);
	config_set('b', "machine", "servicemanager", "vndbinder:android-16");
	bridges_restart();
	ASSERT_EVENTUALLY(log_has(a, "vndbinder: .* is left alone"));
	ASSERT_EVENTUALLY(
		log_has(b, "vndbinder: .* does not speak .android-16.*auto"));

	/* With a name on offer, and a second look at the servicemanager. */
	before = queries;
	config_set('b', "machine", "servicemanager", NULL);
	named_server_start_on('b', CASE_DEVICE, "test.offered");
	bridge_restart('b');
	named_server_start('b', "test.witness");
	ASSERT_EVENTUALLY(name_owner('a', "test.witness") == 'b');
	ASSERT_EVENTUALLY(queries > before);
	EXPECT_EQ(0, (int)other_calls);
	/* A stock bridge also names it for each object that it turns away. */
	EXPECT_EQ(1, log_count(a, bridge_is_stock('a') ?
					  "vndbinder: its .* is left alone" :
					  "is left alone"));
	EXPECT_EQ(1, log_count(b, "does not speak"));
}

TEST_HARNESS_MAIN
