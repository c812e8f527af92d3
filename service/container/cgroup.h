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

/* The lowest limit of the folder and those above it, memory.high included; 0 if there is none. It
 * complains unless the result is CGROUP_READ. */
enum cgroup_reading cgroup_read_limit(const char *folder, size_t *limit,
                                      struct api_complaint *complaint);
/* The same without memory.high, above which a process is slowed to a crawl but not killed. */
size_t cgroup_read_hard_limit(const char *folder);

#endif
