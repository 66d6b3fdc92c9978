#include "command/report/blame.h"

#include "base/parse.h"
#include "command/report/words.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static const char *const blame_libcs[] = {"libc.so",     "libc-2.",       "libc.musl-", "ld-linux", "ld-2.", "ld-musl-",
                                          "libpthread.", "libpthread-2.", "libdl.",     "libdl-2.", NULL};
static const char *const blame_runtimes[] = {"libstdc++.", "libc++.", "libc++abi.", "libmymalloc.", NULL};
/* The standard libraries of C++ and Rust are compiled into their users. Without addr2line, names stay mangled. */
static const char *const blame_sources[] = {"/include/c++/", "/rustc/", "/rust/deps/", NULL};
static const char *const blame_scopes[] = {
    "std::", "__gnu_cxx::", "alloc::", "core::", "hashbrown::", "__rust",        "__rdl_", "_Znw",
    "_Zna",  "_ZSt",        "_ZNSt",   "_ZNKSt", "_ZNSs",       "_ZN9__gnu_cxx", NULL};
/* Projects name their wrappers after what they wrap: xmalloc, g_strdup, PyMem_RawRealloc, zmalloc_usable. */
static const char *const blame_verbs[] = {"malloc", "calloc",  "realloc", "zalloc", "memalign", "aligned_alloc",
                                          "strdup", "strndup", "wcsdup",  "memdup", "asprintf", NULL};

static bool blame_begins_with_any(const char *text, const char *const *starts)
{
    while (*starts && !name_after(text, *starts))
        starts++;
    return *starts;
}

/* A word may begin with a capital, but has no other: StreamAllocator does not wrap malloc. */
static bool blame_contains_any(const char *text, const char *const *words)
{
    for (const char *at = text; *at; at++)
        for (const char *const *word = words; *word; word++)
            if (tolower((unsigned char)*at) == **word && name_after(at + 1, *word + 1))
                return true;
    return false;
}

static bool blame_function_passes_on(const char *function)
{
    /* Rust writes a trait's method as <Type as Trait>::method. */
    if (*function == '<' && blame_begins_with_any(function + 1, blame_scopes))
        return true;
    char *folded = words_fold(function), *name = folded;
    char *arguments = strstr(folded, "()");
    if (arguments && arguments > folded)
        *arguments = 0;
    bool is_new = strstr(folded, "operator new");
    /* A template's name comes after its return type, which may well be std::string. */
    for (char *at = folded; *at && !name_after(at, "operator "); at++)
        if (*at == ' ')
            name = at + 1;
    const char *last = strrchr(name, ':');
    bool passes =
        is_new || blame_begins_with_any(name, blame_scopes) || blame_contains_any(last ? last : name, blame_verbs);
    free(folded);
    return passes;
}

bool blame_is_libc(const char *path)
{
    return path && blame_begins_with_any(strrchr(path, '/') + 1, blame_libcs);
}

bool blame_passes_on(const char *path, const char *function, const char *source)
{
    return blame_is_libc(path) || (path && blame_begins_with_any(strrchr(path, '/') + 1, blame_runtimes)) ||
           (source && blame_contains_any(source, blame_sources)) || (function && blame_function_passes_on(function));
}
