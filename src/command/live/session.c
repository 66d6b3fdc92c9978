#include "command/live/session.h"

#include "command/command.h"
#include "command/live/stacks.h"
#include "command/report/memory.h"
#include "inspect/profile/sample.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A request that stands still for this many polls, a second, is that of a command that was killed. */
#define SESSION_SILENCE 200
/* Samples that one system call reads. */
#define SESSION_BATCH 1024
/* A sample of more bytes than this is damaged. */
#define SESSION_SIZE_MAX ((size_t)1 << 48)

struct known_stack {
    uint64_t ticket;
    struct trace trace;
};

static union tap_request session_read_request(struct target *target)
{
    target_refresh(target);
    return (union tap_request){.word = target_word(target, target->anchor.request)};
}

static bool session_write_request(struct session *session)
{
    const struct target *target = session->target;
    off_t address = (off_t)((uintptr_t)target->anchor.request & INT64_MAX);
    return pwrite(target->source.memory, &session->request, sizeof session->request, address) ==
           sizeof session->request;
}

static struct tap_status session_read_status(struct target *target)
{
    struct tap_status status;
    source_read(&target->source, (uintptr_t)target->anchor.tap, &status, sizeof status);
    return status;
}

/* The anchor could point anywhere, and we may have more rights than the process. */
static bool session_may_write(struct target *target, union tap_request old)
{
    struct areas areas = areas_read(target->folder);
    uintptr_t address = (uintptr_t)target->anchor.request;
    const struct area *area = areas_at(&areas, address);
    bool may = area && area->writable && !area->shared && address % sizeof old == 0;
    areas_free(&areas);
    return may && (!old.word || old.tag == TAP_TAG);
}

void session_begin(struct session *session, struct target *target, size_t rate)
{
    union tap_request old = session_read_request(target);
    for (int polls = 0; old.tag == TAP_TAG && old.rate && polls < SESSION_SILENCE; polls++) {
        usleep((useconds_t)(SESSION_POLL * 1e6));
        union tap_request now = session_read_request(target);
        if (now.word != old.word && now.rate)
            command_fail("another command is sampling %s; wait until it has ended", target->title);
        old = now;
    }
    if (!session_may_write(target, old)) {
        target_require(target);
        command_fail("cannot understand the layout of mymalloc in %s: it is damaged", target->title);
    }
    stacks_start(target);
    uint64_t last = session_read_status(target).session & TAP_SESSION_MAX, number = (uint64_t)getpid();
    while (number %= TAP_SESSION_MAX + 1, !number || number == last || number == old.session)
        number++;
    *session = (struct session){.target = target,
                                .request = {{.session = number, .rate = rate, .tag = TAP_TAG}},
                                .stacks = memory_new(TAP_SAMPLES, sizeof *session->stacks)};
    if (!session_write_request(session)) {
        int error = errno;
        target_require(target);
        target_fail_for_rights(target, error);
    }
}

/* The address of the tables, or 0 while they are not this session's. */
static uintptr_t session_tables(const struct session *session, const struct tap_status *status)
{
    return status->session == session->request.session ? (uintptr_t)status->tables : 0;
}

static void session_take_copy(struct session *session, uintptr_t tables, size_t index, uint64_t ticket)
{
    static struct tap_copy copy;
    struct source *source = &session->target->source;
    uintptr_t at = tables + offsetof(struct tap_tables, copies) + index * sizeof copy;
    size_t head = offsetof(struct tap_copy, stack);
    if (!source_read(source, at, &copy, head) ||
        !source_read(source, at + head, copy.stack, min_size(copy.size, sizeof copy.stack)) ||
        source_fresh_word(source, tables + offsetof(struct tap_tables, owners) + index * sizeof ticket) != ticket)
        return;
    struct known_stack *known = &session->stacks[ticket % TAP_SAMPLES];
    known->ticket = ticket;
    stacks_unwind(&copy, &known->trace);
}

static void session_take_copies(struct session *session, uintptr_t tables)
{
    uint64_t owners[TAP_COPIES];
    source_read(&session->target->source, tables + offsetof(struct tap_tables, owners), owners, sizeof owners);
    for (size_t index = 0; index < TAP_COPIES; index++) {
        if (owners[index] && owners[index] != TAP_WRITING && owners[index] != session->owners[index])
            session_take_copy(session, tables, index, owners[index]);
        session->owners[index] = owners[index];
    }
}

enum session_state session_keep_up(struct session *session)
{
    bool is_ours = session_read_request(session->target).word == session->request.word;
    session->request.beat++;
    if (!is_ours || !session_write_request(session))
        return target_is_there(session->target) ? SESSION_LOST : SESSION_PROCESS_GONE;
    struct tap_status status = session_read_status(session->target);
    if (session_tables(session, &status))
        session_take_copies(session, session_tables(session, &status));
    return SESSION_ON;
}

/* The stack is filled in later. Until then, `ever` holds the ticket. */
static void session_add_samples(struct session *session, struct holdings *holdings, uintptr_t at, uint64_t first_ticket)
{
    static struct tap_sample before[SESSION_BATCH], after[SESSION_BATCH];
    source_read(&session->target->source, at, before, sizeof before);
    source_read(&session->target->source, at, after, sizeof after);
    for (size_t index = 0; index < SESSION_BATCH; index++) {
        uint64_t ticket = before[index].ticket;
        if (ticket && ticket >= first_ticket && ticket == after[index].ticket && after[index].size < SESSION_SIZE_MAX)
            *holdings_add(holdings) = (struct holding){{1, after[index].size}, {ticket, 0}, 1, {after[index].caller}};
    }
}

/* pprof scales a line by its mean size, so only sizes within a doubling share one. */
static int session_compare(const void *left, const void *right)
{
    const struct holding *a = left, *b = right;
    int order = (int)log2_floor(a->held.bytes | 1) - (int)log2_floor(b->held.bytes | 1);
    order = order ? order : (int)a->depth - (int)b->depth;
    return order ? order : memcmp(a->frames, b->frames, a->depth * sizeof *a->frames);
}

static void session_merge(struct holdings *holdings)
{
    size_t count = 0;
    if (holdings->count)
        qsort(holdings->all, holdings->count, sizeof *holdings->all, session_compare);
    for (size_t index = 0, first = 0; index < holdings->count; first = index) {
        struct holding sum = holdings->all[first];
        while (++index < holdings->count && session_compare(&holdings->all[first], &holdings->all[index]) == 0)
            tally_add(&sum.held, holdings->all[index].held);
        sum.ever = sum.held;
        holdings->all[count++] = sum;
    }
    holdings->count = count;
}

struct holdings session_gather(struct session *session)
{
    target_refresh(session->target);
    struct holdings holdings = {.rate = session->request.rate};
    struct tap_status status = session_read_status(session->target);
    uintptr_t tables = session_tables(session, &status);
    for (size_t first = 0; tables && first < TAP_SAMPLES; first += SESSION_BATCH) {
        uintptr_t at = tables + offsetof(struct tap_tables, samples) + first * sizeof(struct tap_sample);
        session_add_samples(session, &holdings, at, status.first_ticket);
        session_take_copies(session, tables);
    }
    session->is_answered = status.session == session->request.session;
    session->dropped = session->is_answered ? status.dropped : 0;
    session->samples = holdings.count;
    session->estimate = session->without_stack = 0;
    for (struct holding *one = holdings.all; one < holdings.all + holdings.count; one++) {
        const struct known_stack *known = &session->stacks[one->ever.blocks % TAP_SAMPLES];
        if (known->ticket == one->ever.blocks)
            memcpy(one->frames, known->trace.frames, (one->depth = known->trace.depth) * sizeof *one->frames);
        else
            session->without_stack++;
        session->estimate += sample_weight(one->held.bytes, holdings.rate);
    }
    session_merge(&holdings);
    stacks_forget();
    return holdings;
}

void session_end(struct session *session)
{
    union tap_request now = session_read_request(session->target);
    session->request.rate = 0;
    if (now.tag == TAP_TAG && now.session == session->request.session)
        session_write_request(session);
}
