/* A plug-in that reads a stack's structs fits only the build that it was compiled against. */
#ifndef AOI_BUILD_ID_H
#define AOI_BUILD_ID_H

#include <stdbool.h>

/* Whether the running program's GNU build ID is `hex`, in lower case as readelf prints it. */
bool aoi_program_has_build_id(const char *hex);

#endif
