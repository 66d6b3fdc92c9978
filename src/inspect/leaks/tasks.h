/* The process's threads: counting them, and holding the others still for the leak report. */
#pragma once

#include "base/base.h"

/* Where a thread stood. Its stack is live from `sp` up. */
struct stand {
    uintptr_t sp;
    uintptr_t self;        /* from pthread_self */
    const void *registers; /* the signal's frame. The marker finds this word, and by it a signal stack from malloc */
};

struct stopped {
    const struct stand *stands;
    size_t count;
    size_t missed; /* threads that did not stop in time */
};

/* 0 if that cannot be known. */
size_t tasks_count(void);

/* Once, at exit. The other threads may hold any lock that the caller does not. */
struct stopped tasks_stop(void);
/* A thread whose sleep the stop has cut short stays behind for another second, so that it does not act on an EINTR
 * that its program never asked for. */
void tasks_resume(void);
