// SPDX-License-Identifier: Apache-2.0
/* The offset of a regular file that the client, on a, shares with a holder. */
#include "lib/memory_fixture.h"

FIXTURE(offset)
{
	struct actor near, far;
};

FIXTURE_VARIANT(offset)
{
	char guest;
};

FIXTURE_VARIANT_ADD(offset, local){ 'a' };
FIXTURE_VARIANT_ADD(offset, split){ 'b' };

FIXTURE_SETUP(offset)
{
	case_begin();
	self->near = HERE(open("/tmp", O_TMPFILE | O_RDWR, 0600));
	fd_write(self->near.fd, "one ");
	self->far = give(holder_get(variant->guest), self->near.fd);
}

FIXTURE_TEARDOWN_PARENT(offset)
{
	bool released;

	holders_stop(variant->guest == 'a' ? "a" : "b");
	released = eventually(nothing_is_forwarded('a'));
	EXPECT_TRUE(released);
}

static bool holds(int fd, const char *text)
{
	char found[64] = "";

	return pread(fd, found, sizeof(found) - 1, 0) > 0 &&
	       !strcmp(found, text);
}

TEST_F(offset, writers_take_turns)
{
	holder_write(self->far.holder, self->far.fd, "two ");
	fd_write(self->near.fd, "three ");
	holder_write(self->far.holder, self->far.fd, "four");
	EXPECT_TRUE(holds(self->near.fd, "one two three four"));
}

TEST_F(offset, seeks_cross_and_pwrite_does_not_move_it)
{
	EXPECT_EQ(2, job_run(self->far, JOB_SEEK, 2, SEEK_SET));
	EXPECT_EQ(3, job_run(self->near, JOB_SEEK, 1, SEEK_CUR));
	EXPECT_EQ(5, job_run(self->far, JOB_PWRITE, 100, 5, 0));
	EXPECT_EQ(3, job_run(self->far, JOB_SEEK, 0, SEEK_CUR));
}

/* As a shell command's does, the descriptor goes before the reply. */
TEST_F(offset, counts_at_the_last_close)
{
	PARCEL(request);
	PARCEL(reply);

	let_go(self->far);
	ASSERT_EQ(1, lseek(self->near.fd, 1, SEEK_SET));
	parcel_put_fd(&request, self->near.fd);
	parcel_put_string16(&request, "NE two ");
	ASSERT_EQ(CALL_OK, binder_call(self->far.holder, HOLDER_SAY, 0,
				       &request, &reply));
	fd_write(self->near.fd, "three");
	EXPECT_TRUE(holds(self->near.fd, "oNE two three"));
}

TEST_F(offset, of_a_file_that_has_come_home)
{
	int back = holder_give(self->far.holder, self->far.fd);

	fd_write(back, "two ");
	holder_write(self->far.holder, self->far.fd, "three ");
	fd_write(self->near.fd, "four");
	EXPECT_TRUE(holds(self->near.fd, "one two three four"));
}

TEST_HARNESS_MAIN
