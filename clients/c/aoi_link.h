/* The client's core, with no I/O, for the links in this repository. It is not installed, and may change.
 * aoi_get_mode, aoi_margin_db, aoi_get_stats and aoi_close work on it too. */
#pragma once

#include "aoi_client.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct aoi_bytes {
  const uint8_t *data;
  size_t size;
} aoi_bytes;

/* As aoi_open, but it needs no path. Unless it `is_resident`, it takes memory only as it uses it. */
aoi_client *aoi_link_open(const aoi_options *options, bool is_resident);
void aoi_link_up(aoi_client *client);
void aoi_link_down(aoi_client *client);
/* `more` is sent as it is, with the indication. Indications are numbered from 1. */
bool aoi_link_submit(aoi_client *client, const aoi_indication *in, aoi_extras extras, aoi_bytes more);
size_t aoi_link_take(aoi_client *client, uint64_t slot, aoi_grant *grants, size_t capacity, bool *has_sizes);
bool aoi_link_has_message(aoi_client *client);
/* Only if there is one. The bytes last until the next. `number` may be NULL. */
aoi_bytes aoi_link_next_message(aoi_client *client, uint64_t *number);
/* For a link whose MAC takes its grants elsewhere: the counts of aoi_stats, as that MAC has them. */
void aoi_link_set_tally(aoi_client *client, uint64_t slots, uint64_t misses);
/* Of a client from aoi_open, to wait on for reading. -1 while it is not connected. */
int aoi_link_socket(const aoi_client *client);
/* False if it is no decision. */
bool aoi_link_receive(aoi_client *client, aoi_bytes answer);

#ifdef __cplusplus
}
#endif
