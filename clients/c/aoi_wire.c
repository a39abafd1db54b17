/* The contract's messages in protobuf's encoding. */
#include <string.h>

#include "aoi_client.h"

enum { VARINT = 0, FIXED64 = 1, DELIMITED = 2, FIXED32 = 5 };

/* ---- Writing ---- */

/* `at` goes on counting past `size`, where nothing more is written. */
typedef struct {
  uint8_t *bytes;
  size_t at, size;
} writer;

static size_t varint_length(uint64_t value) {
  size_t length = 1;
  while (value >>= 7) ++length;
  return length;
}

static void put_byte(writer *out, uint64_t byte) {
  if (out->at < out->size) out->bytes[out->at] = (uint8_t)byte;
  ++out->at;
}

static void put_varint(writer *out, uint64_t value) {
  for (; value >= 0x80; value >>= 7) put_byte(out, value | 0x80);
  put_byte(out, value);
}

static void put_tag(writer *out, unsigned field, unsigned type) { put_varint(out, field << 3 | type); }

static void put_number_if(writer *out, bool is_set, unsigned field, uint64_t value) {
  if (!is_set) return;
  put_tag(out, field, VARINT);
  put_varint(out, value);
}

static void put_number(writer *out, unsigned field, uint64_t value) {
  put_number_if(out, value != 0, field, value);
}

static void put_double(writer *out, double value) {
  uint64_t bits;
  memcpy(&bits, &value, sizeof bits);
  for (int shift = 0; shift < 64; shift += 8) put_byte(out, bits >> shift);
}

static void put_double_if(writer *out, bool is_set, unsigned field, double value) {
  if (!is_set) return;
  put_tag(out, field, FIXED64);
  put_double(out, value);
}

static void put_length(writer *out, unsigned field, size_t length) {
  put_tag(out, field, DELIMITED);
  put_varint(out, length);
}

/* Leaves one byte for the length, which is nearly always enough. */
static size_t begin(writer *out, unsigned field) {
  put_length(out, field, 0);
  return out->at;
}

static void end(writer *out, size_t start) {
  const size_t length = out->at - start, more = varint_length(length) - 1;
  out->at += more;
  if (out->at > out->size) return;
  if (more) memmove(out->bytes + start + more, out->bytes + start, length);
  put_varint(&(writer){out->bytes, start - 1, out->size}, length);
}

/* The bytes of the character at `text`, or 0 if there is none by RFC 3629. */
static size_t character_length(const char *text) {
  const uint8_t *bytes = (const uint8_t *)text, first = bytes[0];
  if (first < 0x80) return 1;
  if (first < 0xC2 || first > 0xF4) return 0;
  /* The second byte's range rules out overlong forms, surrogates and what is past U+10FFFF. */
  const uint8_t lowest = first == 0xE0 ? 0xA0 : first == 0xF0 ? 0x90 : 0x80;
  const uint8_t highest = first == 0xED ? 0x9F : first == 0xF4 ? 0x8F : 0xBF;
  if (bytes[1] < lowest || bytes[1] > highest) return 0;
  const size_t length = first < 0xE0 ? 2 : first < 0xF0 ? 3 : 4;
  for (size_t place = 2; place < length; ++place) {
    if ((bytes[place] & 0xC0) != 0x80) return 0;
  }
  return length;
}

bool aoi_is_utf8(const char *text) {
  for (size_t length; text && *text; text += length) {
    if (!(length = character_length(text))) return false;
  }
  return true;
}

/* Unlike U+FFFD, an escape keeps two names apart. */
static void put_text(writer *out, unsigned field, const char *text) {
  if (!text) return;
  const size_t start = begin(out, field);
  while (*text) {
    size_t length = character_length(text);
    if (!length) {
      const uint8_t byte = (uint8_t)*text++;
      put_byte(out, '\\');
      put_byte(out, 'x');
      for (int shift = 4; shift >= 0; shift -= 4) put_byte(out, "0123456789abcdef"[byte >> shift & 15]);
    }
    while (length--) put_byte(out, (uint8_t)*text++);
  }
  end(out, start);
}

static void put_uint64s(writer *out, unsigned field, const uint64_t *values, size_t count) {
  if (!values || !count) return;
  const size_t start = begin(out, field);
  for (size_t index = 0; index < count; ++index) put_varint(out, values[index]);
  end(out, start);
}

static void put_uint32s(writer *out, unsigned field, const uint32_t *values, size_t count) {
  if (!values || !count) return;
  const size_t start = begin(out, field);
  for (size_t index = 0; index < count; ++index) put_varint(out, values[index]);
  end(out, start);
}

static void put_floats(writer *out, unsigned field, const float *values, size_t count) {
  if (!values || !count) return;
  put_length(out, field, 4 * count);
  for (size_t index = 0; index < count; ++index) {
    uint32_t bits;
    memcpy(&bits, &values[index], sizeof bits);
    for (int shift = 0; shift < 32; shift += 8) put_byte(out, bits >> shift);
  }
}

static void put_cell(writer *out, const aoi_cell_config *cell, const aoi_extras *extras) {
  const size_t start = begin(out, 4);
  put_text(out, 1, cell->policy);
  put_number_if(out, cell->set & AOI_GRANTS_PER_SLOT, 2, cell->grants_per_slot);
  put_number_if(out, cell->set & AOI_SLOT_DURATION_US, 3, cell->slot_duration_us);
  put_number_if(out, cell->set & AOI_FEEDBACK_DELAY_SLOTS, 4, cell->feedback_delay_slots);
  put_number_if(out, cell->set & AOI_SLOT_MODULUS, 5, cell->slot_modulus);
  put_number_if(out, cell->set & AOI_PF_WINDOW_SLOTS, 6, cell->pf_window_slots);
  put_double_if(out, cell->set & AOI_MIN_DATA_PROBABILITY, 7, cell->min_data_probability);
  put_number(out, 8, extras->mode);
  put_double_if(out, cell->set & AOI_HOLDOUT, 9, extras->holdout);
  put_double_if(out, cell->set & AOI_GRANT_PRICE_MS, 10, extras->grant_price_ms);
  put_number_if(out, cell->set & AOI_TAKES_MARGINS, 11, extras->takes_margins);
  put_number_if(out, cell->set & AOI_GNB_ID, 12, extras->gnb_id);
  end(out, start);
}

static void put_ue(writer *out, const aoi_ue_config *ue, const aoi_ue_extras *extras) {
  const size_t start = begin(out, 5);
  put_number(out, 1, ue->ue_id);
  put_double_if(out, ue->set & AOI_PRIORITY, 2, ue->priority);
  put_double_if(out, ue->set & AOI_PACKET_RATE, 3, ue->packet_rate);
  put_double_if(out, ue->set & AOI_DELIVERY_RELIABILITY, 4, ue->delivery_reliability);
  put_number_if(out, ue->set & AOI_DELIVERY_DELAY_SLOTS, 5, ue->delivery_delay_slots);
  put_double_if(out, ue->set & AOI_BETA, 6, ue->beta);
  if (ue->interval_pmf_count) put_length(out, 7, 8 * ue->interval_pmf_count);
  for (size_t index = 0; index < ue->interval_pmf_count; ++index) {
    put_double(out, ue->interval_pmf[index]);
  }
  put_number_if(out, ue->set & AOI_PERIOD_SLOTS, 8, ue->period_slots);
  put_number_if(out, ue->set & AOI_QUEUE, 9, ue->queue);
  put_number_if(out, ue->set & AOI_REQUEST_PERIOD_SLOTS, 10, ue->request_period_slots);
  put_text(out, 11, ue->name);
  if (extras) put_double_if(out, ue->set & AOI_MAX_AGE_MS, 12, extras->max_age_ms);
  if (extras) put_number_if(out, ue->set & AOI_MIN_UPDATE_BYTES, 13, extras->min_update_bytes);
  if (extras) put_double_if(out, ue->set & AOI_MAX_DELAY_MS, 14, extras->max_delay_ms);
  if (extras) put_double_if(out, ue->set & AOI_MAX_MISS_SHARE, 15, extras->max_miss_share);
  if (extras) put_number_if(out, ue->set & AOI_IS_ASSISTED, 16, extras->is_assisted);
  if (extras) put_number_if(out, ue->set & AOI_RAN_UE_NGAP_ID, 17, extras->ran_ue_ngap_id);
  end(out, start);
}

static void put_sounding(writer *out, const aoi_sounding *sounding) {
  const size_t start = begin(out, 7);
  put_uint64s(out, 1, sounding->ue_ids, sounding->count);
  put_floats(out, 2, sounding->reliability, sounding->count);
  put_floats(out, 3, sounding->sinr_db, sounding->count);
  put_uint32s(out, 4, sounding->grant_bytes, sounding->count);
  end(out, start);
}

static size_t begin_item(writer *out, unsigned field, uint64_t ue_id, uint64_t slot) {
  const size_t start = begin(out, field);
  put_number(out, 1, ue_id);
  put_number(out, 2, slot);
  return start;
}

static void put_transfers(writer *out, unsigned field, const aoi_transfer *transfers, size_t count) {
  for (size_t index = 0; index < count; ++index) {
    const size_t start = begin_item(out, field, transfers[index].ue_id, transfers[index].slot);
    put_number(out, 3, transfers[index].bytes);
    end(out, start);
  }
}

size_t aoi_encode_indication(const aoi_indication *in, uint8_t *buffer, size_t size) {
  return aoi_encode_indication_with(in, NULL, buffer, size);
}

size_t aoi_encode_indication_with(const aoi_indication *in, const aoi_extras *given, uint8_t *buffer,
                                  size_t size) {
  const aoi_extras extras = given ? *given : (aoi_extras){0};
  writer *out = &(writer){buffer, 0, size};
  if (in->cell_id && *in->cell_id) put_text(out, 1, in->cell_id);
  put_number(out, 2, in->slot);
  put_number(out, 3, in->epoch);
  if (in->cell || extras.mode) put_cell(out, in->cell ? in->cell : &(aoi_cell_config){0}, &extras);
  for (size_t index = 0; index < in->attach_count; ++index) {
    put_ue(out, &in->attach[index], extras.attach ? &extras.attach[index] : NULL);
  }
  put_uint64s(out, 6, in->detach, in->detach_count);
  if (in->sounding.count) put_sounding(out, &in->sounding);
  for (size_t index = 0; index < in->reception_count; ++index) {
    const aoi_reception *reception = &in->receptions[index];
    const size_t start = begin_item(out, 8, reception->ue_id, reception->slot);
    put_number(out, 3, reception->packet_id);
    put_number(out, 4, reception->outcome);
    put_number(out, 5, reception->bytes);
    if (extras.block_bytes) put_number(out, 6, extras.block_bytes[index]);
    end(out, start);
  }
  put_number(out, 9, in->grant_offset);
  put_uint32s(out, 10, in->capacity, in->capacity_count);
  put_number(out, 11, in->want_estimates);
  for (size_t index = 0; index < in->buffer_report_count; ++index) {
    const aoi_buffer_report *report = &in->buffer_reports[index];
    const size_t start = begin_item(out, 12, report->ue_id, report->slot);
    put_number_if(out, report->has_bytes, 3, report->bytes);
    end(out, start);
  }
  for (size_t index = 0; index < in->pause_count; ++index) {
    const size_t start = begin_item(out, 13, in->pauses[index].ue_id, in->pauses[index].first_slot);
    put_number(out, 3, in->pauses[index].slots);
    end(out, start);
  }
  put_transfers(out, 14, extras.own_grants, extras.own_grant_count);
  put_transfers(out, 15, extras.downlink, extras.downlink_count);
  put_number(out, 16, extras.due_slots);
  put_number(out, 17, extras.missed_slots);
  return out->at;
}

/* ---- Reading ---- */

typedef struct {
  const uint8_t *at, *end;
} span;

/* Once `has_failed`, every read finds nothing, so it is checked only at the end. */
typedef struct {
  uint8_t *scratch;
  size_t room;
  bool has_failed;
} reader;

/* `body` is its bytes, without any length. */
typedef struct {
  uint64_t number, value;
  unsigned type;
  span body;
} field;

static uint64_t get_varint(reader *in, span *from) {
  uint64_t value = 0;
  for (int shift = 0; shift < 70 && from->at < from->end; shift += 7) {
    const uint8_t byte = *from->at++;
    value |= (uint64_t)(byte & 0x7F) << shift;
    if (byte < 0x80) return value;
  }
  in->has_failed = true;
  return 0;
}

static bool next_field(reader *in, span *from, field *found) {
  if (in->has_failed || from->at == from->end) return false;
  const uint64_t tag = get_varint(in, from);
  *found = (field){.number = tag >> 3, .type = tag & 7, .body.at = from->at};
  uint64_t length = found->type == FIXED64 ? 8 : 4;
  if (found->type == VARINT) {
    found->value = get_varint(in, from);
    length = 0;
  } else if (found->type == DELIMITED) {
    length = get_varint(in, from);
    found->body.at = from->at;
  } else if (found->type != FIXED64 && found->type != FIXED32) {
    in->has_failed = true;
  }
  in->has_failed |= length > (uint64_t)(from->end - from->at);
  if (!in->has_failed) found->body.end = from->at += length;
  return !in->has_failed;
}

static bool is(const field *found, unsigned number, unsigned type) {
  return found->number == number && found->type == type;
}

static void *take(reader *in, size_t count, size_t size) {
  const size_t bytes = (count * size + 7) & ~(size_t)7;
  in->has_failed |= bytes > in->room;
  if (in->has_failed || !count) return NULL;
  in->room -= bytes;
  in->scratch += bytes;
  return in->scratch - bytes;
}

static const char *get_text(reader *in, span from) {
  const size_t length = (size_t)(from.end - from.at);
  char *text = take(in, length + 1, 1);
  if (!text) return "";
  memcpy(text, from.at, length);
  text[length] = '\0';
  return text;
}

static double get_double(reader *in, span *from) {
  uint64_t bits = 0;
  double value;
  in->has_failed |= from->end - from->at < 8;
  for (int shift = 0; shift < 64 && !in->has_failed; shift += 8) {
    bits |= (uint64_t)*from->at++ << shift;
  }
  memcpy(&value, &bits, sizeof value);
  return value;
}

typedef enum { UINT64S, UINT32S, DOUBLES } list_kind;

/* A repeated number, packed or not. Each value goes at the front of what scratch is left. */
static void *get_list(reader *in, span from, unsigned number, list_kind kind, size_t *count) {
  const size_t size = kind == UINT32S ? 4 : 8;
  *count = 0;
  for (field found; next_field(in, &from, &found);) {
    if (!is(&found, number, DELIMITED) && !is(&found, number, kind == DOUBLES ? FIXED64 : VARINT)) {
      continue;
    }
    for (; found.body.at < found.body.end && !in->has_failed; ++*count) {
      void *place = in->scratch + *count * size;
      if ((*count + 1) * size > in->room) in->has_failed = true;
      else if (kind == DOUBLES) *(double *)place = get_double(in, &found.body);
      else if (kind == UINT64S) *(uint64_t *)place = get_varint(in, &found.body);
      else *(uint32_t *)place = (uint32_t)get_varint(in, &found.body);
    }
  }
  return take(in, *count, size);
}

/* One that must be absent, or as long as the list of UEs. */
static void *get_parallel(reader *in, span from, unsigned number, list_kind kind, size_t ues) {
  size_t count;
  void *list = get_list(in, from, number, kind, &count);
  in->has_failed |= count != 0 && count != ues;
  return list;
}

static aoi_slot_grants get_grants(reader *in, span from) {
  aoi_slot_grants grants = {0};
  grants.ue_ids = get_list(in, from, 2, UINT64S, &grants.count);
  grants.weights = get_parallel(in, from, 3, DOUBLES, grants.count);
  grants.bytes = get_parallel(in, from, 4, UINT32S, grants.count);
  for (field found; next_field(in, &from, &found);) {
    if (is(&found, 1, VARINT)) grants.slot = found.value;
  }
  return grants;
}

static aoi_problem get_problem(reader *in, span from) {
  aoi_problem problem = {.reason = "", .message = ""};
  for (field found; next_field(in, &from, &found);) {
    if (is(&found, 1, DELIMITED)) problem.reason = get_text(in, found.body);
    if (is(&found, 2, DELIMITED)) problem.message = get_text(in, found.body);
    if (is(&found, 3, VARINT)) problem.has_ue_id = true, problem.ue_id = found.value;
  }
  return problem;
}

static aoi_estimates get_estimates(reader *in, span from) {
  aoi_estimates estimates = {0};
  estimates.ue_ids = get_list(in, from, 1, UINT64S, &estimates.count);
  estimates.aoi = get_parallel(in, from, 2, DOUBLES, estimates.count);
  estimates.system_time = get_parallel(in, from, 3, DOUBLES, estimates.count);
  estimates.weights = get_parallel(in, from, 4, DOUBLES, estimates.count);
  estimates.packet_rate = get_parallel(in, from, 5, DOUBLES, estimates.count);
  estimates.period_slots = get_parallel(in, from, 6, DOUBLES, estimates.count);
  return estimates;
}

bool aoi_decode_decision(const uint8_t *data, size_t size, void *scratch, size_t scratch_size,
                         aoi_decision *out) {
  enum { GRANTS = 3, PROBLEMS = 4, ERROR = 5, ESTIMATES = 7, WARNINGS = 8 };
  reader *in = &(reader){scratch, scratch_size, false};
  const span whole = {data, size ? data + size : data};
  size_t counts[WARNINGS + 1] = {0};
  field found;
  for (span from = whole; next_field(in, &from, &found);) {
    if (found.type == DELIMITED && found.number <= WARNINGS) ++counts[found.number];
  }
  aoi_slot_grants *grants = take(in, counts[GRANTS], sizeof *grants);
  aoi_problem *problems = take(in, counts[PROBLEMS], sizeof *problems);
  aoi_problem *warnings = take(in, counts[WARNINGS], sizeof *warnings);
  aoi_problem *error = take(in, counts[ERROR] > 0, sizeof *error);
  aoi_estimates *estimates = take(in, counts[ESTIMATES] > 0, sizeof *estimates);
  *out = (aoi_decision){.cell_id = "", .grants = grants, .problems = problems, .error = error,
                        .estimates = estimates, .warnings = warnings};
  for (span from = whole; next_field(in, &from, &found);) {
    if (is(&found, 1, DELIMITED)) out->cell_id = get_text(in, found.body);
    if (is(&found, 2, VARINT)) out->slot = found.value;
    if (is(&found, GRANTS, DELIMITED)) grants[out->grants_count++] = get_grants(in, found.body);
    if (is(&found, PROBLEMS, DELIMITED)) problems[out->problem_count++] = get_problem(in, found.body);
    if (is(&found, ERROR, DELIMITED)) *error = get_problem(in, found.body);
    if (is(&found, 6, VARINT)) out->needs_config = found.value != 0;
    if (is(&found, ESTIMATES, DELIMITED)) *estimates = get_estimates(in, found.body);
    if (is(&found, WARNINGS, DELIMITED)) warnings[out->warning_count++] = get_problem(in, found.body);
  }
  return !in->has_failed;
}

/* Packed or not. Any that is not a number from 0 up stays 0. */
static void get_margins(reader *in, span from, float *margins_db, size_t most) {
  size_t count = 0;
  for (field found; next_field(in, &from, &found);) {
    if (!is(&found, 5, DELIMITED) && !is(&found, 5, FIXED32)) continue;
    for (const uint8_t *at = found.body.at; found.body.end - at >= 4 && count < most; at += 4, ++count) {
      const uint32_t bits = at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
      float margin;
      memcpy(&margin, &bits, sizeof margin);
      if (margin > 0) margins_db[count] = margin;
    }
  }
}

size_t aoi_decode_margins(const uint8_t *data, size_t size, const aoi_decision *decision,
                          float *margins_db, size_t capacity) {
  reader *in = &(reader){0};
  size_t slots = 0, filled = 0;
  field found;
  for (span from = {data, size ? data + size : data}; next_field(in, &from, &found);) {
    if (!is(&found, 3, DELIMITED) || slots == decision->grants_count) continue;
    size_t count = decision->grants[slots++].count;
    if (count > capacity - filled) count = capacity - filled;
    for (size_t rank = 0; rank < count; ++rank) margins_db[filled + rank] = 0;
    if (count) get_margins(in, found.body, margins_db + filled, count);
    filled += count;
  }
  return filled;
}

aoi_mode aoi_decode_mode(const uint8_t *data, size_t size) {
  reader *in = &(reader){0};
  uint64_t mode = AOI_MODE_UNSPECIFIED;
  field found;
  for (span from = {data, size ? data + size : data}; next_field(in, &from, &found);) {
    if (is(&found, 9, VARINT)) mode = found.value;
  }
  return mode < AOI_MODE_WATCH ? (aoi_mode)mode : AOI_MODE_WATCH;
}
