/* mymalloc --report: what a heap profile says, for people. A profile that cannot be read ends the command. */
#pragma once

struct report_request {
    const char *path;
    const char *base; /* an earlier profile to subtract, or NULL */
    const char *html; /* a page to write as well, or NULL */
    const char *root; /* the folder that was / to the process, such as /proc/PID/root, or NULL */
};

/* Prints the top sites on stdout, and on stderr any doubts about their names. */
void report_run(const struct report_request *request);
/* The same for one profile. `root` may be NULL. */
void report_print_top(const char *path, const char *root);
