/* The leak report. */
#pragma once

#include "base/base.h"

/* Call once, from the exit handler, with its return address. True if the search worked and found nothing lost. */
bool leaks_report(const void *caller);
