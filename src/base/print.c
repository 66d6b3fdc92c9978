#include "base/print.h"

#include "base/os.h"

#include <stdarg.h>
#include <stdlib.h>
#include <unistd.h>

/* Small enough for the smallest thread stack. Longer lines are cut. */
struct line {
    size_t length;
    char text[400];
};

static void line_add(struct line *line, const char *text, size_t most)
{
    for (size_t i = 0; i < most && text[i] && line->length < sizeof line->text - 1; i++)
        line->text[line->length++] = (char)((unsigned char)text[i] < ' ' ? '?' : text[i]);
}

static void line_add_number(struct line *line, size_t number, unsigned base)
{
    char digits[20];
    size_t first = sizeof digits;
    do {
        digits[--first] = "0123456789abcdef"[number % base];
        number /= base;
    } while (number);
    line_add(line, digits + first, sizeof digits - first);
}

void print_line(const char *format, ...)
{
    struct line line = {0};
    va_list arguments;
    va_start(arguments, format);
    line_add(&line, "mymalloc: ", SIZE_MAX);
    for (const char *at = format; *at; at++) {
        if (*at != '%') {
            line_add(&line, at, 1);
        } else if (*++at == 's') {
            line_add(&line, va_arg(arguments, const char *), SIZE_MAX);
        } else if (*at == '.') {
            size_t most = (size_t)va_arg(arguments, int);
            line_add(&line, va_arg(arguments, const char *), most);
            at += 2;
        } else if (*at == 'z') {
            line_add_number(&line, va_arg(arguments, size_t), 10);
            at++;
        } else {
            line_add(&line, "0x", SIZE_MAX);
            line_add_number(&line, (uintptr_t)va_arg(arguments, void *), 16);
        }
    }
    va_end(arguments);
    line.text[line.length++] = '\n';
    os_write(STDERR_FILENO, line.text, line.length);
}

int print_check_result(const char *fault)
{
    if (fault)
        print_line("check failed: %s", fault);
    return fault != NULL;
}

void fatal(const char *fault, const void *address)
{
    print_line("%s at %p", fault, address);
    abort();
}
