/* glibc's calls for reporting and tuning, in its formats and with our figures. No lock is held while printing. */
#include "alias.h"
#include "alloc/alloc.h"
#include "base/libc.h"
#include "base/tuning.h"
#include "central/huge.h"
#include "inspect/stats/census.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

/* The largest M_MXFAST that glibc accepts. */
#define MXFAST_MAX 160

static struct mallinfo2 mallinfo_take(void)
{
    struct census sum = {0};
    for (size_t index = 0, count = census_begin(); index < count; index++)
        census_add_arena(&sum, index);
    return (struct mallinfo2){.arena = sum.mapped,
                              .ordblks = sum.free_blocks,
                              .hblks = huge_totals().count,
                              .hblkhd = huge_totals().bytes,
                              .fsmblks = sum.slab_spare,
                              .uordblks = sum.in_use,
                              .fordblks = sum.mapped - sum.in_use,
                              .keepcost = sum.dirty};
}

EXPORT struct mallinfo2 mallinfo2(void)
{
    return mallinfo_take();
}

/* The fields wrap, as glibc's do. */
EXPORT struct mallinfo mallinfo(void)
{
    struct mallinfo2 wide = mallinfo_take();
    return (struct mallinfo){.arena = (int)wide.arena,
                             .ordblks = (int)wide.ordblks,
                             .hblks = (int)wide.hblks,
                             .hblkhd = (int)wide.hblkhd,
                             .fsmblks = (int)wide.fsmblks,
                             .uordblks = (int)wide.uordblks,
                             .fordblks = (int)wide.fordblks,
                             .keepcost = (int)wide.keepcost};
}

static void mallinfo_print_bytes(size_t mapped, size_t in_use)
{
    fprintf(stderr, "system bytes     = %10zu\nin use bytes     = %10zu\n", mapped, in_use);
}

EXPORT void malloc_stats(void)
{
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    for (size_t index = 0, count = census_begin(); index < count; index++) {
        struct census arena = {0};
        census_add_arena(&arena, index);
        fprintf(stderr, "Arena %zu:\n", index);
        mallinfo_print_bytes(arena.mapped, arena.in_use);
    }
    struct mallinfo2 total = mallinfo_take();
    fputs("Total (incl. mmap):\n", stderr);
    mallinfo_print_bytes(total.arena + total.hblkhd, total.uordblks + total.hblkhd);
    fprintf(stderr, "max mmap regions = %10zu\nmax mmap bytes   = %10zu\n", huge_totals().peak_count,
            huge_totals().peak_bytes);
    pthread_setcancelstate(cancel_state, NULL);
}

static void mallinfo_print_xml(FILE *stream, const struct census *census, bool with_huge)
{
    fprintf(stream,
            "<total type=\"fast\" count=\"0\" size=\"0\"/>\n<total type=\"rest\" count=\"%zu\" size=\"%zu\"/>\n",
            census->free_blocks, census->mapped - census->in_use);
    if (with_huge)
        fprintf(stream, "<total type=\"mmap\" count=\"%zu\" size=\"%zu\"/>\n", huge_totals().count,
                huge_totals().bytes);
    fprintf(stream,
            "<system type=\"current\" size=\"%zu\"/>\n"
            "<system type=\"max\" size=\"%zu\"/>\n"
            "<aspace type=\"total\" size=\"%zu\"/>\n"
            "<aspace type=\"mprotect\" size=\"%zu\"/>\n",
            census->mapped, census->peak_mapped, census->mapped, census->mapped);
}

EXPORT int malloc_info(int flags, FILE *stream)
{
    if (flags)
        return EINVAL;
    struct census total = {0};
    fputs("<malloc version=\"1\">\n", stream);
    for (size_t index = 0, count = census_begin(); index < count; index++) {
        struct census arena = {0};
        census_add_arena(&arena, index);
        census_add_arena(&total, index);
        fprintf(stream, "<heap nr=\"%zu\">\n<sizes>\n</sizes>\n", index);
        mallinfo_print_xml(stream, &arena, false);
        fputs("</heap>\n", stream);
    }
    mallinfo_print_xml(stream, &total, true);
    fputs("</malloc>\n", stream);
    return 0;
}

/* There is no top of the heap to leave `pad` bytes at. */
EXPORT int malloc_trim(size_t pad)
{
    (void)pad;
    return alloc_trim();
}

/* It answers as glibc does. Other threads begin to scribble within a few dozen calls. */
EXPORT int mallopt(int parameter, int value)
{
    if (parameter >= M_ARENA_MAX) /* the lowest */
        tuning_set(&tuning, parameter, (size_t)value);
    if (parameter == M_PERTURB && value && thread_own.cache) {
        thread_drain(); /* or the look might be a mere glance */
        thread_look();
    }
    return parameter != M_MXFAST || (value >= 0 && value <= MXFAST_MAX);
}

EXPORT_ALIAS(__libc_mallinfo, mallinfo);
EXPORT_ALIAS(__libc_mallopt, mallopt);
