/* The client's interface. Its parts are compiled with it, so that a build needs no list of them. */
#define _DEFAULT_SOURCE

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#include "aoi_link.h"
/* Each part uses only those before it. */
#include "parts/state.h"
#include "parts/ues.c"
#include "parts/notes.c"
#include "parts/grants.c"
#include "parts/queue.c"
#include "parts/memory.c"
#include "parts/socket.c"

aoi_client *aoi_open(const aoi_options *options) {
  errno = EINVAL;
  aoi_client *client = options->socket_paths[0] ? aoi_link_open(options, true) : NULL;
  if (client) connect_if_due(client);
  return client;
}

size_t aoi_slot(aoi_client *client, const aoi_indication *in, uint32_t k2, aoi_grant *grants,
                size_t capacity) {
  aoi_submit(client, in);
  return take(client, key_of(client, in->slot + k2), grants, capacity);
}

bool aoi_submit(aoi_client *client, const aoi_indication *in) { return aoi_submit_with(client, in, NULL); }

bool aoi_submit_with(aoi_client *client, const aoi_indication *in, const aoi_extras *extras) {
  read_or_connect(client);
  const bool fits = aoi_link_submit(client, in, extras ? *extras : (aoi_extras){0}, (aoi_bytes){0});
  write_indications(client);
  return fits;
}

size_t aoi_take(aoi_client *client, uint64_t slot, aoi_grant *grants, size_t capacity) {
  const int64_t key = key_of(client, slot);
  if (capacity && !list_at(client, client->plans, key)) aoi_poll(client);
  return take(client, key, grants, capacity);
}

void aoi_poll(aoi_client *client) {
  if (client->stats.is_connected) read_answers(client);
  else connect_if_due(client);
  write_indications(client);
}

aoi_mode aoi_get_mode(const aoi_client *client) {
  const aoi_mode declared = client->declared_mode ? client->declared_mode : AOI_MODE_STEER;
  /* A service that is away cannot take over. */
  const bool is_told = client->stats.is_connected ? client->told_mode != 0 : client->told_mode > declared;
  return is_told ? client->told_mode : declared;
}

uint64_t aoi_new_epoch(void) {
  struct timespec time;
  clock_gettime(CLOCK_REALTIME, &time);
  return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

const aoi_stats *aoi_get_stats(const aoi_client *client) { return &client->stats; }

void aoi_link_set_tally(aoi_client *client, uint64_t slots, uint64_t misses) {
  client->stats.slots = slots;
  client->stats.misses = misses;
}

int aoi_link_socket(const aoi_client *client) { return client->socket; }

bool aoi_wait_connected(aoi_client *client, uint32_t timeout_ms) {
  for (const int64_t until = now_ms() + timeout_ms; !client->stats.is_connected;) {
    connect_if_due(client);
    if (client->stats.is_connected || now_ms() >= until) break;
    nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
  }
  return client->stats.is_connected;
}
