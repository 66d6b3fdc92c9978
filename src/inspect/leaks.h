/* The leak report. */
#ifndef MYMALLOC_LEAKS_H
#define MYMALLOC_LEAKS_H

#include "base/base.h"

/* Call once, from the exit handler, with its return address. True if the search worked and found nothing lost. */
bool leaks_report(const void *caller);

#endif
