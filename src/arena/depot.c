#include "arena/depot.h"

static uint32_t depot_count(const struct link *first)
{
    return (uint16_t)(first[1].seal ^ link_key(first + 1));
}

static struct batch depot_pop(struct depot *depot, size_t class)
{
    struct link *first = depot->stacks[class];
    struct batch batch = {first, depot_count(first), (uint32_t) class};
    if (unlikely(batch.count - 1 >= BATCH_MAX))
        fatal(FAULT_LINK, first);
    depot->stacks[class] = link_take(first + 1);
    depot->size = excess_of(depot->size, batch_size(batch));
    return batch;
}

bool depot_put(struct depot *depot, struct batch batch)
{
    if (batch.class * BLOCK_ALIGN < 2 * sizeof(struct link))
        return false;
    if (depot->size + batch_size(batch) > depot->quota.limit) {
        depot->quota = rule_quota_after_overflow(depot->quota, batch_size(batch));
        return false;
    }
    link_write(batch.first + 1, depot->stacks[batch.class], (uint16_t)batch.count);
    depot->stacks[batch.class] = batch.first;
    depot->size += batch_size(batch);
    return true;
}

struct batch depot_take(struct depot *depot, size_t class, size_t most)
{
    if (depot->stacks[class]) {
        depot->quota.surplus = 0;
        return depot_pop(depot, class);
    }
    depot->quota = rule_quota_after_miss(depot->quota, BATCH_MAX * class * BLOCK_ALIGN, most);
    return (struct batch){0};
}

struct batch depot_evict(struct depot *depot)
{
    for (size_t left = SMALL_CLASSES; depot->size && left; left--) {
        depot->hand = depot->hand + 1 < SMALL_CLASSES ? depot->hand + 1 : 0;
        if (depot->stacks[depot->hand])
            return depot_pop(depot, depot->hand);
    }
    depot->size = 0;
    return (struct batch){0};
}

const char *depot_check(const struct depot *depot)
{
    size_t left = depot->size;
    for (size_t class = 0; class < SMALL_CLASSES; class ++) {
        for (const struct link *first = depot->stacks[class]; first; first = first[1].next) {
            size_t count = depot_count(first);
            if (!link_is_sealed(first + 1) || !count || count * class * BLOCK_ALIGN > left)
                return "a stack of batches is damaged";
            left -= count * class * BLOCK_ALIGN;
            const struct link *link = first;
            for (; count && link && link_is_sealed(link); count--)
                link = link->next;
            if (count || link)
                return "a batch of small blocks is damaged";
        }
    }
    return left ? "the total of the batches is wrong" : NULL;
}
