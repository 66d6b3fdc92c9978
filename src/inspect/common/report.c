#include "inspect/common/report.h"

#include "base/kernel.h"
#include "base/libc.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The copy's number: clear of those that programs pick, yet within the usual limit of 1,024. */
#define REPORT_COPY_FD 1000

static struct handle report_stderr, report_copy;

void report_start(bool keep_copy)
{
    long copy = -1;
    for (long lowest = REPORT_COPY_FD; keep_copy && copy < 0 && lowest > STDERR_FILENO; lowest /= 2)
        copy = kernel_call(SYS_fcntl, STDERR_FILENO, F_DUPFD_CLOEXEC, lowest, 0, 0);
    report_stderr = handle_of(STDERR_FILENO);
    report_copy = handle_of((int)copy);
}

/* A daemon that kept the copy would keep whoever reads that pipe waiting. */
void report_after_fork_in_child(void)
{
    if (kernel_call(SYS_fcntl, report_copy.fd, F_GETFD, 0, 0, 0) == FD_CLOEXEC)
        handle_close(report_copy);
    report_copy.fd = -1;
}

void report_begin(struct text *text)
{
    text_begin(text, handle_is_intact(report_copy) ? report_copy : report_stderr);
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
    text_format(text, "mymalloc: %s of ", title);
    text_add_name(text, report_program(), strlen(report_program()));
    text_format(text, " (pid %d)", report_pid());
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
    text_format(&text, "mymalloc: %s ", problem);
    text_add_name(&text, path, strlen(path));
    text_format(&text, ": %s\n", libc_error_text(error));
    text_end(&text);
}
