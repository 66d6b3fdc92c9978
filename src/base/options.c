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
    int choice = parse_choice(value, "auto default|always " PARSE_YES "|never " PARSE_NO);
    into->thp = choice < 0 ? into->thp : (enum thp_mode)choice;
    into->thp_is_given |= choice >= 0;
    return choice >= 0;
}

static bool option_set_retain(struct options *into, const char *value)
{
    bool is_fixed = !parse_is_one_of(value, "auto default");
    if (parse_is_one_of(value, "never " PARSE_NO))
        into->retain = 0;
    else if (is_fixed && !parse_size(value, &into->retain))
        return false;
    into->retain_is_fixed = is_fixed;
    into->retain_is_given = true;
    return true;
}

static bool option_set_policy(struct options *into, const char *value)
{
    int choice = parse_choice(value, "segregated auto default|best best-fit best_fit bestfit|"
                                     "first first-fit first_fit firstfit|bump");
    into->policy = choice < 0 ? into->policy : (enum policy)choice;
    return choice >= 0;
}

static bool option_set_stats(struct options *into, const char *value)
{
    int choice = parse_choice(value, PARSE_NO "|text " PARSE_YES "|json");
    into->stats = choice < 0 ? into->stats : (enum stats_mode)choice;
    return choice >= 0;
}

const char *options_prefix(const char *value)
{
    if (!value || parse_is_blank(value) || parse_is_one_of(value, PARSE_NO))
        return NULL;
    return parse_is_one_of(value, PARSE_YES) ? PROFILE_DEFAULT_PREFIX : value;
}

static bool option_set_profile(struct options *into, const char *value)
{
    into->profile = options_prefix(value);
    return true;
}

static bool option_set_profile_rate(struct options *into, const char *value)
{
    size_t rate = PROFILE_DEFAULT_RATE;
    if (!parse_is_one_of(value, "auto default") && !(parse_size(value, &rate) && rate && rate <= KIB * MIB))
        return false;
    into->profile_rate = rate;
    return true;
}

static bool option_set_leaks(struct options *into, const char *value)
{
    into->leaks |= parse_is_one_of(value, PARSE_YES);
    return parse_is_one_of(value, PARSE_YES " " PARSE_NO);
}

/* A check that was asked to fail must not pass for want of a second variable. */
static bool option_set_leaks_status(struct options *into, const char *value)
{
    size_t status;
    if (!parse_size(value, &status) || status > UINT8_MAX)
        return false;
    into->leaks_status = (int)status;
    into->leaks |= status != 0;
    return true;
}

static bool option_set_suppressions(struct options *into, const char *value)
{
    into->suppressions = value;
    return true;
}

static bool option_set_log(struct options *into, const char *value)
{
    into->log = options_prefix(value);
    return true;
}

/* X(name, what it accepts, setter) */
#define OPTIONS(X)                                                                 \
    X("THP", "auto, always or never", option_set_thp)                              \
    X("RETAIN", "a size such as 0, 512K or 64M, or auto", option_set_retain)       \
    X("POLICY", "segregated, best, first or bump", option_set_policy)              \
    X("STATS", "1, json or 0", option_set_stats)                                   \
    X("PROFILE", "the start of a path", option_set_profile)                        \
    X("PROFILE_RATE", "a size from 1 to 1G, such as 64K", option_set_profile_rate) \
    X("LEAKS", "1 or 0", option_set_leaks)                                         \
    X("LEAKS_STATUS", "an exit status from 0 to 255", option_set_leaks_status)     \
    X("SUPPRESSIONS", "a file's path", option_set_suppressions)                    \
    X("LOG", "the start of a path", option_set_log)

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
            print_line("ignoring %s=%.*s: it accepts %s", row->name, OPTION_ECHO_MAX, value, row->accepted);
        return;
    }
    print_line("ignoring unknown option %.*s: the options are%s", (int)min_size(length, OPTION_ECHO_MAX), entry,
               OPTIONS(OPTION_NAME));
}

void options_read(struct options *into, char *const *environment)
{
    for (; *environment; environment++)
        if (name_after(*environment, OPTION_PREFIX))
            option_read(into, *environment);
        else if (name_after(*environment, "HOME="))
            into->home = name_after(*environment, "HOME=");
}

const char *options_refusal(const char *name, const char *value)
{
    struct options scratch = {0};
    for (const struct option_row *row = option_rows; row < option_rows + COUNT_OF(option_rows); row++)
        if (strcmp(name, row->name) == 0 && (parse_is_blank(value) || !row->set(&scratch, value)))
            return row->accepted;
    return NULL;
}
