// SPDX-License-Identifier: Apache-2.0
/* The setting shared-memory on b: what a's memory becomes there. */
#include "lib/memory_fixture.h"

#define SIZE 8192

FIXTURE(kind)
{
	uint32_t b;
};

FIXTURE_SETUP(kind)
{
	case_begin();
	self->b = holder_get('b');
}

FIXTURE_TEARDOWN_PARENT(kind)
{
	holders_stop("ab");
	guests_restore("ab");
}

static void arrive_as(const char *kind)
{
	config_set('b', "machine", "shared-memory", kind);
	require(bridge_reload('b'));
}

/* As libcutils does. Android's memfds may take ashmem's ioctls. */
static bool is_ashmem(struct actor actor)
{
	return job_run(actor, JOB_FCNTL, F_GET_SEALS) < 0 &&
	       job_run(actor, JOB_IOCTL, ASHMEM_GET_SIZE) == SIZE;
}

static bool is_read_only(struct actor actor)
{
	return !(job_run(actor, JOB_IOCTL, ASHMEM_GET_PROT_MASK) &
		 PROT_WRITE) &&
	       job_run(actor, JOB_MAP, PROT_WRITE) == -EPERM;
}

/* The first open file must be mapped, or the bridge could not find it. */
static int reopen_for_reading(struct actor actor)
{
	char path[32];

	job_memory(actor.fd);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", actor.fd);
	return open(path, O_RDONLY | O_CLOEXEC);
}

TEST_F(kind, by_default_it_is_what_was_sent)
{
	EXPECT_TRUE(is_ashmem(give(self->b, region_new(true, SIZE))));
	EXPECT_FALSE(is_ashmem(give(self->b, region_new(false, SIZE))));
}

TEST_F(kind, either_becomes_the_other_and_stays_one_memory)
{
	for (int ashmem = 0; ashmem < 2; ashmem++) {
		struct actor a = HERE(region_new(!ashmem, SIZE)), b, home;

		arrive_as(ashmem ? "ashmem" : "memfd");
		job_memory(a.fd);
		b = give(self->b, a.fd);
		EXPECT_EQ(ashmem, is_ashmem(b));
		job_run(b, JOB_FILL, 0, SIZE, 1);
		EXPECT_TRUE(job_run(a, JOB_MATCHES, 0, SIZE, 1));

		home = HERE(holder_give(b.holder, b.fd));
		EXPECT_EQ(!ashmem, is_ashmem(home));
		if (ashmem)
			EXPECT_EQ(0, fcntl(a.fd, F_GET_SEALS));

		ASSERT_EQ(0, region_protect(a, !ashmem));
		ASSERT_EVENTUALLY(job_run(b, JOB_MAP, PROT_WRITE) == -EPERM);
		job_run(a, JOB_STORE, 0, 77);
		EXPECT_EQ(77, job_run(b, JOB_LOAD, 0));
	}
}

TEST_F(kind, write_seals_become_the_protection_mask)
{
	static const int seals[] = { F_SEAL_WRITE, F_SEAL_FUTURE_WRITE };

	arrive_as("ashmem");
	for (size_t i = 0; i < ARRAY_SIZE(seals); i++) {
		struct actor b = give(self->b, memfd_with(SIZE, seals[i]));

		EXPECT_TRUE(is_ashmem(b));
		EXPECT_TRUE(is_read_only(b));
		EXPECT_TRUE(job_run(b, JOB_MATCHES, 0, SIZE, 1));
		EXPECT_TRUE(job_run(b, JOB_PREAD_MATCHES, 0, SIZE, 1));
	}
}

TEST_F(kind, what_was_given_to_read_stays_live_and_read_only)
{
	struct actor a = HERE(region_new(false, SIZE)), b, home;

	arrive_as("ashmem");
	b = give(self->b, reopen_for_reading(a));
	home = HERE(holder_give(b.holder, b.fd));
	EXPECT_TRUE(is_ashmem(b));
	EXPECT_GT(0, job_run(b, JOB_MAP, PROT_WRITE));
	EXPECT_GT(0, job_run(home, JOB_MAP, PROT_WRITE));
	EXPECT_EQ(0, job_run(a, JOB_MAP, PROT_WRITE));
	job_run(a, JOB_STORE, 0, 5);
	EXPECT_EQ(5, job_run(b, JOB_LOAD, 0));
	EXPECT_EQ(5, job_run(home, JOB_LOAD, 0));
}

TEST_F(kind, a_reader_cannot_protect_it_against_a_writer)
{
	struct actor a = HERE(region_new(false, SIZE)), reader, writer;

	arrive_as("ashmem");
	reader = give(self->b, reopen_for_reading(a));
	writer = give(self->b, a.fd);
	ASSERT_EQ(0, region_protect(reader, true));
	EXPECT_EQ(0, job_run(writer, JOB_MAP, PROT_WRITE));
	EXPECT_EQ(0, fcntl(a.fd, F_GET_SEALS));
}

TEST_F(kind, a_mask_goes_home_although_the_memfd_cannot_be_sealed)
{
	struct actor a = HERE(region_new(false, SIZE)), b;

	arrive_as("ashmem");
	ASSERT_EQ(0, fcntl(a.fd, F_ADD_SEALS, F_SEAL_SEAL));
	b = give(self->b, a.fd);
	ASSERT_EQ(0, region_protect(b, true));
	EXPECT_GT(0, job_run(HERE(holder_give(b.holder, b.fd)), JOB_MAP,
			     PROT_WRITE));
}

TEST_HARNESS_MAIN
