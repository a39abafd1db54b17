/* Linked round the toy MAC, this times each slot call and the system calls inside that same call.
 * At exit it prints both, in nanoseconds, a call to a line. */
#define _DEFAULT_SOURCE

#include <stdio.h>
#include <sys/types.h>
#include <time.h>

#include "aoi_client.h"

enum { MOST_CALLS = 1000000 };
static long whole_ns[MOST_CALLS], system_ns[MOST_CALLS + 1], calls;

size_t __real_aoi_slot(aoi_client *, const aoi_indication *, uint32_t, aoi_grant *, size_t);
ssize_t __real_send(int, const void *, size_t, int);
ssize_t __real_recv(int, void *, size_t, int);

static long now_ns(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000 + time.tv_nsec;
}

size_t __wrap_aoi_slot(aoi_client *client, const aoi_indication *indication, uint32_t k2,
                       aoi_grant *grants, size_t capacity) {
  const long started = now_ns();
  const size_t count = __real_aoi_slot(client, indication, k2, grants, capacity);
  if (calls < MOST_CALLS) whole_ns[calls++] = now_ns() - started;
  return count;
}

ssize_t __wrap_send(int socket, const void *bytes, size_t length, int flags) {
  const long started = now_ns(), result = __real_send(socket, bytes, length, flags);
  system_ns[calls] += now_ns() - started;
  return result;
}

ssize_t __wrap_recv(int socket, void *bytes, size_t length, int flags) {
  const long started = now_ns(), result = __real_recv(socket, bytes, length, flags);
  system_ns[calls] += now_ns() - started;
  return result;
}

__attribute__((destructor)) static void print_times(void) {
  for (long call = 0; call < calls; ++call) printf("%ld %ld\n", whole_ns[call], system_ns[call]);
}
