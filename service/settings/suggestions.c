/* Matches an unknown name against other servers' names, misspellings and parts of our own. */
#include "service/settings/suggestions.h"

#include <stdio.h>

/* Names from other servers, with the setting that does the same here. */
static const struct {
    const char *names;
    const char *setting;
} COUNTERPARTS[] = {
    {"port, bind, host, address, socket, unixsocket, tls, tls-port", "listen"},
    {"requirepass, password, pass, secret, auth, user, aclfile", "token"},
    {"proto-max-bulk-len, max-item-size", "client-query-buffer-limit"},
    {"dbfilename, appendfilename, appenddirname, data-dir", "dir"},
    {"memory, memory-limit", "maxmemory"},
    {"conn-limit, max-connections", "maxclients"},
    {"eviction-policy", "maxmemory-policy"},
    {"lua-time-limit, busy-reply-threshold", "script-time-limit"},
};

/* The rest of Redis's settings: by their whole names, and by how a family's names begin. */
#define REDIS_NAMES                                                                           \
    "always-show-logo, bgsave-cpulist, bind-source-addr, "                                    \
    "bio-cpulist, daemonize, databases, disable-thp, dynamic-hz, "                            \
    "ignore-warnings, include, jemalloc-bg-thread, lazyfree-lazy-user-flush, loadmodule, "    \
    "locale-collate, logfile, masterauth, masteruser, no-appendfsync-on-rewrite, "            \
    "notify-keyspace-events, pidfile, proc-title-template, propagation-error-behavior, "      \
    "rdbchecksum, rdbcompression, rename-command, replicaof, sanitize-dump-payload, "         \
    "server-cpulist, set-proc-title, slaveof, socket-mark-id, supervised, tls-auth-clients, " \
    "tls-ca-cert-dir, tls-ca-cert-file, tls-cluster, tls-dh-params-file, tls-key-file-pass, " \
    "tls-prefer-server-ciphers, tls-protocols, tls-replication, tracking-table-max-keys, "    \
    "unixsocketperm"
#define REDIS_FAMILIES                                                                          \
    "acl-, acllog-, aof-, cluster-, crash-, enable-debug-, enable-module-, enable-protected-, " \
    "hash-max-, hll-, io-threads, latency-, list-compress-, list-max-, lua-, min-replicas-, "   \
    "min-slaves-, oom-score-, rdb-, repl-, replica-, set-max-, shutdown-, slave-, slowlog-, "   \
    "stream-node-, syslog-, tcp-, tls-cipher, tls-client-, tls-session-, zset-max-"

static bool is_from_redis(struct bytes name) {
    for (struct bytes families = bytes_of(REDIS_FAMILIES); families.length > 0;) {
        if (bytes_start_with(name, text_trim(text_take_until(&families, ',')))) {
            return true;
        }
    }
    return text_place_in(name, REDIS_NAMES) >= 0;
}

/* The nearest name within one to three typing mistakes, depending on the length. */
static const char *near_in_spelling(struct bytes name, const struct setting *settings,
                                    size_t count) {
    size_t most = name.length < 5 ? name.length / 3 : name.length < 12 ? 2 : 3;
    const char *nearest = NULL;
    for (size_t i = 0; i < count; i++) {
        size_t distance = text_distance(name, settings[i].name);
        if (distance <= most) {
            nearest = settings[i].name;
            most = size_over(distance, 1);
        }
    }
    return nearest;
}

/* The only one that has these words among its own, as `policy` or `tls-cert`. */
static const char *named_in_part(struct bytes name, const struct setting *settings, size_t count) {
    char words[80];
    snprintf(words, sizeof words, "-%.*s-", (int)name.length, name.data);
    const char *found = NULL;
    for (size_t i = 0; i < count; i++) {
        char whole[sizeof words];
        snprintf(whole, sizeof whole, "-%s-", settings[i].name);
        if (strstr(whole, words)) {
            if (found) {
                return NULL;
            }
            found = settings[i].name;
        }
    }
    return found;
}

struct suggestion suggest_setting(struct bytes name, const struct setting *settings, size_t count) {
    for (size_t i = 0; i < COUNT_OF(COUNTERPARTS); i++) {
        if (text_place_in(name, COUNTERPARTS[i].names) >= 0) {
            return (struct suggestion){.nearest = COUNTERPARTS[i].setting};
        }
    }
    if (is_from_redis(name)) {
        return (struct suggestion){.is_from_redis = true};
    }
    const char *nearest = near_in_spelling(name, settings, count);
    return (struct suggestion){.nearest = nearest ? nearest : named_in_part(name, settings, count)};
}
