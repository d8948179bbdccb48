// SPDX-License-Identifier: Apache-2.0
/* What the servers on a channel do wrong, and what is set up wrongly for them.
 */
#include "lib/channel.h"

FIXTURE(fault){};

FIXTURE_SETUP(fault)
{
	case_begin();
}

FIXTURE_TEARDOWN_PARENT(fault)
{
	if (!__test_passed(_metadata))
		channel_forget();
}

static bool status_has(char guest, const char *regex)
{
	return !guest_try(guest, "bridge-status 2>&1 | grep -Eq '%s'", regex) &&
	       !guest_try(guest, "netbinder status | grep -Eq '%s'", regex);
}

/* Runs a's bridge with @key changed, until its status names the cause. */
static void check_setting(struct __test_metadata *_metadata,
			  const char *section, const char *key,
			  const char *value, const char *cause)
{
	bool named;

	config_set('a', section, key, value);
	bridge_restart('a');
	named = eventually(status_has('a', cause));
	EXPECT_TRUE(named)
	{
		TH_LOG("%s", guest_output('a', "netbinder status"));
	}
	EXPECT_FALSE(link_status('a', 'b').up);
	guests_restore("a");
}

TEST_F(fault, ssh_is_refused)
{
	channel_use("exec");
	guest_run('b', "mv /root/.ssh /root/away");
	bridge_restart('a');
	ASSERT_EVENTUALLY(status_has(
		'a', "dbclient exited with status 1 .*No auth methods"));
	guest_run('b', "mv /root/away /root/.ssh");
	links_wait("ab");
}

TEST_F(fault, sshd_restarts)
{
	channel_use("exec");
	check_resumption(_metadata, "lab-server stop dropbear",
			 "lab-server start dropbear");
}

/* The pauses double from 0.1 s, less a quarter at most. */
TEST_F(fault, a_command_is_run_again_with_back_off)
{
	int64_t began;

	channel_use("exec");
	config_set('a', "peer b", "address", "exec:sh -c \"echo >>/tmp/runs\"");
	guest_run('a', ": >/tmp/runs");
	began = now_us();
	bridge_restart('a');
	ASSERT_EVENTUALLY(guest_number('a', "wc -l </tmp/runs") >= 7);
	EXPECT_GT(now_us() - began, 4000000);
	guests_restore("a");
}

TEST_F(fault, http_errors)
{
	struct log_mark mark;

	channel_use("https");
	mark = log_mark('b');
	check_setting(_metadata, "peer b", "address", "http://b/netbinder2",
		      "http://b/netbinder2 answered HTTP 404 Not Found");
	EXPECT_TRUE(log_has(mark, "request was answered with HTTP 404"));
	bridge_stop('b');
	ASSERT_EVENTUALLY(status_has('a', "answered HTTP 502 Bad Gateway"));
	bridge_restart('b');
	links_wait("ab");
}

TEST_F(fault, https_certificates)
{
	channel_use("https");
	check_setting(_metadata, "machine", "ca-file", NULL,
		      "certificate of b is refused .*issuer");
	check_setting(_metadata, "peer b", "address",
		      "https://192.0.2.2/netbinder",
		      "certificate of 192.0.2.2 is refused .*mismatch");
	check_setting(_metadata, "peer b", "address", "https://b:80/netbinder",
		      "TLS with b has failed");
}

TEST_F(fault, the_helper_has_no_rights_and_is_started_again)
{
	channel_use("https");
	guest_run('b', "cd /proc/$(pidof netbinder-channel) && "
		       "grep -x 'Uid:.65528.65528.65528.65528' status && "
		       "grep -x 'CapPrm:.0*' status && grep libssl maps");
	EXPECT_FALSE(guest_holds(
		'b',
		"ls -l /proc/$(pidof netbinder-channel)/fd | grep binder$"));
	EXPECT_FALSE(guest_holds('b',
				 "grep -E 'ssl|wslay|strophe' /proc/%d/maps",
				 bridge_pid('b')));
	check_resumption(_metadata, "kill -KILL $(pidof netbinder-channel)",
			 ":");
}

TEST_F(fault, nginx_restarts)
{
	channel_use("https");
	check_resumption(_metadata, "lab-server stop nginx",
			 "lab-server start nginx");
}

TEST_F(fault, xmpp_certificates)
{
	channel_use("xmpp");
	check_setting(_metadata, "machine", "ca-file", NULL,
		      "certificate is refused .*issuer");
	check_setting(_metadata, "machine", "listen", "xmpp:a@other.test",
		      "certificate is refused .*mismatch");
}

TEST_F(fault, xmpp_server_sends_nonsense)
{
	channel_use("xmpp");
	guest_run('b', "nc -ll -p 5300 -e yes '<stream>' >/dev/null 2>&1 &");
	guest_run('b', "nc -ll -p 5301 -e yes '</a>' >/dev/null 2>&1 &");
	check_setting(_metadata, "machine", "xmpp-server", "b:5300",
		      "has sent too much while logging in");
	check_setting(_metadata, "machine", "xmpp-server", "b:5301",
		      "has sent malformed XML");
}

/* Its first address is one where nothing listens. */
TEST_F(fault, xmpp_server_has_two_addresses)
{
	channel_use("xmpp");
	guest_run('a',
		  "printf '%%s twice\\n' 127.0.0.1 192.0.2.2 >>/etc/hosts; "
		  "echo multi on >/etc/host.conf");
	config_set('a', "machine", "xmpp-server", "twice");
	bridge_restart('a');
	ASSERT_EVENTUALLY(link_is_up('a', 'b'));
	guests_restore("a");
}

TEST_F(fault, xmpp_server_and_peer_are_absent)
{
	channel_use("xmpp");
	check_setting(_metadata, "machine", "xmpp-server", "b:5",
		      "cannot connect to the server: Connection refused");
	check_setting(_metadata, "peer b", "address", "xmpp:nobody@chat.test",
		      "xmpp:nobody@chat.test/netbinder is not logged in");
}

/* It is mended at the server, so the bridge has to try again by itself. */
TEST_F(fault, xmpp_password)
{
	const char *edit = "sed -i s/%s/%s/ /var/lib/prosody/*/accounts/b.dat";

	channel_use("xmpp");
	guest_run('b', edit, "of", "for");
	bridge_restart('b');
	ASSERT_EVENTUALLY(
		status_has('b', "has refused the user name or the password"));
	guest_run('b', edit, "for", "of");
	links_wait("ab");
	EXPECT_FALSE(guest_holds('b', "grep 'password of' " BRIDGE_LOG));
}

TEST_F(fault, prosody_restarts)
{
	channel_use("xmpp");
	check_resumption(_metadata, "lab-server stop prosody",
			 "lab-server start prosody");
}

TEST_F(fault, prosody_loses_a_message)
{
	struct log_mark mark;
	uint32_t puppet;
	PARCEL(request);

	channel_use("xmpp");
	puppet = server_start('b').handle;
	mark = log_mark('b');
	guest_run('b', "touch /run/lose");
	parcel_extend(&request, 20 * KIB);
	EXPECT_EQ(CALL_OK, binder_call(puppet, OP_ECHO, 0, &request, NULL));
	EXPECT_TRUE(log_has(mark, "link stalled: the XMPP server has lost a"));
	links_wait("ab");
}

/* The call takes about twice the link's timeout. */
TEST_F(fault, prosody_limits_the_rate)
{
	const size_t size = 150 * KIB;
	uint32_t puppet;
	int64_t began;
	PARCEL(request);

	channel_use("slow-xmpp");
	puppet = server_start('b').handle;
	fill_pattern(parcel_extend(&request, size), size, 1);
	began = now_us();
	ASSERT_EQ(CALL_OK, binder_call(puppet, 1, 0, &request, NULL));
	EXPECT_GT(now_us() - began, 15000000);
	EXPECT_EQ(checksum(request.data, size), puppet_report(puppet).checksum);
}

TEST_HARNESS_MAIN
