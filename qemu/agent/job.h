/* SPDX-License-Identifier: Apache-2.0 */
#ifndef LAB_JOB_H
#define LAB_JOB_H

#include "message.h"

/* Runs the command of a MSG_RUN or MSG_TERMINAL for the client at the socket.
 */
void job_serve(int client, const struct message *request);

#endif
