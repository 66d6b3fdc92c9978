#include "inspect/leaks/suppress.h"

#include "base/options.h"
#include "base/os.h"
#include "inspect/common/path.h"
#include "inspect/common/report.h"
#include "inspect/leaks/patterns.h"
#include "inspect/leaks/symbols.h"
#include "inspect/leaks/wording.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

/* A pattern's value says that it has matched. */
static struct patterns suppress_patterns;

void suppress_start(const char *path)
{
    char *absolute = os_map(PATH_MAX);
    int error = absolute ? path_resolve(absolute, path, options.home) : ENOMEM;
    if (error || (error = patterns_read(&suppress_patterns, absolute)))
        report_failure("suppressing nothing: cannot read", path, error);
    if (absolute)
        os_unmap(absolute, PATH_MAX);
    if (!suppress_patterns.bad_line)
        return;
    struct text text;
    report_begin(&text);
    text_format(&text, "mymalloc: ignoring the lines that are not leak:PATTERN, such as line %zu, of ",
                suppress_patterns.bad_line);
    text_add_name(&text, path, strlen(path));
    text_format(&text, "\n");
    text_end(&text);
}

static bool suppress_matches(const char *pattern, struct phrase phrase)
{
    return phrase.length && patterns_match(pattern, phrase.start, phrase.length);
}

static void suppress_try(void *is_suppressed, const struct symbol *symbol)
{
    const char *colon = symbol->place.length ? memrchr(symbol->place.start, ':', symbol->place.length) : NULL;
    struct phrase source = {symbol->place.start, colon ? (size_t)(colon - symbol->place.start) : 0};
    for (size_t index = 0; index < suppress_patterns.all.count && !*(uintptr_t *)is_suppressed; index++) {
        struct pair *pair = &suppress_patterns.all.pairs[index];
        const char *pattern = (const char *)pair->key;
        if (suppress_matches(pattern, symbol->function) || suppress_matches(pattern, source) ||
            suppress_matches(pattern, symbol->object))
            *(uintptr_t *)is_suppressed = pair->value = true;
    }
}

void suppress_sift(struct list *sites)
{
    struct symbols symbols = {0};
    for (size_t index = 0; index < sites->count; index++)
        symbols_want(&symbols, (const struct site *)sites->pairs[index].key);
    symbols_resolve(&symbols);
    for (size_t index = 0; index < sites->count; index++)
        symbols_visit(&symbols, (const struct site *)sites->pairs[index].key, suppress_try, &sites->pairs[index].value);
    symbols_free(&symbols);
}

void suppress_add_used(struct text *text)
{
    for (size_t index = 0; index < suppress_patterns.all.count; index++) {
        struct pair *pair = &suppress_patterns.all.pairs[index];
        if (pair->value)
            wording_add_pattern(text, (const char *)pair->key);
        pair->value = false;
    }
}
