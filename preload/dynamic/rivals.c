#include "rivals.h"

#include "../foreign.h"

static void rivals_adopt(const struct object *object)
{
    static const char names[FOREIGN_CALLS][20] = {
        [FOREIGN_FREE] = "free",       [FOREIGN_REALLOC] = "realloc", [FOREIGN_USABLE_SIZE] = "malloc_usable_size",
        [FOREIGN_RALLOCX] = "rallocx", [FOREIGN_XALLOCX] = "xallocx", [FOREIGN_SALLOCX] = "sallocx",
        [FOREIGN_DALLOCX] = "dallocx", [FOREIGN_MALLOCX] = "mallocx"};
    for (size_t call = 0; call < FOREIGN_CALLS; call++)
        atomic_store(&foreign_calls[call], object_function(object, names[call]));
}

/* We do not export these: other libraries use the same short names for other things. */
static bool rivals_is_own_call(const char *name, bool defined)
{
    return !defined &&
           (name_after(name, "tc_") || name_after(name, "mi_") || name_is(name, "MallocExtension_GetAllocatedSize"));
}

/* By name, since a library of the program's may hold a copy of one of these beside operators of its own. */
bool rivals_can_replace(const struct object *object)
{
    if (name_after(object->soname, "libjemalloc.so"))
        return true;
    if (!name_after(object->soname, "libtcmalloc") && !name_after(object->soname, "libmimalloc"))
        return false;
    if (!objects_refer_to(rivals_is_own_call))
        return true;
    rivals_adopt(object);
    return false;
}

static bool rivals_adopt_if_jemalloc(const struct object *object, void *unused)
{
    (void)unused;
    if (object->place != OBJECT_AFTER_US || !object_symbol(object, "mallctl") || !object_symbol(object, "mallocx"))
        return false;
    rivals_adopt(object);
    return true;
}

void rivals_find_jemalloc(void)
{
    objects_visit_locked(rivals_adopt_if_jemalloc, NULL);
}
