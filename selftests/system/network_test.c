// SPDX-License-Identifier: Apache-2.0
/* Addresses, and what strangers do to a link. Needs three guests. */
#include <arpa/inet.h>
#include <sys/socket.h>

#include "lib/harness.h"

#define ADDRESS_OF_B "192.0.2.2"
#define OTHER_KEY "/tmp/other.key"

FIXTURE(network){};

FIXTURE_SETUP(network)
{
	case_begin();
}

FIXTURE_TEARDOWN_PARENT(network)
{
	guests_restore("abc");
	guest_run('a', "ip -6 address flush dev eth0 scope global");
	guest_run('b', "ip -6 address flush dev eth0 scope global");
}

/* b does not dial, so a link can only have come through @address. */
static void check_address(struct __test_metadata *_metadata,
			  const char *address)
{
	config_set('b', "peer a", "address", NULL);
	config_set('a', "peer b", "address", address);
	bridge_stop('a');
	bridge_restart('b');
	bridge_restart('a');
	ASSERT_EVENTUALLY(link_is_up('a', 'b'));
	EXPECT_TRUE(puppet_echoes(server_start('b').handle, OP_ECHO, 5000, 1));
}

TEST_F(network, host_name)
{
	check_address(_metadata, "tcp://b:7466");
}

static void add_ipv6_address(char guest)
{
	guest_run(guest,
		  "echo 0 >/proc/sys/net/ipv6/conf/eth0/accept_dad && "
		  "ip -6 address add 2001:db8::%c/64 dev eth0",
		  guest);
}

TEST_F(network, ipv6)
{
	add_ipv6_address('a');
	add_ipv6_address('b');
	config_set('b', "machine", "listen", "tcp://[2001:db8::b]:7466");
	check_address(_metadata, "tcp://[2001:db8::b]:7466");
}

/* A handle outlives no link, so one that works shows that its link stayed. */
TEST_F(network, wrong_key)
{
	struct server server = server_start('b');
	struct log_mark mark = log_mark('a');

	guest_run('c', "umask 077 && netbinder genkey >" OTHER_KEY);
	config_set('c', "machine", "key-file", OTHER_KEY);
	bridge_restart('c');
	ASSERT_EVENTUALLY(log_has(mark, "(peer c|192\\.0\\.2\\.3).*key"));
	EXPECT_FALSE(link_is_up('a', 'c'));
	EXPECT_FALSE(link_is_up('c', 'a'));
	EXPECT_TRUE(puppet_echoes(server.handle, OP_ECHO, 5000, 1));
}

static int connect_to_b(void)
{
	struct timeval limit = { .tv_sec = DEADLINE_SECONDS };
	struct sockaddr_in address = {
		.sin_family = AF_INET,
		.sin_port = htons(BRIDGE_PORT),
		.sin_addr.s_addr = inet_addr(ADDRESS_OF_B),
	};
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);

	require(fd >= 0);
	require(!setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit,
			    sizeof(limit)));
	require(!connect(fd, (struct sockaddr *)&address, sizeof(address)));
	return fd;
}

static bool is_hung_up_on(const void *data, size_t size)
{
	int fd = connect_to_b();
	char answer[256];
	ssize_t result;
	bool hung_up;

	/* The bridge may well hang up before it has read it all. */
	send(fd, data, size, MSG_NOSIGNAL);
	shutdown(fd, SHUT_WR);
	do
		result = read(fd, answer, sizeof(answer));
	while (result > 0);
	hung_up = !result || errno == ECONNRESET;
	close(fd);
	return hung_up;
}

TEST_F(network, garbage_on_the_port)
{
	static const size_t sizes[] = { 70000, 0, 1, 2, 3, 98, 130, 4096 };
	static const char http[] = "GET / HTTP/1.1\r\n\r\n";
	static uint8_t garbage[70000];
	struct server server = server_start('b');
	struct log_mark mark = log_mark('b');
	int idle = connect_to_b();

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		fill_pattern(garbage, sizes[i], i);
		EXPECT_TRUE(is_hung_up_on(garbage, sizes[i]));
	}
	EXPECT_TRUE(is_hung_up_on(http, strlen(http)));
	memset(garbage, 0, sizeof(garbage));
	EXPECT_TRUE(is_hung_up_on(garbage, sizeof(garbage)));
	memset(garbage, 0xff, sizeof(garbage));
	EXPECT_TRUE(is_hung_up_on(garbage, sizeof(garbage)));

	EXPECT_TRUE(puppet_echoes(server.handle, OP_ECHO, 5000, 1));
	ASSERT_EVENTUALLY(log_has(mark, "192\\.0\\.2\\.1"));
	EXPECT_FALSE(log_has(mark, "link down"));
	close(idle);
}

TEST_HARNESS_MAIN
