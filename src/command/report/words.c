#include "command/report/words.h"

#include "command/command.h"
#include "command/report/memory.h"
#include "inspect/common/text.h"

#include <stdio.h>
#include <string.h>

/* The length of the printable character at `at`, or 0. */
static size_t words_character_length(const unsigned char *at)
{
    if (*at < 0x80)
        return *at >= ' ' && *at != 0x7f;
    if (*at < 0xc2 || *at > 0xf4)
        return 0;
    /* The least code of each length. Below U+00A0 are more control characters. */
    static const unsigned least[] = {[2] = 0xa0, 0x800, 0x10000};
    size_t length = 2 + (*at >= 0xe0) + (*at >= 0xf0);
    unsigned code = *at & (0x7f >> length);
    for (size_t index = 1; index < length; index++) {
        if ((at[index] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (at[index] & 0x3f);
    }
    return code >= least[length] && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff) ? length : 0;
}

char *words_clean(const char *text)
{
    char *clean = command_format("%s", text);
    for (char *at = clean; *at;) {
        size_t length = words_character_length((unsigned char *)at);
        if (!length)
            *at++ = '?';
        at += length;
    }
    return clean;
}

static const char *words_sign(double value, bool has_sign)
{
    return value <= -0.5 ? "-" : has_sign && value >= 0.5 ? "+" : "";
}

char *words_bytes(double bytes, bool has_sign)
{
    char words[TEXT_BYTES_MAX];
    double size = __builtin_fabs(bytes) + 0.5;
    return command_format("%s%s", words_sign(bytes, has_sign),
                          text_bytes(words, size < 0x1p63 ? (size_t)size : INT64_MAX));
}

char *words_count(double count, bool has_sign)
{
    char digits[64], grouped[2 * sizeof digits], *end = grouped;
    snprintf(digits, sizeof digits, "%.0f", __builtin_fabs(count));
    for (const char *at = digits; *at; at++) {
        if (at > digits && strlen(at) % 3 == 0)
            *end++ = ',';
        *end++ = *at;
    }
    return command_format("%s%.*s", words_sign(count, has_sign), (int)(end - grouped), grouped);
}

char *words_fold(const char *name)
{
    char *folded = memory_new(strlen(name) + 1, 1), *end = folded;
    size_t depth = 0;
    for (const char *at = name; *at;) {
        /* The brackets of operator<< and operator-> open and close nothing. */
        size_t length = strncmp(at, "operator", strlen("operator")) ? 0 : strlen("operator");
        length = length ? length + strspn(at + length, "<>=-") : 1;
        depth -= depth && (*at == '>' || *at == ')');
        if (!depth)
            end = mempcpy(end, at, length);
        depth += *at == '<' || *at == '(';
        at += length;
    }
    return folded;
}
