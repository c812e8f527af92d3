/* Looking things up in the route table. */
#ifndef LARDER_API_ROUTES_H
#define LARDER_API_ROUTES_H

#include "api/request/route.h"

const struct route *routes_all(size_t *count);
/* Its row in the table. */
size_t route_number(const struct route *route);

struct route_match {
    const struct route *route; /* NULL if the method is not allowed; HEAD falls back on GET */
    unsigned methods;          /* if there is no route: a bit for each that the path allows */
    struct bytes rest;         /* what stands for the braces, still encoded; else data is NULL */
};

struct route_match routes_find(enum method method, struct bytes path);

#endif
