#include "command/report/report.h"

#include "command/command.h"
#include "command/report/findings.h"
#include "command/report/page.h"
#include "command/report/words.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

/* About a screen or two. The page has the rest. */
#define REPORT_SITES 10
#define REPORT_ROW "%11s %6s %11s  %s%s\n"

static void report_print_sites(const struct findings *findings)
{
    double rest = findings->site_bytes;
    printf(REPORT_ROW, findings->has_base ? "grew by" : "held", "share", "blocks", "", "allocated by");
    for (size_t index = 0; index < min_size(findings->site_count, REPORT_SITES); index++) {
        const struct finding *site = &findings->sites[index];
        printf(REPORT_ROW, site->bytes, site->share, site->blocks, "", site->label);
        for (size_t detail = 0; detail < site->detail_count; detail++)
            printf(REPORT_ROW, "", "", "", "  ", site->details[detail]);
        rest -= site->call->held.bytes;
    }
    if (findings->site_count > REPORT_SITES)
        printf(REPORT_ROW, words_bytes(rest, findings->has_base),
               command_format("%.1f%%", 100 * rest / findings->site_bytes), "",
               words_count((double)(findings->site_count - REPORT_SITES), false), " more, which --html lists");
}

void report_run(const struct report_request *request)
{
    if (request->html && heapfile_is_at(request->html))
        command_fail("--html would overwrite the profile %s; name a new file", words_clean(request->html));
    static struct findings findings;
    findings_gather(&findings, request);
    /* First, since a reader such as head may end the command by closing stdout. */
    if (request->html)
        page_write(&findings, request->html);
    printf("%s\n%s\n\n", findings.headline, findings.basis);
    if (findings.site_count)
        report_print_sites(&findings);
    else
        puts(findings.has_base ? "No site grew." : "No sampled block is still held.");
    if (fflush(stdout) || ferror(stdout))
        command_fail("cannot write: %s", strerror(errno));
    for (size_t index = 0; index < findings.notes.count; index++)
        fprintf(stderr, "mymalloc: %s\n", findings.notes.lines[index]);
    if (request->html)
        fprintf(stderr, "mymalloc: wrote %s\n", words_clean(request->html));
}

void report_print_top(const char *path, const char *root)
{
    report_run(&(struct report_request){.path = path, .root = root});
}
