#include "libc_handle.h"

#include "base/libc.h"
#include "base/objects.h"

/* All that both of us define, but for reallocarray: libc's calls the process's realloc. */
/* clang-format off */
static const char libc_handle_names[][20] = {
    "malloc", "free", "calloc", "realloc", "posix_memalign", "aligned_alloc", "memalign", "valloc", "pvalloc",
    "malloc_usable_size", "free_sized", "free_aligned_sized", "cfree",
    "malloc_trim", "mallopt", "mallinfo", "mallinfo2", "malloc_stats", "malloc_info",
    "__libc_malloc", "__libc_free", "__libc_calloc", "__libc_realloc", "__libc_memalign", "__libc_valloc",
    "__libc_pvalloc", "__libc_mallinfo", "__libc_mallopt"};
/* clang-format on */

static bool libc_handle_is_reached_by(const char *name, bool defined)
{
    name = defined ? NULL : name_after(name, "dl");
    return name && (name_is(name, "open") || name_is(name, "mopen") || name_is(name, "sym") || name_is(name, "vsym"));
}

static bool libc_handle_rewrite(const struct object *object, void *context)
{
    struct object *us = context;
    if (object->place == OBJECT_US)
        *us = *object;
    if (!libc_is(object))
        return false;
    if (object_unseal(object)) {
        for (size_t index = 0; index < COUNT_OF(libc_handle_names); index++) {
            Elf64_Sym *symbol = object_symbol(object, libc_handle_names[index]);
            if (symbol)
                symbol->st_value = (uintptr_t)object_function(us, libc_handle_names[index]) - object->base;
        }
        object_seal(object);
    }
    return true;
}

void libc_handle_redirect(void)
{
    /* Code that ran before us may hold libc's malloc, and look up its free later. The rewrite costs a dozen private
     * pages, which a program that looks nothing up is spared. */
    if (libc_started_us_first() && objects_leave_us_malloc() && objects_refer_to(libc_handle_is_reached_by))
        objects_visit(libc_handle_rewrite, &(struct object){0});
}
