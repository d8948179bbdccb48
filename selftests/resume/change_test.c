// SPDX-License-Identifier: Apache-2.0
/* A reload ends a link only if it takes away what the peer has been given. */
#include "lib/descriptor.h"
#include "lib/witness.h"

#define GUIDE "/usr/local/bin/guide/running.md"
#define KEY_FILE "/etc/netbinder/private.key"
#define NOTED 7

static bool reload_says(char guest, const char *options, const char *expected)
{
	char *text = guest_output(guest, "netbinder reload %s", options);
	bool same = !strcmp(text, expected);

	if (!same)
		fprintf(stderr, "# it says: %s", text);
	free(text);
	return same;
}

TEST_F(link, harmless_changes_keep_it_and_are_printed)
{
	EXPECT_TRUE(
		reload_says('b', "", "peer a: unchanged; its link is kept\n"));
	config_set('b', "peer a", "export", "r.* test.* nothing");
	config_set('b', "peer a", "max-calls", "10000");
	EXPECT_TRUE(reload_says(
		'b', "",
		"peer a: changed export, max-calls; its link is kept\n"));
	config_set('b', "peer a", "export", "r.* test.*");
	config_set('b', "peer a", "max-objects", "1000");
	EXPECT_TRUE(reload_says(
		'b', "--json",
		"{\"peers\":[{\"name\":\"a\",\"section\":\"changed\",\"settings\":"
		"[\"export\",\"max-objects\"],\"link\":\"kept\",\"cause\":\"\"}]}\n"));
	set_and_reload('b', "export", "*");
	set_and_reload('a', "rename", "absent as other");
	EXPECT_LASTED();
}

TEST_F(link, a_dry_run_changes_nothing)
{
	config_set('b', "peer a", "export", "test.*");
	EXPECT_TRUE(reload_says(
		'b', "--dry-run",
		"peer a: changed export; its link would be ended (its grants "
		"have changed: " WITNESS_NAME " is no longer exported)\n"));
	config_set('b', "peer a", "colour", "blue");
	EXPECT_EQ(1, guest_try('b', "netbinder reload --dry-run 2>/dev/null"));
	EXPECT_LASTED();
}

/* A oneway call can only be refused by a sender that knows the limit. */
TEST_F(link, the_peer_hears_of_new_limits)
{
	uint32_t target = puppet_fetch(self->puppet, OP_NEW, 1);
	PARCEL(large);

	parcel_extend(&large, 300 * KIB);
	set_and_reload('b', "max-frame-size", "256K");
	ASSERT_EQ(CALL_OK, binder_ping(target));
	EXPECT_TRUE(oneway_is_refused(
		binder_call(target, NOTED, TF_ONE_WAY, &large, NULL),
		bridge_is_stock('a'), self->marks[0]));
	set_and_reload('b', "max-frame-size", "1M");
	ASSERT_EQ(CALL_OK, binder_ping(target));
	EXPECT_EQ(CALL_OK, binder_call(target, NOTED, 0, &large, NULL));
	EXPECT_LASTED();
}

TEST_F(link, a_uid_that_was_not_used_can_go)
{
	set_and_reload('b', "uid", "0-999:0");
	EXPECT_LASTED();
}

TEST_F(link, live_memory_is_taken_away_only_if_there_is_some)
{
	uint32_t holder = holder_get('b');

	set_and_reload('a', "writable-memfd", "refuse");
	EXPECT_EQ(CALL_FAILED, holder_offer(holder, memfd_with(4096, 0), 0));
	set_and_reload('a', "writable-memfd", "share");
	holder_hold(holder, memfd_with(4096, 0));
	set_and_reload('a', "writable-memfd", "snapshot");
	/* With a stock driver there is none. */
	if (bridge_is_stock('a') || bridge_is_stock('b'))
		EXPECT_LASTED();
	else
		EXPECT_ENDED("its grants have changed: it has shared memory");
}

TEST_F(link, a_stalled_one_loses_a_grant_at_once)
{
	stall(self);
	set_and_reload('a', "import", "test.*");
	EXPECT_ENDED("its grants have changed: " WITNESS_NAME);
}

TEST_F(link, a_stalled_one_loses_its_key_at_once)
{
	char *key = guest_output(
		'a', "netbinder genkey | netbinder pubkey | tr -d '\\n'");

	stall(self);
	set_and_reload('a', "public-key", key);
	EXPECT_ENDED("a key has changed");
}

/* The oneway call that waits on a must not arrive as root. */
TEST_F(link, a_stalled_one_loses_a_uid_at_once)
{
	stall(self);
	set_and_reload('b', "uid", "nobody");
	EXPECT_TRUE(
		log_has(self->marks[1], "link down: .* uid 0 is no longer"));
	plug_in();
	move('a', 21);
	EXPECT_ENDED("the peer (has restarted|says)");
	EXPECT_EQ(0U, puppet_report(sm_wait(WITNESS_NAME)).sequenced);
}

/*
 * The guide's steps are its lines that begin with the prompt of a or of b. They
 * replace the key of a, so here @changer takes that part.
 */
static int follow_the_guide(char changer)
{
	const char other = changer == 'a' ? 'b' : 'a';
	char *before = guest_output(changer, "netbinder pubkey <" KEY_FILE
					     " | tr -d '\\n'");
	FILE *guide = fopen(GUIDE, "re");
	char line[256], after[64] = "";
	bool inside = false;
	int steps = 0;

	require(guide);
	while (fgets(line, sizeof(line), guide)) {
		char *output;

		if (line[0] == '#')
			inside = !strcmp(line, "## Replacing a key\n");
		if (!inside || strncmp(line, "    ", 4) != 0 ||
		    strncmp(line + 5, "# ", 2) != 0)
			continue;
		/* An operator would read the status until it shows the key. */
		require(eventually((
			output = guest_output(line[4] == 'a' ? changer : other,
					      "OLD='%s' NEW='%s' PEER=%c; %s",
					      before, after, changer, line + 7),
			!strstr(line, "status") || strstr(output, after))));
		if (strstr(line, "pubkey"))
			require(sscanf(output, "%63s", after) == 1);
		steps++;
	}
	fclose(guide);
	require(!guest_holds(other, "grep -qF '%s' " BRIDGE_CONFIG, before));
	return steps;
}

TEST_F(link, both_keys_are_replaced_as_the_guide_says)
{
	for (const char *guest = "ab"; *guest; guest++)
		guest_run(*guest, "cp -p " KEY_FILE " /tmp/first.key");
	EXPECT_LE(5, follow_the_guide('a'));
	EXPECT_LE(5, follow_the_guide('b'));
	EXPECT_LASTED();
}

TEST_HARNESS_MAIN
