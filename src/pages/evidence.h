/* What recent blocks tell of the next: a program that wrote all over some will do the same with others of about that
 * size. */
#pragma once

#include "pages/pages.h"

/* The largest block of an arena that evidence counts for. A wrong guess at a larger one would cost too much. */
#define EVIDENCE_BLOCK_MAX (128 * KIB)

/* Whether the `doubtful` bytes from `start`, fresh pages of a new block of `size`, can be expected to be written. */
bool evidence_vouches(struct watch *watch, char *start, size_t doubtful, size_t size);
/* For a page that was ripe. It makes system calls, and needs no lock. */
void evidence_look(struct watch *watch, const char *page);

/* Any thread may call the rest, and races only blur the evidence. */

/* The region at `start` is all dirty, and about to be purged. */
void evidence_note_purge(char *start);
/* Whether a region may be revived in place of one that was lately purged full. Each of those counts only once. */
bool evidence_trades_region(void);

/* Whether a mapping that began as zeros has been written all over. It reads a few pages, which makes none resident, so
 * the program must have handed the block in. */
bool evidence_finds_written(char *start, size_t size);
/* Makes a used mapping as good as one that began as zeros, for that question. */
void evidence_erase(char *start, size_t size);
/* A block was freed. */
void evidence_note(size_t size, bool was_written);
/* Whether a new block can be expected to be written all over. Each yes uses up some of the evidence. */
bool evidence_expects_written(size_t size);
