/* Finds the file that a profiled process had mapped. Another build of it would give wrong names. */
#pragma once

#include "command/report/heapfile.h"
#include "command/report/notes.h"

/* Gives its path and opens `binary`, whose descriptor the caller closes; or gives NULL. Any doubt gets a note. `root`
 * is as in report.h. */
const char *original_open(const struct heapfile *profile, const struct heapfile_mapping *mapping, const char *root,
                          struct binary *binary, struct notes *notes);
