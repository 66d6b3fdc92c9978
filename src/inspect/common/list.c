#include "inspect/common/list.h"

#include "base/os.h"

/* Pairs: a whole page on any machine. */
#define LIST_FIRST 4096

void list_add(struct list *list, uintptr_t key, uintptr_t value)
{
    if (list->count == list->capacity) {
        size_t capacity = max_size(2 * list->capacity, LIST_FIRST), size = capacity * sizeof(struct pair);
        struct pair *pairs = list->pairs ? os_remap(list->pairs, size / 2, size) : os_map(size);
        if (!pairs) {
            list->failed = true;
            return;
        }
        list->pairs = pairs;
        list->capacity = capacity;
    }
    list->pairs[list->count++] = (struct pair){key, value};
}

/* Puts `pair` into the binary heap of `count` pairs, at the vacant `index` or below it. */
static void list_sift(struct pair *pairs, size_t count, size_t index, struct pair pair)
{
    for (size_t child; (child = 2 * index + 1) < count; index = child) {
        child += child + 1 < count && pairs[child + 1].key > pairs[child].key;
        if (pairs[child].key <= pair.key)
            break;
        pairs[index] = pairs[child];
    }
    pairs[index] = pair;
}

void list_sort(struct list *list)
{
    struct pair *pairs = list->pairs;
    for (size_t index = list->count / 2; index-- > 0;)
        list_sift(pairs, list->count, index, pairs[index]);
    for (size_t count = list->count; count-- > 1;) {
        struct pair last = pairs[count];
        pairs[count] = pairs[0];
        list_sift(pairs, count, 0, last);
    }
}

void list_sort_distinct(struct list *list)
{
    list_sort(list);
    size_t distinct = 0;
    for (size_t index = 0; index < list->count; index++)
        if (!distinct || list->pairs[index].key != list->pairs[distinct - 1].key)
            list->pairs[distinct++] = list->pairs[index];
    list->count = distinct;
}

size_t list_rank(const struct list *list, uintptr_t key)
{
    size_t low = 0, high = list->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (list->pairs[middle].key <= key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void list_free(struct list *list)
{
    if (list->pairs)
        os_unmap(list->pairs, list->capacity * sizeof(struct pair));
    *list = (struct list){0};
}
