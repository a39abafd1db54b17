/* The UEs that the stack has. The courier is told only of changes, and of each until it has room. */
#ifndef AOI_ROLL_H
#define AOI_ROLL_H

#include "aoi_notebook.h"

typedef struct aoi_enrolled {
  aoi_mac_ue noted;
  bool is_noted, is_told, has_ngap_id;
  uint64_t ngap_id;
  uint32_t pause_from, pause_slots; /* as the service was told */
} aoi_enrolled;

typedef struct aoi_roll {
  aoi_enrolled *ues;
  size_t count, most, called_count;
  uint32_t called_in;
  bool is_kept, has_untold;
  uint16_t place_of[UINT16_MAX + 1]; /* by RNTI: its place in `ues` plus 1, or 0 */
} aoi_roll;

/* These do what the calls of aoi_mac.h with such names do. */
void aoi_roll_note(aoi_roll *roll, aoi_notebook *book, const aoi_mac_ue *noted);
void aoi_roll_note_ngap_id(aoi_roll *roll, aoi_notebook *book, uint16_t rnti, uint64_t id);
bool aoi_roll_keep(aoi_roll *roll, const aoi_clock *clock, size_t count);
void aoi_roll_note_sleep(aoi_roll *roll, aoi_notebook *book, uint16_t rnti, const aoi_sleep *sleep, const uint16_t *k2);
/* Those that were not noted in this slot have left. */
void aoi_roll_end_slot(aoi_roll *roll, aoi_notebook *book);
void aoi_roll_clear(aoi_roll *roll);

#endif
