/* What the plug-in uses of the stack. Each symbol is weak, so that the library loads into any program. */
#ifndef AOI_OAI_STACK_H
#define AOI_OAI_STACK_H

#include <netinet/in.h> /* before any header of the stack's can define IPPROTO_SCTP */

#include "F1AP/f1ap_ids.h"
#include "LAYER2/NR_MAC_gNB/mac_proto.h"
#include "aoi_mac.h"
#include "common/ran_context.h"
#include "nfapi/oai_integration/vendor_ext.h"

extern int config_sync_var; /* 0 once the stack has read its configuration */
extern int sync_var;        /* 0 once it has set up a PHY of its own */

#pragma weak RC
#pragma weak config_sync_var
#pragma weak sync_var
#pragma weak du_exists_f1_ue_data
#pragma weak du_get_f1_ue_data
#pragma weak find_period_offset_SR
#pragma weak get_first_ul_slot
#pragma weak get_NTN_Koffset
#pragma weak get_num_ul_tda
#pragma weak is_dl_slot
#pragma weak is_ul_slot
#pragma weak nfapi_getmode
#pragma weak nr_get_code_rate_ul
#pragma weak nr_get_Qm_ul
#pragma weak nr_timer_is_active
#pragma weak nr_timer_remaining_time
#pragma weak nr_ulsch_preprocessor

/* Tells the service of a UE's bearers, its NGAP ID and its pauses. Call it in each slot. */
void aoi_oai_note_ue(aoi_mac *link_to_service, const gNB_MAC_INST *mac, const NR_UE_info_t *ue, uint32_t slot);

#endif
