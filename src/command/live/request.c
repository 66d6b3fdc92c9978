#include "command/live/request.h"

#include "base/options.h"
#include "base/parse.h"
#include "command/command.h"
#include "command/paths.h"

#include <limits.h>
#include <stdlib.h>

#define REQUEST_SECONDS_MAX (366 * 24 * 3600.0)

void live_take_pid(struct live_request *request, const char *value)
{
    char *end;
    long pid = strtol(value, &end, 10);
    if (*end || pid <= 0 || pid > INT_MAX)
        command_fail("--pid accepts the number of one process, not '%s'", value);
    if (request->pid)
        command_fail("--pid takes one process, but was given twice");
    request->pid = (int)pid;
}

void live_take_job(struct live_request *request, enum live_job job)
{
    if (request->job && request->job != job)
        command_fail("--pid takes one of --stats, --watch, --profile and --leaks at a time");
    request->job = job;
}

void live_take_format(struct live_request *request, const char *value)
{
    int choice = value ? parse_choice(value, "text " PARSE_YES "|json|prometheus") : LIVE_TEXT;
    if (choice < 0)
        command_fail("--stats accepts text, json or prometheus, not '%s'", value);
    live_take_job(request, LIVE_STATS);
    request->format = (enum live_format)choice;
}

void live_take_time(struct live_request *request, const char *value)
{
    static const double units[] = {1, 60, 3600};
    char *end;
    double number = strtod(value, &end);
    int unit = *end ? parse_choice(end, "s sec|m min|h") : 0;
    if (unit < 0 || !(number > 0 && number * units[unit] <= REQUEST_SECONDS_MAX))
        command_fail("--for accepts a time such as 30, 90s, 5m or 1h, not '%s'", value);
    request->seconds = number * units[unit];
}

void live_take_prefix(struct live_request *request, const char *value)
{
    if (value && !*value)
        command_fail("--profile= needs a prefix after the equals sign");
    live_take_job(request, LIVE_PROFILE);
    if (value)
        paths_take(&request->prefix, "--profile", value);
}

static size_t request_number(const char *flag, const char *variable, const char *value)
{
    const char *accepted = options_refusal(variable, value);
    size_t number = 0;
    if (accepted)
        command_fail("%s accepts %s, not '%s'", flag, accepted, value);
    parse_size(value, &number);
    return number;
}

void live_take_rate(struct live_request *request, const char *value)
{
    live_take_job(request, LIVE_PROFILE);
    request->rate = request_number("--profile-rate", "MYMALLOC_PROFILE_RATE", value);
}

void live_take_status(struct live_request *request, const char *value)
{
    live_take_job(request, LIVE_LEAKS);
    request->leaks_status = (int)request_number("--leaks-status", "MYMALLOC_LEAKS_STATUS", value);
}
