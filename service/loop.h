/* The event loop: signals, new connections, a turn of requests, a slice of housekeeping. */
#ifndef LARDER_SERVICE_LOOP_H
#define LARDER_SERVICE_LOOP_H

#include "service/server.h"

/* Call it first, so that a signal during start-up waits for the loop. */
void loop_hold_signals(void);

/* Listens, and serves until SIGTERM or SIGINT and the drain and the saving that follow. */
bool loop_run(struct server *server, struct api_complaint *complaint);

#endif
