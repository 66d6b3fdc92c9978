/* Where reports go: to the file that was stderr when the process began, and never to one that has taken its number.
 * With MYMALLOC_LOG, and in a daemon that has given up that stderr, they go to the process's log, PREFIX.PID.log. */
#pragma once

#include "inspect/common/text.h"

/* With `keep_copy`, reports appear even after the program has closed its stderr. */
void report_start(bool keep_copy);
void report_after_fork_in_parent(void);
void report_after_fork_in_child(void);
/* After the last report: if this process has forked, says that its reports do not speak for its children. */
void report_disown_children(void);
/* End it with text_end. */
void report_begin(struct text *text);
/* Adds "mymalloc: TITLE of PROGRAM (pid N)". */
void report_add_title(struct text *text, const char *title);
/* One short line, after "mymalloc: ". */
void report_line(const char *line);
/* One line: "mymalloc: PROBLEM PATH: what `error` means". */
void report_failure(const char *problem, const char *path, int error);

int report_pid(void);
const char *report_program(void);
