/* The MYMALLOC_ variables. Until options_read is called, the defaults hold. */
#pragma once

#include "base/base.h"

/* options.c lists the words for these in the same order. */
enum thp_mode { THP_AUTO, THP_ALWAYS, THP_NEVER };

enum policy { POLICY_SEGREGATED, POLICY_BEST, POLICY_FIRST, POLICY_BUMP };

enum stats_mode { STATS_OFF, STATS_TEXT, STATS_JSON };

/* The current folder; see path_resolve_prefix. */
#define PROFILE_DEFAULT_PREFIX "./"
/* Mean bytes between samples: a site that holds 200 MiB gets 400 samples, and so an error of about 5%. */
#define PROFILE_DEFAULT_RATE (512 * KIB)

/* All zeros are the defaults. */
struct options {
    enum thp_mode thp;
    bool thp_is_given, retain_is_given; /* even as `auto`: what glibc was told then does not count */
    enum policy policy;
    bool retain_is_fixed;
    size_t retain; /* bytes */
    enum stats_mode stats;
    const char *profile; /* the prefix, in the environment that was read */
    const char *home;    /* for a path that begins with a tilde */
    size_t profile_rate;
    bool leaks;
    int leaks_status;
    const char *suppressions, *log; /* a path and a prefix, in the environment too */
    /* Its top bit is set while calls go to inspect/observe.h. No variable sets it, but `mymalloc --pid` may, at any
     * moment. So any mix of old and new readings must be safe. It is not atomic, since that would cost realloc an
     * instruction. */
    uintptr_t observed;
};

extern HIDDEN struct options options;

/* Sets `into` from an environment. Each bad value or unknown name gets one line on stderr and changes nothing. */
void options_read(struct options *into, char *const *environment);
/* The prefix that a value of MYMALLOC_PROFILE or MYMALLOC_LOG stands for; NULL if it is off, or if `value` is NULL. */
const char *options_prefix(const char *value);
/* What the variable accepts, if `value` is not among that; or else NULL. */
const char *options_refusal(const char *name, const char *value);
