#include "inspect/leaks/patterns.h"

#include "base/kernel.h"
#include "base/os.h"
#include "base/parse.h"
#include "inspect/common/text.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#define PATTERNS_BLANKS " \t\r"

/* Ends each line with a zero, in place. */
static void patterns_parse(struct patterns *patterns, char *text, const char *text_end)
{
    for (size_t number = 1; text < text_end; number++) {
        char *line = text + strspn(text, PATTERNS_BLANKS), *end = line + strcspn(line, "\n");
        text = end + 1;
        while (end > line && strchr(PATTERNS_BLANKS, end[-1]))
            end--;
        *end = 0;
        const char *pattern = name_after(line, "leak:");
        if (pattern && *pattern)
            list_add(&patterns->all, (uintptr_t)pattern, 0);
        else if (*line && *line != '#' && !patterns->bad_line)
            patterns->bad_line = number;
    }
}

int patterns_read(struct patterns *patterns, const char *path)
{
    struct stat status = {0};
    long result = kernel_call(SYS_newfstatat, AT_FDCWD, (long)path, (long)&status, 0, 0);
    if (result)
        return (int)-result;
    /* Every process reads the file anew, which a pipe would not allow. */
    if (S_ISDIR(status.st_mode) || S_ISFIFO(status.st_mode))
        return S_ISDIR(status.st_mode) ? EISDIR : ESPIPE;
    if (!status.st_size)
        return 0;
    int fd = file_open(path);
    if (fd < 0)
        return -fd;
    char *text = os_map((size_t)status.st_size + 1);
    if (text)
        patterns_parse(patterns, text, text + file_read_at(fd, text, (size_t)status.st_size, 0));
    file_close(fd);
    return text && !patterns->all.failed ? 0 : ENOMEM;
}

/* On a mismatch, the last star takes one more character. A pattern without ^ begins as if with a star. */
bool patterns_match(const char *pattern, const char *text, size_t length)
{
    const char *after_star = *pattern == '^' ? NULL : pattern;
    pattern += *pattern == '^';
    for (size_t at = 0, star_end = 0;;) {
        if (!*pattern || (*pattern == '$' && at == length))
            return true;
        if (*pattern == '*') {
            after_star = ++pattern;
            star_end = at;
        } else if (at < length && *pattern != '$' && *pattern == text[at]) {
            pattern++;
            at++;
        } else if (after_star && star_end < length) {
            pattern = after_star;
            at = ++star_end;
        } else {
            return false;
        }
    }
}
