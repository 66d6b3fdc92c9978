#include "command/live/live.h"

#include "command/command.h"
#include "command/live/capture.h"
#include "command/live/look.h"
#include "command/live/lost.h"
#include "command/live/watch.h"

int live_run(const struct live_request *request)
{
    if (request->seconds && request->job != LIVE_WATCH && request->job != LIVE_PROFILE)
        command_fail("--for goes with --profile or --watch");
    static struct target target;
    target_open(&target, request->pid, request->job == LIVE_PROFILE);
    if (request->job == LIVE_WATCH)
        watch_run(&target, request->seconds);
    else if (request->job == LIVE_PROFILE)
        capture_run(&target, request);
    else if (request->job == LIVE_LEAKS)
        return lost_report(&target, request) ? 0 : request->leaks_status;
    else
        look_print(&target, request->format);
    return 0;
}
