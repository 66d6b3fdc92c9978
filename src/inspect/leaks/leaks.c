#include "inspect/leaks/leaks.h"

#include "base/options.h"
#include "inspect/common/report.h"
#include "inspect/leaks/reach.h"
#include "inspect/leaks/suppress.h"
#include "inspect/leaks/symbols.h"
#include "inspect/leaks/tasks.h"
#include "inspect/leaks/wording.h"

/* Once main has returned, libc's frames lie where main's was, and its variables would show through their gaps. */
static NOINLINE uintptr_t leaks_live_stack(const void *caller, uintptr_t sp)
{
    struct trace trace;
    trace_take(&trace, caller, TRACE_DEPTH_MAX);
    return trace_depth_in_program(trace.frames, trace.depth) ? sp : max_size(sp, trace.last_sp);
}

static struct tally leaks_total(const struct site *site)
{
    struct tally total = site->lost;
    tally_add(&total, site->lost_indirectly);
    return total;
}

/* Without a line it gives "(file+0x1234)", which addr2line can take up later. */
static void leaks_add_frame(void *text, const struct symbol *symbol)
{
    text_format(text, symbol->function.length ? "    " : "    ??");
    text_add_name(text, symbol->function.start, symbol->function.length);
    if (symbol->place.length) {
        text_format(text, " at ");
        text_add_name(text, symbol->place.start, symbol->place.length);
        text_format(text, "\n");
        return;
    }
    text_format(text, " (");
    text_add_name(text, symbol->object.start, symbol->object.length);
    text_format(text, symbol->object.length ? "+" : "unloaded or generated code at ");
    text_add_hex(text, symbol->offset);
    text_format(text, ")\n");
}

static void leaks_add_sites(struct text *text, const struct list *lost)
{
    struct symbols symbols = {0};
    for (size_t index = 0; index < lost->count; index++)
        symbols_want(&symbols, (const struct site *)lost->pairs[index].value);
    symbols_resolve(&symbols);
    for (size_t index = lost->count; index-- > 0;) {
        const struct site *site = (const struct site *)lost->pairs[index].value;
        wording_add_group(text, leaks_total(site), site->lost_indirectly.blocks);
        symbols_visit(&symbols, site, leaks_add_frame, text);
    }
    if (symbols.lacks_tool)
        text_format(text, "\nFor files, lines and static functions, install addr2line (on Debian: binutils).\n");
    text_format(text, "\n");
    symbols_free(&symbols);
}

/* Sites that a thread which did not stop adds from now on are ahead of `newest`, and have lost nothing. */
static struct tally leaks_gather(struct list *lost)
{
    struct tally total = {0};
    lock_take_patiently(&ledger.lock);
    const struct site *newest = ledger.newest;
    lock_release(&ledger.lock);
    for (const struct site *site = newest; site; site = site->older) {
        if (leaks_total(site).blocks)
            list_add(lost, leaks_total(site).bytes, (uintptr_t)site);
        tally_add(&total, leaks_total(site));
    }
    list_sort(lost);
    return total;
}

static NOINLINE bool leaks_report_above(uintptr_t sp)
{
    struct verdict verdict = reach_judge(sp, options.suppressions ? suppress_sift : NULL);
    if (verdict.error) {
        report_failure("no leak report: cannot search the mappings in", "/proc/thread-self/maps", verdict.error);
        return false;
    }
    struct text text;
    report_begin(&text);
    if (verdict.damage) {
        text_format(&text, "mymalloc: no leak report: the heap is damaged: %s\n", verdict.damage);
        text_end(&text);
        return false;
    }
    struct list lost = {0};
    struct tally total = leaks_gather(&lost);
    if (lost.count) {
        wording_add_heading(&text, report_program(), report_pid());
        leaks_add_sites(&text, &lost);
    }
    if (verdict.missed_threads)
        text_format(&text, "mymalloc: %zu threads would not stop, so what they hold may seem lost\n",
                    verdict.missed_threads);
    suppress_add_used(&text);
    report_add_title(&text, "leak summary");
    wording_add_totals(&text, total, verdict.reachable, options.suppressions ? &verdict.suppressed : NULL);
    text_end(&text);
    list_free(&lost);
    return !total.blocks;
}

NOINLINE bool leaks_report(const void *caller)
{
    bool clean = leaks_report_above(leaks_live_stack(caller, (uintptr_t)__builtin_frame_address(0)));
    tasks_resume();
    return clean;
}
