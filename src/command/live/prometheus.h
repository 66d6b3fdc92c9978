/* The statistics in Prometheus's text format. */
#pragma once

#include "inspect/stats/summary.h"

/* The program's name is clean text. */
void prometheus_add(struct text *text, const struct summary *summary);
