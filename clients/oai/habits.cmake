# What the plug-in takes for granted in the stack's source, beyond its headers.
include("${CMAKE_CURRENT_LIST_DIR}/../mac/leans_on.cmake")
set(mac "${OAI_SOURCE}/openair2/LAYER2/NR_MAC_gNB")

aoi_leans_on("${mac}/gNB_scheduler_primitives.c" "num_sched <= 3"
             "link adaptation lowers the MCS of a UE with three grants or fewer")
aoi_leans_on("${mac}/gNB_scheduler_ulsch_default_policies.c" "bler_updated.*last_num_sched"
             "the uplink's MCS moves only when a UE's error rate has been updated")
aoi_leans_on("${mac}/gNB_scheduler_ulsch_default_policies.c" "avg_throughput.*sched_inactive.*pending_bytes"
             "the allocator serves requests before data, and ranks UEs by their throughput")
aoi_leans_on("${mac}/gNB_scheduler_ulsch.c" "estimated_ul_buffer - [a-z_>-]*sched_ul_bytes"
             "a UE's need is its estimated buffer less its grants")
aoi_leans_on("${mac}/gNB_scheduler_ulsch.c" "get_first_ul_slot.*last_ul_frame.*ulsch_max_frame_inactivity"
             "an idle UE is granted after ulsch_max_frame_inactivity")
aoi_leans_on("${mac}/gNB_scheduler_primitives.c" "n_slots_advance.*gapOffset % 10.*mgl_slots"
             "a measurement gap blocks a UE for mgl_slots, from n_slots_advance before it")
aoi_leans_on("${OAI_SOURCE}/openair2/RRC/NR/rrc_gNB_NGAP.c" "gNB_ue_ngap_id = [A-Za-z_>-]*rrc_ue_id"
             "the CU's ID of a UE is also its RAN UE NGAP ID")
