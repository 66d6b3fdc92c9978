#include "inspect/anchor.h"

#include "base/options.h"
#include "inspect/profile/records.h"
#include "inspect/profile/tap.h"

#define ANCHOR_TEXT(number) #number
#define ANCHOR_NUMBER(number) ANCHOR_TEXT(number)

__attribute__((used)) HIDDEN const struct anchor anchor_own = {
    .version = ANCHOR_VERSION,
    .size = sizeof(struct anchor),
    .release = MYMALLOC_VERSION_TEXT,
    .layout = &layout_own,
    .request = &options.observed,
    .tap = &tap_status,
    .has_leaks = &options.leaks,
    .suppressions = &options.suppressions,
    .ledger = {&ledger.rate, &ledger.newest, &ledger.slots, &ledger.capacity, &ledger.count},
    .record = {sizeof(struct record), offsetof(struct record, key), offsetof(struct record, size),
               offsetof(struct record, site)},
    .site = {offsetof(struct site, older), offsetof(struct site, live), offsetof(struct site, ever),
             offsetof(struct site, depth), offsetof(struct site, frames)},
};

/* clang-format off */
__asm__(".pushsection .note.mymalloc, \"a\", %note\n"
        ".balign 4\n"
        ".long 2f - 1f, 4, " ANCHOR_NUMBER(ANCHOR_NOTE_TYPE) "\n"
        "1: .asciz \"" ANCHOR_OWNER "\"\n"
        "2: .balign 4\n"
        ".long anchor_own - .\n"
        ".popsection");
/* clang-format on */
