/* Drives the requests that go around libmicrohttpd: see connection/bypass.h. */
#ifndef LARDER_API_BYPASSED_H
#define LARDER_API_BYPASSED_H

#include "api/exchange.h"

/* Does for them what a run of libmicrohttpd does for the others. */
void bypassed_run(struct exchange *exchange);

#endif
