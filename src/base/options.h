/* The MYMALLOC_ variables. Until options_read is called, the defaults hold. */
#ifndef MYMALLOC_OPTIONS_H
#define MYMALLOC_OPTIONS_H

#include "base/base.h"

enum thp_mode { THP_AUTO, THP_ALWAYS, THP_NEVER };

enum policy { POLICY_SEGREGATED, POLICY_BEST, POLICY_FIRST, POLICY_BUMP };

/* All zeros are the defaults. */
struct options {
    enum thp_mode thp;
    enum policy policy;
    bool retain_is_fixed;
    size_t retain; /* bytes */
};

extern HIDDEN struct options options;

/* Sets `into` from an environment. Each bad value or unknown name gets one line on stderr and changes nothing. */
void options_read(struct options *into, char *const *environment);

#endif
