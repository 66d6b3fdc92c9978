#include "command/report/findings.h"

#include "command/command.h"
#include "command/report/memory.h"
#include "command/report/words.h"

#include <string.h>

/* Callers that are given for a site. */
#define FINDINGS_CALLERS 4
/* An estimate of under this many times the sampling rate is off by a third or more, and slow growth may not show at
 * all. */
#define FINDINGS_FEW_SAMPLES 10

static const char *findings_amount(struct amount amount)
{
    const char *blocks = words_count(amount.blocks, false);
    return command_format("%s in %s block%s", words_bytes(amount.bytes, false), blocks, strcmp(blocks, "1") ? "s" : "");
}

static const char *findings_basis(const struct heapfile *profile, double held)
{
    if (profile->rate == 1)
        return "Every block was recorded.";
    const char *warning = held < FINDINGS_FEW_SAMPLES * (double)profile->rate
                              ? " So few can miss slow growth: sample for longer, or with --profile-rate 4K."
                              : "";
    return command_format("Estimated from %s sample%s, one for every %s allocated.%s",
                          words_count((double)profile->samples, false), profile->samples == 1 ? "" : "s",
                          words_bytes((double)profile->rate, false), warning);
}

/* Follows the caller that holds most. One that has not all of the site's bytes says how much it has. */
static void findings_add_details(struct finding *site)
{
    const struct call *call = site->call;
    site->details = memory_new(1 + FINDINGS_CALLERS, sizeof *site->details);
    if (call->through)
        site->details[site->detail_count++] = command_format("through %s", words_fold(call->through));
    double whole = call->held.bytes, shown = whole;
    for (size_t count = 0; count < FINDINGS_CALLERS && call->child_count && call->children[0]->held.bytes >= 1;) {
        call = call->children[0];
        /* The inner workings of a container tell nobody where to look. */
        if (call->frame->passes_on)
            continue;
        bool is_part = call->held.bytes < 0.99 * shown;
        shown = is_part ? call->held.bytes : shown;
        site->details[site->detail_count++] =
            is_part ? command_format("from %s (%.0f%% of it)", call->key, 100 * shown / whole)
                    : command_format("from %s", call->key);
        count++;
    }
}

static void findings_list_sites(struct findings *findings)
{
    const struct call *root = &findings->calls.sites;
    while (findings->site_count < root->child_count && root->children[findings->site_count]->held.bytes >= 1)
        findings->site_bytes += root->children[findings->site_count++]->held.bytes;
    findings->sites = memory_new(findings->site_count, sizeof *findings->sites);
    for (size_t index = 0; index < findings->site_count; index++) {
        const struct call *call = root->children[index];
        findings->sites[index] =
            (struct finding){.bytes = words_bytes(call->held.bytes, findings->has_base),
                             .share = command_format("%.1f%%", 100 * call->held.bytes / findings->site_bytes),
                             .blocks = words_count(call->held.blocks, findings->has_base),
                             .label = call->key,
                             .call = call};
        findings_add_details(&findings->sites[index]);
    }
}

static void findings_add(struct findings *findings, const struct heapfile *profile, const char *root, double times)
{
    struct frames frames = frames_resolve(profile, root, &findings->notes);
    calls_add(&findings->calls, profile, &frames, times);
}

void findings_gather(struct findings *findings, const struct report_request *request)
{
    *findings = (struct findings){.name = words_clean(request->path), .has_base = request->base};
    struct heapfile profile = heapfile_read(request->path);
    struct heapfile base = request->base ? heapfile_read(request->base) : (struct heapfile){0};
    findings_add(findings, &profile, request->root, 1);
    struct amount now = findings->calls.sites.held;
    findings_add(findings, &base, request->root, -1);
    calls_sort(&findings->calls);
    findings_list_sites(findings);
    findings->basis = findings_basis(&profile, now.bytes);
    findings->headline = command_format("%s holds %s.", findings->name, findings_amount(now));
    if (!request->base)
        return;
    double change = findings->calls.sites.held.bytes;
    findings->headline =
        command_format("%s holds %s, %s %s than %s. Sites that grew gained %s, and the others lost %s.", findings->name,
                       findings_amount(now), words_bytes(__builtin_fabs(change), false), change < 0 ? "less" : "more",
                       words_clean(request->base), words_bytes(findings->site_bytes, false),
                       words_bytes(findings->site_bytes - change, false));
}
