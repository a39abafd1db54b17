/* A plug-in's own threads. */
#ifndef AOI_THREAD_H
#define AOI_THREAD_H

#include <pthread.h>
#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

/* It takes no signal, so that the stack's handlers run where they always have, and it inherits no
 * real-time priority. `cpus` is a list such as "2,4-5", or NULL for those of the caller. If this
 * returns false, the log says why. */
bool aoi_start_thread(pthread_t *thread, void *(*run)(void *), void *context, const char *cpus);

#ifdef __cplusplus
}
#endif

#endif
