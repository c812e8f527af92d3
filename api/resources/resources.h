/* The handlers of the route table. Each file of this folder is one resource, or a part that several
 * share. */
#ifndef LARDER_API_RESOURCES_RESOURCES_H
#define LARDER_API_RESOURCES_RESOURCES_H

#include "api/commands/command.h"
#include "api/request/memory.h"
#include "api/request/reply.h"

void keys_get(struct request *request);
void keys_begin_put(struct request *request);
void keys_put(struct request *request);
void keys_delete(struct request *request);
void keys_describe(struct request *request);

void ttl_get(struct request *request);
void ttl_put(struct request *request);
void ttl_delete(struct request *request);

void counter_increment(struct request *request);

void listing_get(struct request *request);
void listing_delete(struct request *request);

void batch_get(struct request *request);
void batch_put(struct request *request);
void batch_delete(struct request *request);

void events_subscribe(struct request *request);
/* Listens to the store exactly while there are subscribers, so that writes otherwise pay nothing.
 */
void events_follow_subscribers(struct connections *connections);
void channels_publish(struct request *request);
void channels_subscribe(struct request *request);
void follow_stream(struct request *request);

void memory_get(struct request *request);
void stats_get(struct request *request);
extern const struct command_family INFO_COMMANDS;
void metrics_get(struct request *request);
void doctor_get(struct request *request);
void curve_get(struct request *request);
void top_get(struct request *request);

void health_alive(struct request *request);
void health_ready(struct request *request);
void embedded_openapi(struct request *request);
void embedded_dashboard(struct request *request);
void embedded_dashboard_file(struct request *request);

void admin_get_config(struct request *request);
void admin_patch_config(struct request *request);
void admin_flush(struct request *request);
void admin_snapshot(struct request *request);
void admin_purge(struct request *request);
void clients_list(struct request *request);
void clients_close(struct request *request);

#endif
