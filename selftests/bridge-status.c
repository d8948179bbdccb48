// SPDX-License-Identifier: Apache-2.0
/*
 * Print what `netbinder status --json` would. Each split case asks several
 * times, and on an emulated CPU that command takes longer to load than most
 * cases take to run.
 */
#include <stdio.h>
#include <stdlib.h>

#include "lib/bridge.h"

int main(void)
{
	char *json = bridge_ask("status");

	fputs(json, stdout);
	free(json);
	return EXIT_SUCCESS;
}
