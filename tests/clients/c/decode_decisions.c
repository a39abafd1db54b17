/* Reads framed decisions from standard input, and prints each as a line of JSON, or null.
 * Each gets memory of just the size that the header promises, so a sanitizer sees any overrun. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "aoi_client.h"

#define LIST(values, count, put) \
  do { \
    putchar('['); \
    for (size_t at = 0; (values) && at < (count); ++at) put((values)[at]); \
    fputs("0],", stdout); \
  } while (0)

static void put_whole(uint64_t value) { printf("%" PRIu64 ",", value); }

static void put_bits(double value) {
  uint64_t bits;
  memcpy(&bits, &value, sizeof bits);
  put_whole(bits);
}

static void put_text(const char *text) { LIST((const uint8_t *)text, strlen(text), put_whole); }

static void put_grants(aoi_slot_grants grants) {
  put_whole(grants.slot);
  LIST(grants.ue_ids, grants.count, put_whole);
  LIST(grants.weights, grants.count, put_bits);
  LIST(grants.bytes, grants.count, put_whole);
}

static void put_problem(aoi_problem problem) {
  put_text(problem.reason);
  put_text(problem.message);
  const uint64_t *ue_id = &problem.ue_id;
  LIST(ue_id, (size_t)problem.has_ue_id, put_whole);
}

static void put_estimates(aoi_estimates all) {
  const double *lists[] = {all.aoi, all.system_time, all.weights, all.packet_rate, all.period_slots};
  LIST(all.ue_ids, all.count, put_whole);
  for (int index = 0; index < 5; ++index) LIST(lists[index], all.count, put_bits);
}

int main(void) {
  for (uint32_t size; fread(&size, sizeof size, 1, stdin) == 1;) {
    uint8_t *data = malloc(size), *scratch = malloc(24 * size + 256), *cramped = malloc(size);
    aoi_decision decision;
    if (fread(data, 1, size, stdin) != size) return 1;
    aoi_decode_decision(data, size, cramped, size, &decision);
    if (aoi_decode_decision(data, size, scratch, 24 * size + 256, &decision)) {
      putchar('[');
      put_text(decision.cell_id);
      put_whole(decision.slot);
      LIST(decision.grants, decision.grants_count, put_grants);
      LIST(decision.problems, decision.problem_count, put_problem);
      LIST(decision.error, 1, put_problem);
      put_whole(decision.needs_config);
      LIST(decision.estimates, 1, put_estimates);
      LIST(decision.warnings, decision.warning_count, put_problem);
      float margins_db[5];
      const size_t margins = aoi_decode_margins(data, size, &decision, margins_db, 5);
      LIST(&margins_db[0], margins, put_bits);
      puts("0]");
    } else {
      puts("null");
    }
    free(data);
    free(scratch);
    free(cramped);
  }
}
