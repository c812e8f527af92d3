/* The handlers of the family of streams, by the files that they are in. */
#ifndef LARDER_API_COMMANDS_STREAMS_H
#define LARDER_API_COMMANDS_STREAMS_H

struct call;

/* stream_entries.c */
void handle_xadd(struct call *call);
void handle_xtrim(struct call *call);
void handle_xdel(struct call *call);
void handle_xsetid(struct call *call);
void handle_xlen(struct call *call);
void handle_xrange(struct call *call);
void handle_xrevrange(struct call *call);

/* stream_reads.c */
void handle_xread(struct call *call);
void handle_xreadgroup(struct call *call);

/* stream_groups.c */
void handle_xgroup_create(struct call *call);
void handle_xgroup_setid(struct call *call);
void handle_xgroup_destroy(struct call *call);
void handle_xgroup_createconsumer(struct call *call);
void handle_xgroup_delconsumer(struct call *call);
void handle_xgroup_help(struct call *call);

/* stream_pending.c */
void handle_xack(struct call *call);
void handle_xpending(struct call *call);

/* stream_claims.c */
void handle_xclaim(struct call *call);
void handle_xautoclaim(struct call *call);

/* stream_info.c */
void handle_xinfo_stream(struct call *call);
void handle_xinfo_groups(struct call *call);
void handle_xinfo_consumers(struct call *call);
void handle_xinfo_help(struct call *call);

#endif
