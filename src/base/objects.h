/* The loaded objects and their dynamic symbols. Unlike dlsym, nothing here allocates or changes what dlerror says. */
#pragma once

#include "base/parse.h"

#include <link.h>

enum object_place { OBJECT_BEFORE_US, OBJECT_US, OBJECT_AFTER_US };

struct object {
    enum object_place place; /* in the order of loading, which at start-up is the order of look-up */
    const char *soname;      /* empty if it has none */
    uintptr_t base;
    Elf64_Sym *symbols;
    const char *names;
    const uint32_t *gnu_hash, *old_hash;
    struct {
        const Elf64_Rela *entries;
        size_t count;
    } relocations[2]; /* those that may name a symbol: of data, and of calls */
};

/* Visits the objects in order until `visit` gives true, and says whether it did. The first is for start-up, when none
 * can be unloaded. */
bool objects_visit(bool (*visit)(const struct object *, void *), void *context);
bool objects_visit_locked(bool (*visit)(const struct object *, void *), void *context);
/* Whether the loader binds a name that `matches` for any object but ours, which may also define it itself. */
bool objects_refer_to(bool (*matches)(const char *name, bool defined));
/* False if an object before us defines any of the calls that allocate and free. */
bool objects_leave_us_malloc(void);
bool objects_map_is_ours(const struct link_map *map);
bool objects_code_is_ours(const void *address);

/* The symbol that `address` lies in, or NULL. It takes no lock, so the caller keeps the object loaded. */
const char *objects_name_at(const struct link_map *map, uintptr_t address);

/* Each gives NULL unless the object defines that function. */
Elf64_Sym *object_symbol(const struct object *object, const char *name);
void *object_function(const struct object *object, const char *name);

/* Lets the caller write to a library's symbols until object_seal. False if they share a segment with code, or if the
 * kernel refuses. */
bool object_unseal(const struct object *object);
void object_seal(const struct object *object);
