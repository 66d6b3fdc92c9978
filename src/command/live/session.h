/* The command's part in sampling on request: see inspect/profile/tap_format.h. */
#pragma once

#include "command/live/holdings.h"
#include "inspect/profile/tap_format.h"

/* Seconds between calls of session_keep_up, within which the process is unlikely to fill its copies. */
#define SESSION_POLL 0.005

struct session {
    struct target *target;
    union tap_request request;
    struct known_stack *stacks; /* one for each sample */
    uint64_t owners[TAP_COPIES];
    /* As of the last session_gather. */
    bool is_answered;
    size_t estimate, samples, without_stack, dropped;
};

enum session_state { SESSION_ON, SESSION_PROCESS_GONE, SESSION_LOST };

/* Ends the command if another is sampling the process. */
void session_begin(struct session *session, struct target *target, size_t rate);
/* Renews the request, and unwinds the stacks that are new. */
enum session_state session_keep_up(struct session *session);
/* What was allocated since the beginning and is still held. The caller frees its array. */
struct holdings session_gather(struct session *session);
/* The process stops sampling, and gives up its tables, within its next few calls. */
void session_end(struct session *session);
