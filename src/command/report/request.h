/* What the flags of mymalloc --report ask for. */
#pragma once

struct report_request {
    const char *path;
    const char *base; /* an earlier profile to subtract, or NULL */
    const char *html; /* a page to write as well, or NULL */
    const char *root; /* the folder that was / to the process, such as /proc/PID/root, or NULL */
};
