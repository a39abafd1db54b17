/* All of a plug-in that does not depend on the stack: one cell's link to the service.
 *
 * An adapter passes on what the PHY has heard, from any thread. In each slot, on the scheduler's
 * thread, it calls begin_slot, note_ue for every UE, then wishes and note_grant, and last end_slot.
 * None of those waits, locks or allocates, nor with has_own_thread makes a system call.
 * Slots are SFN x slots per frame + slot.
 */
#ifndef AOI_MAC_H
#define AOI_MAC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "aoi_mac_settings.h"

#ifdef __cplusplus
extern "C" {
#endif

#include "aoi_queues.h"
#include "aoi_sleep.h"

enum { AOI_MOST_FRAME_SLOTS = 160 };

typedef struct aoi_mac_cell {
  unsigned numerology; /* 0 to 4 */
  /* For each slot of a frame, the most slots before it that its PUSCH can be granted. 0: it has none. */
  uint16_t k2[AOI_MOST_FRAME_SLOTS];
  uint32_t grants_per_slot, max_ues, harq_tries;
  uint32_t feedback_delay_slots; /* on the scheduler's clock, which runs ahead of the air */
  /* One indication then plans each run of uplink slots, which costs the scheduler's thread less. The
   * later slots of the run are planned on older news. */
  bool plans_whole_runs;
  bool takes_margins; /* The adapter applies aoi_mac_margin_db. */
  uint32_t extra_delay_slots; /* How much longer than usual the stack takes to hand on a decoded block. */
  /* A thread of the plug-in's own then talks to the service. Without it, end_slot and wishes do. */
  bool has_own_thread;
  bool has_gnb_id;
  uint32_t gnb_id; /* by which the core knows the gNB */
} aoi_mac_cell;

typedef struct aoi_mac_ue {
  uint16_t rnti;
  uint32_t request_period_slots; /* 0: not known */
  aoi_bearers bearers;
} aoi_mac_ue;

/* A grant to add. `bytes` is for the whole block, with room for headers and a BSR. */
typedef struct aoi_mac_wish {
  uint16_t rnti;
  uint32_t bytes;
  unsigned group; /* of logical channels: that of the best of its queues */
} aoi_mac_wish;

typedef struct aoi_mac aoi_mac;

/* NULL if it cannot be done, which the log then says. The service need not be there yet. */
aoi_mac *aoi_mac_open(const aoi_mac_settings *settings, const aoi_mac_cell *cell);
void aoi_mac_close(aoi_mac *mac);

/* Call these before the stack acts on the same news. `pdu` is NULL if the CRC failed, and `sinr_db`
 * NaN if it was not measured. A PDU may be heard up to 100 ms after its HARQ process was granted anew. */
void aoi_mac_hear_request(aoi_mac *mac, uint16_t rnti, uint32_t slot);
void aoi_mac_hear_block(aoi_mac *mac, uint16_t rnti, uint32_t slot, unsigned harq_process,
                        const uint8_t *pdu, size_t size, float sinr_db);
/* A decoded block that lies in pieces: see aoi_parse_scattered_pdu. */
void aoi_mac_hear_scattered_block(aoi_mac *mac, uint16_t rnti, uint32_t slot, unsigned harq_process,
                                  aoi_byte_reader read, void *context, size_t size);
/* For a stack that has the SINR apart from the PDU. Call it on the scheduler's thread. */
void aoi_mac_note_sinr(aoi_mac *mac, uint16_t rnti, float sinr_db);

void aoi_mac_begin_slot(aoi_mac *mac, uint32_t slot);
/* A UE that is not noted in a slot has left. */
void aoi_mac_note_ue(aoi_mac *mac, const aoi_mac_ue *ue);
/* Call it after note_ue, once the ID is known. The contract says when an ID links two RNTIs. */
void aoi_mac_note_ngap_id(aoi_mac *mac, uint16_t rnti, uint64_t ran_ue_ngap_id);
/* For a stack with too many UEs to note in each slot. True if they need not be noted in this one, as
 * they are as many as before, and were all noted in the last 100 ms. */
bool aoi_mac_keep_ues(aoi_mac *mac, size_t count);
/* Whether end_slot will send an indication. */
bool aoi_mac_will_indicate(const aoi_mac *mac);
/* For each UE that has DRX or measurement gaps, at least in the slots that send an indication. */
void aoi_mac_note_sleep(aoi_mac *mac, uint16_t rnti, const aoi_sleep *sleep);
/* The grants to add in a coming slot, best first. With no decision there are none. */
size_t aoi_mac_wishes(aoi_mac *mac, uint32_t pusch_slot, aoi_mac_wish *wishes, size_t most);
/* How much more robust than usual the block of a UE that was just wished for should be, or 0. */
float aoi_mac_margin_db(const aoi_mac *mac, uint16_t rnti, uint32_t pusch_slot);
/* The bits per resource element that need so much less SINR than `efficiency` does, by Shannon's curve. */
float aoi_mac_lowered_efficiency(float efficiency, float margin_db);
/* Every new transmission that the stack grants. It `is_own` unless only a wish brought it about. */
void aoi_mac_note_grant(aoi_mac *mac, uint16_t rnti, uint32_t pusch_slot, unsigned harq_process,
                        uint32_t block_bytes, bool is_own);
void aoi_mac_end_slot(aoi_mac *mac);
/* The new data of one bearer in a downlink block. Call it on the scheduler's thread, at any point. */
void aoi_mac_note_downlink(aoi_mac *mac, uint16_t rnti, uint32_t slot, unsigned lcid, uint32_t bytes);

/* Logs what has changed. Call it now and then, from one thread that may wait. */
void aoi_mac_log_news(aoi_mac *mac);

#ifdef __cplusplus
}
#endif

#endif
