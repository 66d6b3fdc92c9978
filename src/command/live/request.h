/* What the flags ask about a running process. */
#pragma once

#include "base/base.h"

enum live_job { LIVE_UNSAID, LIVE_STATS, LIVE_WATCH, LIVE_PROFILE, LIVE_LEAKS };

enum live_format { LIVE_TEXT, LIVE_JSON, LIVE_PROMETHEUS };

/* All zeros are the defaults. */
struct live_request {
    int pid;
    enum live_job job;
    enum live_format format;
    double seconds;
    const char *prefix, *suppressions;
    size_t rate;
    int leaks_status;
};

/* Each takes one flag's value, or ends the command. A format and a prefix may be NULL. */
void live_take_pid(struct live_request *request, const char *value);
void live_take_job(struct live_request *request, enum live_job job);
void live_take_format(struct live_request *request, const char *value);
void live_take_time(struct live_request *request, const char *value);
void live_take_prefix(struct live_request *request, const char *value);
void live_take_rate(struct live_request *request, const char *value);
void live_take_status(struct live_request *request, const char *value);
