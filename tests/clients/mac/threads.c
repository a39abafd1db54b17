/* A stack in real time, with a scheduler's thread, a PHY's and the courier's. It prints how many wishes
 * it has had. If CONFINED, any system call of the scheduler's thread but for its sleep ends it. */
#define _GNU_SOURCE

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>

#include "aoi_mac.h"

enum { SLOTS = 5000, K2 = 6, PERIOD = 40, RNTI = 7 };

static aoi_mac *mac;
static atomic_uint slots_done, wish_count;
static atomic_bool is_granted[SLOTS + K2];

static void sleep_us(long us) { clock_nanosleep(CLOCK_MONOTONIC, 0, &(struct timespec){.tv_nsec = 1000 * us}, NULL); }

static void confine(void) {
#ifdef CONFINED
  struct sock_filter rules[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
                                BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_clock_nanosleep, 1, 0),
                                BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
                                BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, rules})) abort();
#endif
}

static void *schedule(void *unused) {
  confine();
  for (unsigned slot = 0; slot < SLOTS; ++slot) {
    const unsigned pusch = slot + K2;
    aoi_mac_wish wish;
    aoi_mac_begin_slot(mac, slot);
    aoi_mac_note_ue(mac, &(aoi_mac_ue){.rnti = RNTI, .request_period_slots = 20});
    aoi_mac_note_ue(mac, &(aoi_mac_ue){.rnti = 100 + slot / 50});
    const bool is_own = pusch % PERIOD == 27, is_wished = pusch % 10 >= 7 && aoi_mac_wishes(mac, pusch, &wish, 1);
    wish_count += is_wished;
    if (is_own) aoi_mac_note_grant(mac, RNTI, pusch, 0, 100, true);
    is_granted[pusch] = is_own;
    aoi_mac_end_slot(mac);
    slots_done = slot + 1;
    sleep_us(500);
  }
  for (;;) sleep_us(100000);
  return unused;
}

int main(void) {
  aoi_mac_cell cell = {.numerology = 1, .grants_per_slot = 4, .max_ues = 4, .harq_tries = 4, .feedback_delay_slots = 8,
                       .has_own_thread = true};
  for (int slot = 0; slot < 20; ++slot) cell.k2[slot] = slot % 10 >= 7 ? K2 : 0;
  aoi_mac_settings settings;
  pthread_t scheduler;
  if (!aoi_mac_read_settings(&settings, "threads") || !(mac = aoi_mac_open(&settings, &cell))) return 1;
  pthread_create(&scheduler, NULL, schedule, NULL);
  uint8_t pdu[84] = {4, 80, [82] = 0x3d};
  memset(pdu + 2, 0x80, 80);
  for (unsigned slot = 0; slot < SLOTS; ++slot) {
    while (slots_done <= slot) sleep_us(200);
    if (slot % PERIOD == 17) aoi_mac_hear_request(mac, RNTI, slot);
    if (is_granted[slot]) aoi_mac_hear_block(mac, RNTI, slot, 0, pdu, sizeof pdu, 20);
    aoi_mac_log_news(mac);
  }
  sleep_us(100000);
  aoi_mac_close(mac);
  printf("%u\n", wish_count);
}
