/* A growing array of pairs in a mapping of its own, for work that must not call malloc. All zeros is an empty one. */
#pragma once

#include "base/base.h"

struct pair {
    uintptr_t key, value;
};

struct list {
    struct pair *pairs;
    size_t count, capacity;
    bool failed; /* memory was lacking, and a pair is missing */
};

void list_add(struct list *list, uintptr_t key, uintptr_t value);
/* By key, upwards. */
void list_sort(struct list *list);
/* The same, and keeps one pair of each key. */
void list_sort_distinct(struct list *list);
/* In a sorted list, the number of pairs whose key is at most `key`. */
size_t list_rank(const struct list *list, uintptr_t key);
void list_free(struct list *list);
