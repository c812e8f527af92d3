/* The container's memory limit, from cgroup v1 or v2. */
#ifndef LARDER_SERVICE_CONTAINER_CGROUP_H
#define LARDER_SERVICE_CONTAINER_CGROUP_H

#include "api/api.h"

/* Finds the process's own memory cgroup from the text of /proc/self/cgroup and of
 * /proc/self/mountinfo. `folder` is left empty if there is none. */
void cgroup_locate(struct bytes membership, struct bytes mounts, char *folder, size_t size);
/* The same from the real files. */
void cgroup_detect(char *folder, size_t size);

enum cgroup_reading {
    CGROUP_READ,
    CGROUP_ABSENT, /* no limit file in the folder or above it */
    CGROUP_UNREADABLE,
};

/* The lowest of the folder and those above it; 0 where there is no limit. */
struct cgroup_limits {
    size_t hard_bytes;   /* above this the process is killed */
    size_t lowest_bytes; /* that or memory.high, above which it is only slowed to a crawl */
};

/* Complains unless the result is CGROUP_READ, and the limits are then those found so far. */
enum cgroup_reading cgroup_read_limits(const char *folder, struct cgroup_limits *limits,
                                       struct api_complaint *complaint);

#endif
