#include "command/command.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void command_fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("mymalloc: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    exit(STATUS_OUR_FAILURE);
}

char *command_format(const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0)
        command_fail("out of memory");
    return text;
}

void command_set(const char *name, const char *value)
{
    if (setenv(name, value, 1))
        command_fail("cannot set %s: %s", name, strerror(errno));
}
