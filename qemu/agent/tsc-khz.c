// SPDX-License-Identifier: Apache-2.0
/* Prints the rate of this machine's time stamp counter, which guests share. */

#include <stdio.h>
#include <time.h>
#include <x86intrin.h>

struct sample {
	double ticks;
	double milliseconds;
};

/* Of several tries, the one that was least interrupted. */
static struct sample take_sample(void)
{
	unsigned long long least = -1ULL;
	struct sample best = { 0 };

	for (int i = 0; i < 10; i++) {
		unsigned long long before = __rdtsc(), taken;
		struct timespec now;

		clock_gettime(CLOCK_MONOTONIC, &now);
		taken = __rdtsc() - before;
		if (taken >= least)
			continue;
		least = taken;
		best.ticks = (double)before;
		best.milliseconds =
			(double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
	}
	return best;
}

int main(void)
{
	const struct timespec pause = { .tv_nsec = 20000000 };
	struct sample first = take_sample(), last;

	nanosleep(&pause, NULL);
	last = take_sample();
	printf("%.0f\n", (last.ticks - first.ticks) /
				 (last.milliseconds - first.milliseconds));
	return 0;
}
