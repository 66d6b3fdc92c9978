/* A loaded object's dynamic symbols, without the loader's lock, which dladdr and dlsym take. The caller keeps the
 * object loaded. */
#pragma once

#include "base/base.h"

#include <link.h>

/* The symbol that `address` lies in, or NULL. */
const char *exports_name_at(const struct link_map *object, uintptr_t address);
