#include "base/parse.h"

#include <string.h>

/* Digits past the ninth of a fraction are dropped. */
#define PARSE_SCALE_MAX 1000000000

static const char *parse_skip_blanks(const char *text)
{
    return text + strspn(text, " \t\r\n\"'");
}

static int parse_lower(char letter)
{
    return letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter;
}

static bool parse_is_digit(char letter)
{
    return letter >= '0' && letter <= '9';
}

bool parse_is_blank(const char *text)
{
    return !*parse_skip_blanks(text);
}

int parse_choice(const char *text, const char *words)
{
    text = parse_skip_blanks(text);
    for (int choice = 0; *words;) {
        size_t length = strcspn(words, " |");
        size_t same = 0;
        while (same < length && parse_lower(text[same]) == words[same])
            same++;
        if (same == length && parse_is_blank(text + length))
            return choice;
        choice += words[length] == '|';
        words += length + (words[length] != 0);
    }
    return -1;
}

/* Gives the unit in bytes, or 0. */
static size_t parse_unit(const char *text)
{
    int power = parse_choice(text, "b byte bytes|k kb ki kib|m mb mi mib|g gb gi gib|t tb ti tib");
    return power < 0 ? parse_is_blank(text) : (size_t)1 << (10 * power);
}

bool parse_size(const char *text, size_t *size)
{
    unsigned __int128 digits = 0;
    size_t scale = 1;
    text = parse_skip_blanks(text);
    if (!parse_is_digit(text[*text == '.']))
        return false;
    for (; parse_is_digit(*text) && digits <= SIZE_MAX; text++)
        digits = digits * 10 + (size_t)(*text - '0');
    size_t fraction = 0;
    if (*text == '.') {
        for (text++; parse_is_digit(*text); text++) {
            if (scale < PARSE_SCALE_MAX) {
                fraction = fraction * 10 + (size_t)(*text - '0');
                scale *= 10;
            }
        }
    }
    size_t unit = parse_unit(text);
    unsigned __int128 bytes = digits * unit + unit / scale * fraction + unit % scale * fraction / scale;
    /* A fraction of a byte is a slip, such as a missing unit or a thousands separator. */
    if (!unit || bytes > SIZE_MAX || (unit == 1 && scale > 1))
        return false;
    *size = (size_t)bytes;
    return true;
}
