/* Written against the first released header, with every struct filled by position, so it stops
 * compiling if one gains a field. It also counts the page faults of its slots. */
#define _DEFAULT_SOURCE

#include <stdio.h>
#include <sys/resource.h>

#include "aoi_client.h"

enum { UES = 1000 };
static aoi_ue_config ues[UES];

static long page_faults(void) {
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_minflt;
}

int main(int count, char **words) {
  const aoi_options options = {{words[count - 1], NULL, NULL, NULL}, 0, 0, 0, 0, NULL, NULL};
  const aoi_cell_config cell = {0, NULL, 0, 0, 0, 0, 0, 0};
  const aoi_reception reception = {1, 0, 0, AOI_OUTCOME_DECODED, 0};
  const aoi_buffer_report report = {1, 0, false, 0};
  const aoi_pause pause = {1, 0, 0};
  const aoi_decision decision = {"", 0, NULL, 0, NULL, 0, NULL, false, NULL, NULL, 0};
  for (int id = 0; id < UES; ++id) ues[id] = (aoi_ue_config){id, 0, 0, 0, 0, 0, 0, NULL, 0, 0, 0, 0, NULL};
  aoi_indication seen = {"released", 1, 1, &cell, ues, UES, NULL, 0, {0, NULL, NULL, NULL, NULL},
                         &reception, 1, 4, NULL, 0, false, &report, 1, &pause, 1};
  aoi_client *client = aoi_open(&options);
  if (!client || !aoi_wait_connected(client, 5000)) return 1;
  size_t granted = decision.grants_count;
  const long before = page_faults();
  for (aoi_grant grants[16]; seen.slot <= 5000; ++seen.slot, seen.attach_count = 0, seen.cell = NULL) {
    granted += aoi_slot(client, &seen, 0, grants, 16);
  }
  printf("%zu %ld\n", granted, page_faults() - before);
  aoi_close(client);
}
