/* Names return addresses: through addr2line, run once for each loaded object, or else by the dynamic symbols. It is for
 * use at exit, and keeps the memory that it maps. The other threads are stopped, so no object is unloaded meanwhile,
 * and the loader's lock must not be taken: one of them may hold it. */
#pragma once

#include "inspect/common/list.h"
#include "inspect/common/text.h"

/* All zeros is an empty one. */
struct symbols {
    struct list answers; /* an address, and what addr2line said of it or 0 */
    bool lacks_tool;
};

/* In this order: all the addresses, one resolve, and then lines for any of them. */
void symbols_want(struct symbols *symbols, uintptr_t address);
void symbols_resolve(struct symbols *symbols);
/* A line for the frame's function, after one for each function inlined there. */
void symbols_add_frame(const struct symbols *symbols, struct text *text, uintptr_t address);
