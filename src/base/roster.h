/* Where a module keeps its records, for statistics that are read from another process: an array of pointers, each NULL
 * or the first of a list. */
#pragma once

#include "base/base.h"

#define ROSTER_NO_LINK UINT32_MAX

struct roster {
    const void *heads;
    uint32_t count;
    uint32_t link;       /* the offset in a record of the pointer to the next, or ROSTER_NO_LINK */
    struct lock *keeper; /* while it is held, no record is freed; NULL if none ever is */
};
