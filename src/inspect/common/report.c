#include "inspect/common/report.h"

#include "base/kernel.h"
#include "base/libc.h"
#include "base/options.h"
#include "base/os.h"
#include "inspect/common/path.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The copy's number: clear of those that programs pick, yet within the usual limit of 1,024. */
#define REPORT_COPY_FD 1000

/* Room for ".PID.log". */
#define REPORT_SUFFIX_MAX 32

static struct handle report_stderr, report_copy, report_log = {.fd = -1};
/* Room for the log's path, which begins with its prefix; or NULL. */
static char *report_log_path;
static size_t report_prefix_length;
/* In a forked child, the session that the program was in when it forked; or else -1. One that began outside the PID
 * namespace is 0. */
static long report_first_session = -1;
static _Atomic bool report_has_forked;

/* Without MYMALLOC_LOG, a daemon's log still needs to know the folder in which the program began. */
static void report_prepare_log(void)
{
    const char *prefix = options.log ? options.log : PROFILE_DEFAULT_PREFIX;
    char *path = os_map(PATH_MAX + REPORT_SUFFIX_MAX);
    int error = path ? path_resolve_prefix(path, prefix, options.home) : ENOMEM;
    if (options.log && (error || (error = path_check_prefix(path))))
        report_failure("reporting to stderr: cannot write files with the prefix", prefix, error);
    report_log_path = error ? NULL : path;
    report_prefix_length = error ? 0 : strlen(path);
}

void report_start(bool keep_copy)
{
    long copy = -1;
    for (long lowest = REPORT_COPY_FD; keep_copy && copy < 0 && lowest > STDERR_FILENO; lowest /= 2)
        copy = kernel_call(SYS_fcntl, STDERR_FILENO, F_DUPFD_CLOEXEC, lowest, 0, 0);
    report_stderr = handle_of(STDERR_FILENO);
    report_copy = handle_of((int)copy);
    if (keep_copy || options.log)
        report_prepare_log();
}

void report_after_fork_in_parent(void)
{
    store_relaxed(&report_has_forked, true);
}

/* A daemon that kept the copy would keep whoever reads that pipe waiting. */
void report_after_fork_in_child(void)
{
    if (kernel_call(SYS_fcntl, report_copy.fd, F_GETFD, 0, 0, 0) == FD_CLOEXEC)
        handle_close(report_copy);
    handle_close(report_log);
    report_copy.fd = report_log.fd = -1;
    store_relaxed(&report_has_forked, false);
    if (report_log_path && !options.log && report_first_session < 0)
        report_first_session = kernel_call(SYS_getsid, 0, 0, 0, 0, 0);
}

/* Any other child that has redirected stderr, such as a subshell, means it to be quiet. */
static bool report_is_daemon(void)
{
    return report_first_session >= 0 && !handle_is_intact(report_stderr) &&
           kernel_call(SYS_getsid, 0, 0, 0, 0, 0) != report_first_session;
}

/* It appends, since pids come round again. The name may be anyone's link or pipe. Gives 0 or an errno. */
static int report_open_log(void)
{
    if (handle_is_intact(report_log))
        return 0;
    snprintf(report_log_path + report_prefix_length, REPORT_SUFFIX_MAX, ".%d.log", report_pid());
    long flags = O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY;
    int fd = (int)kernel_call(SYS_openat, AT_FDCWD, (long)report_log_path, flags, 0666, 0);
    report_log = handle_of(fd);
    return fd < 0 ? -fd : 0;
}

static void report_add_failure(struct text *text, const char *problem, const char *path, int error)
{
    text_format(text, "mymalloc: %s ", problem);
    text_add_name(text, path, strlen(path));
    text_format(text, ": %s\n", libc_error_text(error));
}

void report_begin(struct text *text)
{
    bool wants_log = report_log_path && (options.log || report_is_daemon());
    int error = wants_log ? report_open_log() : 0;
    if (wants_log && !error)
        return text_begin(text, report_log);
    text_begin(text, handle_is_intact(report_copy) ? report_copy : report_stderr);
    if (error)
        report_add_failure(text, "cannot write", report_log_path, error);
}

void report_disown_children(void)
{
    if (!load_relaxed(&report_has_forked))
        return;
    struct text text;
    report_begin(&text);
    text_format(&text, "mymalloc: that covers pid %d alone, and not the processes that it forked", report_pid());
    if (report_log_path) {
        text_format(&text,
                    options.log ? "; each reports at its own exit, to " : "; a daemon reports at its own exit, to ");
        text_add_name(&text, report_log_path, report_prefix_length);
        text_format(&text, ".PID.log");
    }
    text_format(&text, "\n");
    text_end(&text);
}

int report_pid(void)
{
    return (int)kernel_call(SYS_getpid, 0, 0, 0, 0, 0);
}

const char *report_program(void)
{
    return program_invocation_short_name ? program_invocation_short_name : "";
}

void report_add_title(struct text *text, const char *title)
{
    text_add_title(text, title, report_program(), report_pid());
}

void report_line(const char *line)
{
    struct text text;
    report_begin(&text);
    text_format(&text, "mymalloc: %s\n", line);
    text_end(&text);
}

void report_failure(const char *problem, const char *path, int error)
{
    struct text text;
    report_begin(&text);
    report_add_failure(&text, problem, path, error);
    text_end(&text);
}
