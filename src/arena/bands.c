#include "arena/bands.h"

struct link *bands_evict(struct bands *bands)
{
    if (!bands->size)
        return NULL;
    do
        bands->hand = bands->hand + 1 < MEDIUM_BANDS ? bands->hand + 1 : 0;
    while (!bands->lists[bands->hand].head);
    struct band *band = &bands->lists[bands->hand];
    struct link *block = band->head;
    band->head = link_follow(block);
    band->size -= block_size(block_of(block));
    bands->size -= block_size(block_of(block));
    return block;
}

const char *bands_check(const struct bands *bands)
{
    size_t total = 0;
    for (size_t index = 0; index < MEDIUM_BANDS; index++) {
        size_t left = bands->lists[index].size;
        total += left;
        for (const struct link *link = bands->lists[index].head; link; link = link->next) {
            size_t size = block_size(block_of(link));
            if (!link_is_listed(link, 0) || size > left || !size_is_medium(size) || medium_band(size) != index)
                return "a list of medium blocks is damaged";
            left -= size;
        }
        if (left)
            return "a list of medium blocks is too short";
    }
    return total == bands->size ? NULL : "the total of medium blocks is wrong";
}
