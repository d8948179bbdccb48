// SPDX-License-Identifier: Apache-2.0
/* Runs a command as on a binder that does not say why a transaction failed. */
#include <errno.h>
#include <linux/android/binder.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "lib/deny.h"
#include "lib/util.h"

int main(int argc, char **argv)
{
	require(argc > 1);
	deny(SYS_ioctl, BINDER_GET_EXTENDED_ERROR, EINVAL);
	execvp(argv[1], argv + 1);
	die("%s: %m", argv[1]);
}
