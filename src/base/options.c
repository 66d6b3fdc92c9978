#include "base/options.h"

#include "base/parse.h"
#include "base/print.h"

#include <string.h>

#define OPTION_PREFIX "MYMALLOC_"
/* Characters of the user's text that a message repeats, so that what is accepted always fits after it. */
#define OPTION_ECHO_MAX 60

struct options options;

static bool option_set_thp(struct options *into, const char *value)
{
    if (parse_is_one_of(value, "auto default"))
        into->thp = THP_AUTO;
    else if (parse_is_one_of(value, "always " PARSE_YES))
        into->thp = THP_ALWAYS;
    else if (parse_is_one_of(value, "never " PARSE_NO))
        into->thp = THP_NEVER;
    else
        return false;
    return true;
}

static bool option_set_retain(struct options *into, const char *value)
{
    if (parse_is_one_of(value, "auto default"))
        return true;
    if (parse_is_one_of(value, "never " PARSE_NO))
        into->retain = 0;
    else if (!parse_size(value, &into->retain))
        return false;
    into->retain_is_fixed = true;
    return true;
}

static bool option_set_policy(struct options *into, const char *value)
{
    static const char names[][40] = {"segregated auto default", "best best-fit best_fit bestfit",
                                     "first first-fit first_fit firstfit", "bump"};
    for (enum policy policy = POLICY_SEGREGATED; policy <= POLICY_BUMP; policy++) {
        if (parse_is_one_of(value, names[policy])) {
            into->policy = policy;
            return true;
        }
    }
    return false;
}

/* X(name, what it accepts, setter) */
#define OPTIONS(X)                                                           \
    X("THP", "auto, always or never", option_set_thp)                        \
    X("RETAIN", "a size such as 0, 512K or 64M, or auto", option_set_retain) \
    X("POLICY", "segregated, best, first or bump", option_set_policy)

#define OPTION_NAME(name, accepted, set) " " OPTION_PREFIX name
#define OPTION_ROW(name, accepted, set) {OPTION_PREFIX name, accepted, set},

static const struct option_row {
    const char *name;
    const char *accepted;
    bool (*set)(struct options *into, const char *value);
} option_rows[] = {OPTIONS(OPTION_ROW)};

static COLD void option_read(struct options *into, const char *entry)
{
    size_t length = strcspn(entry, "=");
    const char *value = entry + length + (entry[length] == '=');
    for (const struct option_row *row = option_rows; row < option_rows + COUNT_OF(option_rows); row++) {
        if (strncmp(entry, row->name, length) != 0 || row->name[length])
            continue;
        if (!parse_is_blank(value) && !row->set(into, value))
            print_message("ignoring %s=%.*s: it accepts %s", row->name, OPTION_ECHO_MAX, value, row->accepted);
        return;
    }
    print_message("ignoring unknown option %.*s: the options are%s", (int)min_size(length, OPTION_ECHO_MAX), entry,
                  OPTIONS(OPTION_NAME));
}

void options_read(struct options *into, char *const *environment)
{
    for (; *environment; environment++)
        if (strncmp(*environment, OPTION_PREFIX, sizeof OPTION_PREFIX - 1) == 0)
            option_read(into, *environment);
}
