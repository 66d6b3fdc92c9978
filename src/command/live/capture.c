#include "command/live/capture.h"

#include "base/options.h"
#include "command/command.h"
#include "command/live/pace.h"
#include "command/live/session.h"
#include "command/report/report.h"
#include "command/report/words.h"
#include "inspect/common/path.h"
#include "inspect/common/text.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define CAPTURE_DEFAULT_SECONDS 30
/* Seconds between lines of progress, where they cannot overwrite one another. */
#define CAPTURE_LOG_EVERY 10

struct capture {
    struct target *target;
    const char *path, *draft;
    bool is_written;
};

static _Noreturn void capture_fail(const struct capture *capture, int error)
{
    command_fail("cannot write %s: %s", words_clean(capture->path), strerror(error));
}

static int capture_open_draft(const struct capture *capture)
{
    /* A rename would put a plain file in the place of a device or a link. */
    struct stat status;
    if (lstat(capture->path, &status) == 0 && !S_ISREG(status.st_mode))
        capture_fail(capture, S_ISDIR(status.st_mode) ? EISDIR : EEXIST);
    unlink(capture->draft);
    int fd = open(capture->draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (fd < 0)
        capture_fail(capture, errno);
    return fd;
}

/* It fails now, before the process has been asked for anything. */
static struct capture capture_prepare(struct target *target, const char *prefix)
{
    char resolved[PATH_MAX];
    int error = path_resolve_prefix(resolved, prefix, NULL);
    if (error)
        command_fail("cannot write files with the prefix %s: %s", words_clean(prefix), strerror(error));
    struct capture capture = {.target = target, .path = command_format("%s.%d.heap", resolved, target->pid)};
    capture.draft = command_format("%s.%d.tmp", capture.path, getpid());
    close(capture_open_draft(&capture));
    unlink(capture.draft);
    return capture;
}

/* If the process ends meanwhile, its mappings may be missing, so the file stays as it was. */
static void capture_write(struct capture *capture, struct holdings holdings)
{
    int fd = capture_open_draft(capture), error = holdings_write(&holdings, capture->target, fd);
    free(holdings.all);
    if (close(fd) && !error)
        error = errno;
    if (!error && target_is_there(capture->target)) {
        error = rename(capture->draft, capture->path) ? errno : 0;
        capture->is_written = true;
    }
    unlink(capture->draft);
    if (error)
        capture_fail(capture, error);
}

static void capture_show_progress(const struct session *session, int second, double seconds)
{
    char bytes[TEXT_BYTES_MAX];
    bool overwrites = isatty(STDERR_FILENO);
    if (overwrites || second % CAPTURE_LOG_EVERY == 0)
        fprintf(stderr, "mymalloc: after %d of %g s, about %s of what it allocated is still held%s", second, seconds,
                text_bytes(bytes, session->estimate), overwrites ? "\033[K\r" : "\n");
}

static void capture_show_doubts(const struct session *session, enum session_state state)
{
    const char *title = session->target->title;
    if (state == SESSION_PROCESS_GONE)
        fprintf(stderr, "mymalloc: %s has ended or started another program; this is what it held just before\n", title);
    else if (state == SESSION_LOST)
        fprintf(stderr, "mymalloc: sampling ended early, since this command was paused or another took over\n");
    else if (!session->is_answered)
        fprintf(stderr, "mymalloc: %s hardly called malloc in that time, so it may be idle or stopped\n", title);
    if (session->dropped)
        fprintf(stderr, "mymalloc: the figures are too low: there was no room for %zu samples; raise --profile-rate\n",
                session->dropped);
    if (session->without_stack)
        fprintf(stderr, "mymalloc: %zu of %zu samples came too fast to get more than their first frame\n",
                session->without_stack, session->samples);
}

static struct session capture_session;

static void capture_end_session(void)
{
    session_end(&capture_session);
}

/* The file is rewritten every second, so it is there whichever of the two processes is killed. */
static void capture_sample(struct capture *capture, size_t rate, double seconds)
{
    struct session *session = &capture_session;
    if (rate < TAP_RATE_MIN)
        command_fail("--profile-rate must be 4K or more for a process that is already running");
    pace_start();
    session_begin(session, capture->target, rate);
    atexit(capture_end_session);
    fprintf(stderr, "mymalloc: sampling %s for %g s; Ctrl-C ends it early\n", capture->target->title, seconds);
    enum session_state state = SESSION_ON;
    double start = pace_now();
    for (int second = 1, is_last = false; !is_last;) {
        is_last = !pace_wait_until(pace_now() + SESSION_POLL) || pace_now() >= start + seconds;
        if ((state = session_keep_up(session)) != SESSION_ON)
            break;
        if (!is_last && pace_now() < start + second)
            continue;
        struct holdings holdings = session_gather(session);
        /* Had the request lapsed meanwhile, the tables would have been cleared under us. */
        if ((state = session_keep_up(session)) != SESSION_ON)
            break;
        capture_write(capture, holdings);
        if (!is_last)
            capture_show_progress(session, second, seconds);
        second = (int)(pace_now() - start) + 1;
    }
    session_end(session);
    pace_end();
    if (isatty(STDERR_FILENO))
        fputs("\033[K", stderr);
    if (!capture->is_written && state == SESSION_LOST)
        command_fail("sampling of %s ended, since this command was paused or another took over",
                     capture->target->title);
    if (capture->is_written)
        capture_show_doubts(session, state);
}

void capture_run(struct target *target, const struct live_request *request)
{
    struct capture capture = capture_prepare(target, request->prefix ? request->prefix : PROFILE_DEFAULT_PREFIX);
    if (target_word(target, target->anchor.request) == UINTPTR_MAX) {
        capture_write(&capture, holdings_of_ledger(target));
        fprintf(stderr, "mymalloc: %s has recorded since its start, so this is all that it holds%s\n", target->title,
                request->seconds > 0 || request->rate ? "; --for and --profile-rate do not apply" : "");
    } else {
        capture_sample(&capture, request->rate ? request->rate : PROFILE_DEFAULT_RATE,
                       request->seconds > 0 ? request->seconds : CAPTURE_DEFAULT_SECONDS);
    }
    if (!capture.is_written)
        command_fail("%s has ended, or has started another program", target->title);
    fprintf(stderr, "mymalloc: wrote %s\n", words_clean(capture.path));
    report_print_top(capture.path, target_is_there(target) ? target->root : NULL);
}
