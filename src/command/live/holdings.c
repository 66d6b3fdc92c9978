#include "command/live/holdings.h"

#include "command/command.h"
#include "command/report/memory.h"
#include "inspect/profile/format.h"
#include "inspect/profile/mappings.h"

#include <fcntl.h>

/* More sites than this, which take 1 GiB here, are taken for damage. */
#define HOLDINGS_MAX ((size_t)1 << 21)

struct holding *holdings_add(struct holdings *holdings)
{
    holdings->all = memory_extend(holdings->all, holdings->count, sizeof *holdings->all);
    holdings->all[holdings->count] = (struct holding){0};
    return &holdings->all[holdings->count++];
}

/* The two words may be from either side of a change. */
static struct tally holdings_read_tally(struct source *source, uintptr_t address)
{
    struct tally tally = {source_word(source, address), source_word(source, address + sizeof tally.blocks)};
    return tally.blocks && tally.bytes ? tally : (struct tally){0};
}

uintptr_t holdings_read_site(struct target *target, uintptr_t site, struct holding *into)
{
    struct source *source = &target->source;
    into->held = holdings_read_tally(source, site + target->anchor.site.live);
    into->ever = holdings_read_tally(source, site + target->anchor.site.ever);
    into->depth = min_size(source_word(source, site + target->anchor.site.depth), TRACE_DEPTH_MAX);
    for (size_t index = 0; index < into->depth; index++)
        into->frames[index] = source_word(source, site + target->anchor.site.frames + index * sizeof(uintptr_t));
    return source_word(source, site + target->anchor.site.older);
}

/* Sites are only ever added, at the front, so the list can be followed while the process runs. */
struct holdings holdings_of_ledger(struct target *target)
{
    target_refresh(target);
    struct holdings holdings = {.rate = target_word(target, target->anchor.ledger.rate)};
    uintptr_t site = target_word(target, target->anchor.ledger.newest);
    for (struct trail trail = {0}; holdings.count < HOLDINGS_MAX && trail_goes_on(&trail, site);)
        site = holdings_read_site(target, site, holdings_add(&holdings));
    target_require(target);
    if (site || target->source.failed || !holdings.rate)
        command_fail("cannot read the profiler's tables in %s: they are damaged", target->title);
    return holdings;
}

int holdings_write(const struct holdings *holdings, struct target *target, int fd)
{
    struct tally held = {0}, ever = {0};
    for (size_t index = 0; index < holdings->count; index++) {
        tally_add(&held, holdings->all[index].held);
        tally_add(&ever, holdings->all[index].ever);
    }
    struct text text;
    text_begin(&text, handle_of(fd));
    format_add_header(&text, held, ever, holdings->rate);
    for (const struct holding *one = holdings->all; one < holdings->all + holdings->count; one++)
        format_add_stack(&text, one->held, one->ever, one->frames, one->depth);
    char buffer[16 * KIB];
    int maps = openat(target->folder, "maps", O_RDONLY | O_CLOEXEC);
    mappings_add(&text, maps, target->source.memory, buffer, sizeof buffer);
    file_close(maps);
    return text_end(&text);
}
