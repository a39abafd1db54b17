#define _GNU_SOURCE

#include "aoi_thread.h"

#include <ctype.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "aoi_mac_log.h"

static bool read_cpu(const char **text, unsigned long *cpu) {
  while (**text == ' ') ++*text;
  if (!isdigit((unsigned char)**text)) return false;
  char *rest;
  *cpu = strtoul(*text, &rest, 10);
  *text = rest;
  return *cpu < CPU_SETSIZE;
}

static bool read_cpus(const char *text, cpu_set_t *cpus) {
  CPU_ZERO(cpus);
  for (unsigned long first, last;; ++text) {
    if (!read_cpu(&text, &first)) return false;
    last = first;
    if (*text == '-' && (++text, !read_cpu(&text, &last) || last < first)) return false;
    for (; first <= last; ++first) CPU_SET(first, cpus);
    if (*text != ',' && *text != ' ') return !*text;
  }
}

bool aoi_start_thread(pthread_t *thread, void *(*run)(void *), void *context, const char *cpus) {
  cpu_set_t chosen;
  if (cpus && !read_cpus(cpus, &chosen)) {
    return aoi_mac_stay_stock("AOI_XAPP_CPUS is '%.40s'; it must be a list such as 2 or 2,4-5", cpus);
  }
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
  pthread_attr_setschedpolicy(&attributes, SCHED_OTHER);
  pthread_attr_setschedparam(&attributes, &(struct sched_param){0});
  if (cpus) pthread_attr_setaffinity_np(&attributes, sizeof chosen, &chosen);
  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  const int error = pthread_create(thread, &attributes, run, context);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  pthread_attr_destroy(&attributes);
  if (error && cpus) return aoi_mac_stay_stock("no thread could be started on AOI_XAPP_CPUS=%.40s: %s", cpus, strerror(error));
  if (error) return aoi_mac_stay_stock("no thread could be started: %s", strerror(error));
  pthread_setname_np(*thread, "aoi-xapp");
  return true;
}
