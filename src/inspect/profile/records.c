#include "inspect/profile/records.h"

#include "base/os.h"
#include "inspect/profile/sample.h"

#include <string.h>

/* Both tables start with this many entries, which are whole pages on any machine, and double. */
#define RECORDS_FIRST ((size_t)8192)
/* Sites are cut from mappings of these bytes. */
#define SITES_POOL (256 * KIB)
#define RECORDS_MIX 0x9e3779b97f4a7c15

struct ledger ledger;

static struct {
    struct site **buckets;
    size_t capacity, count;
    char *pool;
    size_t pool_left;
} sites;

static struct site **site_bucket(uint64_t hash)
{
    return &sites.buckets[hash >> (64 - log2_floor(sites.capacity))];
}

/* Without memory the chains just get longer. */
static void site_grow_table(void)
{
    size_t capacity = max_size(2 * sites.capacity, RECORDS_FIRST);
    struct site **buckets = os_map(capacity * sizeof(void *));
    if (!buckets)
        return;
    if (sites.buckets)
        os_unmap(sites.buckets, sites.capacity * sizeof(void *));
    sites.buckets = buckets;
    sites.capacity = capacity;
    for (struct site *site = ledger.newest; site; site = site->older) {
        site->next = *site_bucket(site->hash);
        *site_bucket(site->hash) = site;
    }
}

static struct site *site_create(const struct trace *trace, uint64_t hash)
{
    size_t size = sizeof(struct site) + trace->depth * sizeof(uintptr_t);
    if (sites.pool_left < size) {
        char *pool = os_map(SITES_POOL);
        if (!pool)
            return NULL;
        sites.pool = pool;
        sites.pool_left = SITES_POOL;
    }
    struct site *site = (struct site *)(sites.pool + (sites.pool_left -= size));
    *site = (struct site){.next = *site_bucket(hash), .older = ledger.newest, .hash = hash, .depth = trace->depth};
    memcpy(site->frames, trace->frames, trace->depth * sizeof(uintptr_t));
    sites.count++;
    ledger.footprint += size + sizeof(void *);
    /* `mymalloc --pid` follows this without the lock. */
    __atomic_store_n(&ledger.newest, site, __ATOMIC_RELEASE);
    return *site_bucket(hash) = site;
}

struct site *site_count(const struct trace *trace, size_t size)
{
    if (sites.count >= sites.capacity)
        site_grow_table();
    if (!sites.buckets)
        return NULL;
    /* pprof scales each line by its mean size, which is only right if the sizes in a line are alike. */
    uint64_t hash = ledger.rate > 1 ? log2_floor(size | 1) * RECORDS_MIX : 0;
    for (size_t index = 0; index < trace->depth; index++)
        hash = (hash << 7 | hash >> 57) ^ trace->frames[index];
    hash *= RECORDS_MIX;
    struct site *site = *site_bucket(hash);
    while (site && (site->hash != hash || site->depth != trace->depth ||
                    memcmp(site->frames, trace->frames, site->depth * sizeof(uintptr_t)) != 0))
        site = site->next;
    if (site || (site = site_create(trace, hash)))
        tally_add(&site->ever, (struct tally){1, size});
    return site;
}

/* A site saves its totals when it first changes after a peak, so a new peak costs no pass over the sites. */
struct tally site_at_peak(const struct site *site)
{
    return site->peak_number == ledger.peak_number ? site->at_peak : site->live;
}

/* `sign` is 1 or -1. */
static void records_account(const struct record *record, size_t sign)
{
    struct site *site = record->site;
    store_relaxed(&ledger.is_written, false);
    site->at_peak = site_at_peak(site);
    site->peak_number = ledger.peak_number;
    tally_add(&site->live, (struct tally){sign, sign * record->size});
    ledger.estimate += sign * (ledger.rate > 1 ? sample_weight(record->size, ledger.rate) : record->size);
    if (ledger.estimate > ledger.peak)
        records_reset_peak();
}

void records_reset_peak(void)
{
    ledger.peak = ledger.estimate;
    ledger.peak_number++;
}

/* Blocks within 256 bytes get neighbouring slots, which saves most cache misses. */
static size_t records_home(uintptr_t key)
{
    return (((key >> 8) * RECORDS_MIX >> (64 - log2_floor(ledger.capacity))) + (key >> 5 & 7)) & (ledger.capacity - 1);
}

/* The slot that has the key, or the empty one that would. */
static struct record *records_slot(uintptr_t key)
{
    size_t index = records_home(key);
    while (ledger.slots[index].key && ledger.slots[index].key != key)
        index = (index + 1) & (ledger.capacity - 1);
    return &ledger.slots[index];
}

static bool records_grow(void)
{
    struct record *old = ledger.slots;
    size_t old_capacity = ledger.capacity, capacity = max_size(2 * old_capacity, RECORDS_FIRST);
    struct record *slots = os_map(capacity * sizeof *slots);
    if (!slots)
        return false;
    os_advise_huge(slots, capacity * sizeof *slots, true);
    os_populate(slots, capacity * sizeof *slots);
    ledger.slots = slots;
    ledger.capacity = capacity;
    ledger.footprint += (capacity - old_capacity) * sizeof *slots;
    for (size_t index = 0; index < old_capacity; index++)
        if (old[index].key)
            *records_slot(old[index].key) = old[index];
    if (old)
        os_unmap(old, old_capacity * sizeof *old);
    return true;
}

bool records_add(const void *block, size_t size, struct site *site)
{
    if (2 * ledger.count >= ledger.capacity && !records_grow())
        return false;
    struct record *record = records_slot(~(uintptr_t)block);
    *record = (struct record){~(uintptr_t)block, size, site};
    ledger.count++;
    records_account(record, 1);
    return true;
}

struct record records_remove(const void *block)
{
    struct record *slot = ledger.count ? records_slot(~(uintptr_t)block) : NULL;
    if (!slot || !slot->key)
        return (struct record){0};
    struct record removed = *slot;
    /* Later records move back into the gap, unless that would put them before their home. */
    size_t mask = ledger.capacity - 1, gap = (size_t)(slot - ledger.slots);
    for (size_t index = (gap + 1) & mask; ledger.slots[index].key; index = (index + 1) & mask) {
        if (((index - records_home(ledger.slots[index].key)) & mask) >= ((index - gap) & mask)) {
            ledger.slots[gap] = ledger.slots[index];
            gap = index;
        }
    }
    ledger.slots[gap] = (struct record){0};
    ledger.count--;
    records_account(&removed, SIZE_MAX);
    return removed;
}
