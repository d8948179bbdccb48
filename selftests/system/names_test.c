// SPDX-License-Identifier: Apache-2.0
/* Which names cross to which servicemanager, and when. Needs three guests. */
#include "lib/harness.h"

FIXTURE(names){};

FIXTURE_SETUP(names)
{
	case_begin();
}

FIXTURE_TEARDOWN_PARENT(names)
{
	guests_restore("abc");
}

/*
 * To show that a name stays away, let two that are allowed cross one after
 * the other: the second was added after the first had been seen to.
 */
static void let_names_cross(char from, char to)
{
	for (int round = 0; round < 2; round++) {
		char name[48];

		snprintf(name, sizeof(name), "marker.%d.%c%c%d", getpid(), from,
			 to, round);
		named_server_start(from, name);
		require(eventually(name_owner(to, name) == from));
	}
}

static void restart(const char *changed)
{
	for (; *changed; changed++)
		bridge_restart(*changed);
	links_wait("abc");
}

TEST_F(names, come_go_and_come_back)
{
	uint32_t old = 0;

	spawners_meet('a', 'b');
	for (int life = 0; life < 2; life++) {
		struct server server = server_start('b');
		uint32_t handle;

		ASSERT_FALSE(sm_lists("test.phoenix"));
		puppet_publish(server.handle, "test.phoenix");
		handle = sm_wait("test.phoenix");
		EXPECT_EQ(server.handle, handle);
		EXPECT_TRUE(sm_lists("test.phoenix"));
		EXPECT_EQ(CALL_OK, binder_ping(handle));
		if (old) {
			EXPECT_NE(old, handle);
			EXPECT_EQ(CALL_DEAD, binder_ping(old));
		}
		old = handle;

		server_kill(server);
		ASSERT_EVENTUALLY(!sm_lists("test.phoenix"));
		ASSERT_EVENTUALLY(!name_owner('b', "test.phoenix"));
	}
}

TEST_F(names, cross_in_each_direction)
{
	named_server_start('a', "test.from.a");
	named_server_start('c', "test.from.c");
	ASSERT_EVENTUALLY(name_owner('b', "test.from.a") == 'a');
	ASSERT_EVENTUALLY(name_owner('c', "test.from.a") == 'a');
	ASSERT_EVENTUALLY(name_owner('a', "test.from.c") == 'c');
	ASSERT_EVENTUALLY(name_owner('b', "test.from.c") == 'c');
}

TEST_F(names, local_name_is_never_replaced)
{
	bridge_stop('a');
	named_server_start('a', "test.taken");
	named_server_start('b', "test.taken test.witness");
	restart("a");
	let_names_cross('b', 'a');
	let_names_cross('a', 'b');
	EXPECT_EQ('a', name_owner('a', "test.taken"));
	EXPECT_EQ('b', name_owner('b', "test.taken"));

	/* Nor does the death of the remote one take it away. */
	named_servers_stop('b');
	ASSERT_EVENTUALLY(!name_owner('a', "test.witness"));
	EXPECT_EQ('a', name_owner('a', "test.taken"));
}

TEST_F(names, nothing_is_shared_by_default)
{
	config_set('a', "peer b", "export", NULL);
	config_set('a', "peer b", "import", NULL);
	restart("a");
	named_server_start('a', "test.private.a");
	named_server_start('b', "test.private.b");
	let_names_cross('a', 'c');
	let_names_cross('b', 'c');

	EXPECT_EQ('a', name_owner('c', "test.private.a"));
	EXPECT_EQ('b', name_owner('c', "test.private.b"));
	EXPECT_EQ(0, name_owner('b', "test.private.a"));
	EXPECT_EQ(0, name_owner('a', "test.private.b"));
	EXPECT_EQ(0, link_status('a', 'b').exports);
}

TEST_F(names, need_both_export_and_import)
{
	static const char *const shared[] = { "x.exact", "x.pre.1", "x.pre.",
					      "x.in.the.middle" };
	static const char *const hidden[] = { "x.exactly", "x.pre", "ax.pre.1",
					      "x.in.the.end", "y.exported" };

	config_set('b', "peer a", "export",
		   "x.exact x.pre.* x.*.middle y.* marker.*");
	config_set('a', "peer b", "import", "*x.* marker.*");
	restart("ab");
	named_server_start('b', "x.exactly x.pre ax.pre.1 x.in.the.end "
				"y.exported x.exact x.pre.1 x.pre. "
				"x.in.the.middle");
	let_names_cross('b', 'a');

	for (size_t i = 0; i < ARRAY_SIZE(shared); i++)
		ASSERT_EVENTUALLY(sm_lists(shared[i]));
	for (size_t i = 0; i < ARRAY_SIZE(hidden); i++) {
		EXPECT_FALSE(sm_lists(hidden[i]))
		{
			TH_LOG("%s has crossed", hidden[i]);
		}
	}
}

/* False if there is no such name, or the call fails. */
static bool call_by_name(const char *name)
{
	uint32_t handle;

	return sm_check(name, &handle) &&
	       binder_call(handle, 1, 0, NULL, NULL) == CALL_OK;
}

TEST_F(names, renamed_and_prefixed)
{
	struct server denied;
	struct log_mark mark = log_mark('a');

	config_set('a', "peer b", "import", "test.*");
	config_set('a', "peer b", "rename",
		   "test.location as phone/location, test.mine as test.local");
	config_set('a', "peer c", "prefix", "car/");
	config_set('c', "peer b", "import", NULL);
	config_set('b', "peer c", "import", NULL);
	named_server_start('a', "test.local");
	restart("abc");
	denied = server_start('b');
	puppet_publish(denied.handle, "phone/other");
	puppet_publish(denied.handle, "test.mine");
	named_server_start('b', "test.location test.plain");
	named_server_start('c', "test.location");

	EXPECT_EQ('b', (char)puppet_report(sm_wait("phone/location")).guest);
	EXPECT_EQ('c', (char)puppet_report(sm_wait("car/test.location")).guest);
	EXPECT_EQ('b', (char)puppet_report(sm_wait("test.plain")).guest);
	EXPECT_FALSE(sm_lists("test.location"));

	/* Neither a rename nor a lookalike gets round a local name or a grant.
	 */
	ASSERT_EVENTUALLY(log_has(
		mark, "peer b: not importing test.local: a local service has"));
	EXPECT_TRUE(call_by_name("test.local"));
	EXPECT_FALSE(call_by_name("test.mine"));
	EXPECT_FALSE(call_by_name("phone/other"));
	EXPECT_EQ(0U, puppet_report(denied.handle).noted);
	puppet_publish(denied.handle, "test.granted");
	ASSERT_EVENTUALLY(call_by_name("test.granted"));
	EXPECT_EQ(1U, puppet_report(denied.handle).noted);

	named_servers_stop('b');
	ASSERT_EVENTUALLY(!sm_lists("phone/location"));
	EXPECT_TRUE(call_by_name("car/test.location"));
}

TEST_F(names, second_peer_gets_a_name_when_the_first_is_gone)
{
	struct log_mark mark = log_mark('a');

	/* Or b's service would take the name on c too. */
	config_set('c', "peer b", "import", NULL);
	restart("c");
	named_server_start('b', "test.both");
	sm_wait("test.both");
	named_server_start('c', "test.both");
	ASSERT_EVENTUALLY(
		log_has(mark, "peer c: not importing test.both: peer b has"));
	EXPECT_EQ('b', name_owner('a', "test.both"));

	named_servers_stop('b');
	ASSERT_EVENTUALLY(name_owner('a', "test.both") == 'c');
}

/* a can have c's names only from b. */
TEST_F(names, imported_name_is_passed_on_only_if_named)
{
	config_set('a', "peer c", "import", NULL);
	config_set('b', "peer a", "export", "* test.far.* test.far.named");
	restart("ab");
	named_server_start('c', "test.far.matched test.far.named");
	ASSERT_EVENTUALLY(name_owner('b', "test.far.matched") == 'c');
	ASSERT_EVENTUALLY(name_owner('a', "test.far.named") == 'c');
	let_names_cross('b', 'a');
	EXPECT_FALSE(sm_lists("test.far.matched"));

	named_servers_stop('c');
	ASSERT_EVENTUALLY(!sm_lists("test.far.named"));
}

/* Our own entry would hide the peer's, so look at the table too. */
TEST_F(names, manager_is_never_shared)
{
	config_set('b', "peer a", "export", "manager*");
	restart("b");
	ASSERT_EQ(0, guest_try('b', "service list | grep -w manager"));
	named_server_start('b', "manager.not");
	EXPECT_EQ('b', (char)puppet_report(sm_wait("manager.not")).guest);
	EXPECT_EQ(1, link_status('b', 'a').exports);
}

/* The servicemanager has two nodes: handle 0, and the one that it lists. */
TEST_F(names, manager_cannot_be_handed_over)
{
	struct server server = server_start('b');
	uint32_t handles[2] = { 0 };

	ASSERT_TRUE(sm_check("manager", &handles[1]));
	for (int i = 0; i < 2; i++) {
		PARCEL(request);

		parcel_put_u32(&request, 0);
		parcel_put_ref(&request, HANDLE(handles[i]));
		EXPECT_EQ(CALL_FAILED, binder_call(server.handle, OP_HOLD, 0,
						   &request, NULL));
	}
	EXPECT_EQ(CALL_OK, binder_ping(server.handle));
}

TEST_HARNESS_MAIN
