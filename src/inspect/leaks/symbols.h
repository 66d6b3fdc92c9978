/* Names the frames of sites: through addr2line, run once for each loaded object, or else by the dynamic symbols. A name
 * that is not certain is never given. The other threads are stopped, so no object is unloaded meanwhile, and the
 * loader's lock must not be taken: one of them may hold it. */
#pragma once

#include "inspect/common/list.h"
#include "inspect/profile/records.h"

/* All zeros is an empty one. */
struct symbols {
    struct list answers;   /* an address, and what addr2line said of it or 0 */
    struct list functions; /* the same addresses, and not 0 for those within a symbol of their file */
    struct list outputs;   /* the mappings that hold the answers, and their sizes */
    bool lacks_tool;
};

/* Not ended by a zero, and empty if unknown. */
struct phrase {
    const char *start;
    size_t length;
};

struct symbol {
    struct phrase function, place, object; /* the place is "file:line", and the object a path */
    uintptr_t offset;                      /* in the object, or else the address */
};

/* In this order: all the sites, one resolve, and then visits to any of them. */
void symbols_want(struct symbols *symbols, const struct site *site);
void symbols_resolve(struct symbols *symbols);
/* From the innermost function outwards, inlined ones too, but without libc's that start a program or a thread. */
void symbols_visit(const struct symbols *symbols, const struct site *site,
                   void (*visit)(void *context, const struct symbol *symbol), void *context);
void symbols_free(struct symbols *symbols);
