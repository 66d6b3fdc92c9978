#include "command/report/page.h"

#include "command/command.h"
#include "command/report/words.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define PAGE_SLOT "FINDINGS"

/* The text of page.html; see page.cmake. */
extern const unsigned char page_template[];

/* `text` is clean. With '<' escaped as well, nothing in it can end the script element. */
static void page_add_string(FILE *stream, const char *before, const char *text)
{
    fprintf(stream, "%s\"", before);
    for (; *text; text++)
        if (strchr("\"\\<>&", *text))
            fprintf(stream, "\\u%04x", (unsigned)*text);
        else
            fputc(*text, stream);
    fputc('"', stream);
}

static void page_add_strings(FILE *stream, const char *before, const char *const *texts, size_t count)
{
    fprintf(stream, "%s[", before);
    for (size_t index = 0; index < count; index++)
        page_add_string(stream, index ? "," : "", texts[index]);
    fputc(']', stream);
}

/* Callers before callees, each as [depth, function, short name or 0, place, passes on, own bytes held, and ever]. */
static void page_add_calls(FILE *stream, const struct call *parent, size_t depth, const char *before)
{
    for (size_t index = 0; index < parent->child_count; index++, before = ",\n") {
        const struct call *call = parent->children[index];
        const char *brief = words_fold(call->key);
        fprintf(stream, "%s[%zu", before, depth);
        page_add_string(stream, ",", call->key);
        if (strcmp(brief, call->key) != 0)
            page_add_string(stream, ",", brief);
        else
            fputs(",0", stream);
        page_add_string(stream, ",", call->frame->place);
        fprintf(stream, ",%d,%.0f,%.0f]", call->frame->passes_on, call->own_held.bytes, call->own_ever.bytes);
        page_add_calls(stream, call, depth + 1, ",\n");
    }
}

static void page_add_findings(FILE *stream, const struct findings *findings)
{
    page_add_string(stream, "{\"name\":", findings->name);
    page_add_string(stream, ",\"headline\":", findings->headline);
    page_add_string(stream, ",\"basis\":", findings->basis);
    page_add_strings(stream, ",\"notes\":", (const char *const *)findings->notes.lines, findings->notes.count);
    fprintf(stream, ",\"hasBase\":%d,\"sites\":[", findings->has_base);
    for (size_t index = 0; index < findings->site_count; index++) {
        const struct finding *site = &findings->sites[index];
        const char *cells[] = {site->bytes, site->share, site->blocks, site->label};
        page_add_strings(stream, index ? ",\n{\"cells\":" : "{\"cells\":", cells, COUNT_OF(cells));
        page_add_strings(stream, ",\"details\":", site->details, site->detail_count);
        page_add_string(stream, ",\"name\":", site->call->frame->function);
        fputc('}', stream);
    }
    fputs("],\"calls\":[", stream);
    page_add_calls(stream, &findings->calls.flame, 1, "");
    fputs("]}", stream);
}

void page_write(const struct findings *findings, const char *path)
{
    const char *template = (const char *)page_template, *slot = strstr(template, PAGE_SLOT);
    FILE *stream = fopen(path, "we");
    if (stream) {
        fwrite(template, 1, (size_t)(slot - template), stream);
        page_add_findings(stream, findings);
        fputs(slot + strlen(PAGE_SLOT), stream);
    }
    if (!stream || ferror(stream) | fclose(stream))
        command_fail("cannot write %s: %s", words_clean(path), strerror(errno));
}
