/* The twenty forms of operator new and delete, and who serves them in this process. */
#pragma once

#include "pages/pagemap.h"

/* A form is a sum of these. */
enum { FORM_ARRAY = 1, FORM_ALIGNED = 2, FORM_NOTHROW = 4, FORM_SIZED = 8, FORM_DELETE = 16 };

/* clang-format off */
#define FORMS_OF_NEW(X) \
    X(_Znwm, 0) \
    X(_Znam, FORM_ARRAY) \
    X(_ZnwmSt11align_val_t, FORM_ALIGNED) \
    X(_ZnamSt11align_val_t, FORM_ALIGNED | FORM_ARRAY) \
    X(_ZnwmRKSt9nothrow_t, FORM_NOTHROW) \
    X(_ZnamRKSt9nothrow_t, FORM_NOTHROW | FORM_ARRAY) \
    X(_ZnwmSt11align_val_tRKSt9nothrow_t, FORM_NOTHROW | FORM_ALIGNED) \
    X(_ZnamSt11align_val_tRKSt9nothrow_t, FORM_NOTHROW | FORM_ALIGNED | FORM_ARRAY)

#define FORMS_OF_DELETE(X) \
    X(_ZdlPv, FORM_DELETE) \
    X(_ZdaPv, FORM_DELETE | FORM_ARRAY) \
    X(_ZdlPvSt11align_val_t, FORM_DELETE | FORM_ALIGNED) \
    X(_ZdaPvSt11align_val_t, FORM_DELETE | FORM_ALIGNED | FORM_ARRAY) \
    X(_ZdlPvRKSt9nothrow_t, FORM_DELETE | FORM_NOTHROW) \
    X(_ZdaPvRKSt9nothrow_t, FORM_DELETE | FORM_NOTHROW | FORM_ARRAY) \
    X(_ZdlPvSt11align_val_tRKSt9nothrow_t, FORM_DELETE | FORM_NOTHROW | FORM_ALIGNED) \
    X(_ZdaPvSt11align_val_tRKSt9nothrow_t, FORM_DELETE | FORM_NOTHROW | FORM_ALIGNED | FORM_ARRAY) \
    X(_ZdlPvm, FORM_DELETE | FORM_SIZED) \
    X(_ZdaPvm, FORM_DELETE | FORM_SIZED | FORM_ARRAY) \
    X(_ZdlPvmSt11align_val_t, FORM_DELETE | FORM_SIZED | FORM_ALIGNED) \
    X(_ZdaPvmSt11align_val_t, FORM_DELETE | FORM_SIZED | FORM_ALIGNED | FORM_ARRAY)
/* clang-format on */

/* What makes a pointer into its tag in the page map once the forms are ours, and all ones until then. So the look in
 * the page map tests both. It is no atomic, so that an instruction can use it where it lies; a stale value only takes
 * the long way to the same allocator. */
extern HIDDEN uintptr_t forms_tag_bits;

/* Nothing replaces malloc or any form, so all are plain calls to our allocator. False until that is known. */
INLINE bool forms_are_ours(void)
{
    return forms_tag_bits == pagemap_tag(NULL);
}

/* Call once, at start-up. */
void forms_start(void);

/* The definition that the program would get without us and the allocators that we stand in for, or NULL. */
void *forms_next(unsigned form);
/* That of a C++ runtime that is loaded now, or NULL. */
void *forms_of_runtime(unsigned form);
