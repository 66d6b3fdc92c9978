/* operator new and delete. A form has at most three arguments, all in integer registers, so one type serves for every
 * new and one for every delete. */
#include "../route.h"
#include "base/objects.h"
#include "base/print.h"
#include "forms.h"

#include <stdlib.h>

typedef void *new_function(size_t size, uintptr_t second, uintptr_t third);
typedef void delete_function(void *pointer, uintptr_t second, uintptr_t third);
typedef void new_handler(void);

#define OPERATOR_DECLARE_NEW(name, form) EXPORT HOT new_function name;
#define OPERATOR_DECLARE_DELETE(name, form) EXPORT HOT delete_function name;
FORMS_OF_NEW(OPERATOR_DECLARE_NEW)
FORMS_OF_DELETE(OPERATOR_DECLARE_DELETE)

/* A program that is linked with us and with a static runtime exports these because we name them. */
EXPORT __attribute__((weak)) new_handler *operator_get_new_handler(void) __asm__("_ZSt15get_new_handlerv");
EXPORT __attribute__((weak)) void operator_throw_bad_alloc(void) __asm__("_ZSt17__throw_bad_allocv");

/* The forms that the standard has others call, as the loader resolved them: the program's own, if it has any. */
static new_function *const operator_new_bases[] = {_Znwm, _Znam, _ZnwmSt11align_val_t, _ZnamSt11align_val_t};
static delete_function *const operator_delete_bases[] = {_ZdlPv, _ZdaPv, _ZdlPvSt11align_val_t, _ZdaPvSt11align_val_t};

static bool operator_has_base(unsigned form)
{
    return form & (FORM_NOTHROW | FORM_SIZED | FORM_ARRAY);
}

static unsigned operator_base(unsigned form)
{
    return form & (form & (FORM_NOTHROW | FORM_SIZED) ? FORM_ALIGNED | FORM_ARRAY : FORM_ALIGNED);
}

/* Whether the form leads, by way of its bases, to a definition that is not ours. */
static bool operator_new_base_is_theirs(unsigned form)
{
    if (!operator_has_base(form))
        return false;
    unsigned base = operator_base(form);
    return !objects_code_is_ours(operator_new_bases[base]) || forms_next(base) || operator_new_base_is_theirs(base);
}

/* For a program that started with no shared runtime. C cannot catch, so here a nothrow form calls no handler. */
static void *operator_new_alone(size_t size, uintptr_t second, uintptr_t third, unsigned form)
{
    for (;;) {
        void *pointer = form & FORM_ALIGNED ? aligned_alloc(second, size) : malloc(size);
        if (pointer)
            return pointer;
        new_function *late = forms_of_runtime(form);
        if (late)
            return late(size, second, third);
        if (form & FORM_NOTHROW)
            return NULL;
        new_handler *handler = operator_get_new_handler ? operator_get_new_handler() : NULL;
        if (!handler)
            handler = operator_throw_bad_alloc;
        if (!handler) {
            print_line("operator new cannot get %zu bytes, and there is no C++ runtime to throw bad_alloc", size);
            abort();
        }
        handler();
    }
}

/* Also after a failure: the runtime tries malloc again, calls the new-handler and throws. */
static NOINLINE void *operator_new_forward(size_t size, uintptr_t second, uintptr_t third, unsigned form)
{
    new_function *next = forms_next(form);
    if (!next && operator_new_base_is_theirs(form)) {
        new_function *catching = form & FORM_NOTHROW ? forms_of_runtime(form) : NULL;
        next = catching ? catching : operator_new_bases[operator_base(form)];
    }
    return next ? next(size, second, third) : operator_new_alone(size, second, third, form);
}

static NOINLINE void operator_delete_forward(void *pointer, uintptr_t second, uintptr_t third, unsigned form)
{
    delete_function *next = forms_next(form);
    if (next)
        next(pointer, second, third);
    else if (operator_has_base(form))
        operator_delete_bases[operator_base(form)](pointer, form & FORM_SIZED ? third : second, 0);
    else
        free(pointer);
}

INLINE void *operator_new(size_t size, uintptr_t second, uintptr_t third, unsigned form)
{
    /* Arguments that the form lacks need not be saved across a call. */
    second = form & (FORM_ALIGNED | FORM_NOTHROW) ? second : 0;
    third = form & FORM_ALIGNED && form & FORM_NOTHROW ? third : 0;
    void *pointer = NULL;
    if (!(form & FORM_ALIGNED) && likely(size < thread_own.guest_end) && alloc_has_small(size))
        return alloc_take_small(size);
    /* With one way in to what follows, and the size in no register there, only that needs a stack frame. */
    volatile size_t kept = size;
    atomic_signal_fence(memory_order_seq_cst);
    if (likely(forms_are_ours())) {
        thread_own.guest_end = thread_own.small_end;
        if (!(form & FORM_ALIGNED))
            pointer = route_alloc(size, false);
        else if (likely(second && !(second & (second - 1))))
            pointer = route_aligned(size, second);
    }
    return likely(pointer) ? pointer : operator_new_forward(kept, second, third, form);
}

static NOINLINE void operator_delete_slow(void *pointer, uintptr_t second, uintptr_t third, unsigned form)
{
    if (!forms_are_ours())
        operator_delete_forward(pointer, second, third, form);
    else if (pointer)
        route_free_slow(pointer);
}

INLINE void operator_delete(void *pointer, uintptr_t second, uintptr_t third, unsigned form)
{
    struct leaf *leaf = pagemap_first_leaf(pointer, (uintptr_t)pointer | forms_tag_bits);
    if (likely(leaf))
        route_free_in(leaf, pointer);
    else
        operator_delete_slow(pointer, second, third, form);
}

/* NOLINTBEGIN(bugprone-macro-parentheses): it takes the pointer for a product */
#define OPERATOR_DEFINE_NEW(name, form)                        \
    void *name(size_t size, uintptr_t second, uintptr_t third) \
    {                                                          \
        return operator_new(size, second, third, form);        \
    }
/* NOLINTEND(bugprone-macro-parentheses) */
#define OPERATOR_DEFINE_DELETE(name, form)                      \
    void name(void *pointer, uintptr_t second, uintptr_t third) \
    {                                                           \
        operator_delete(pointer, second, third, form);          \
    }
FORMS_OF_NEW(OPERATOR_DEFINE_NEW)
FORMS_OF_DELETE(OPERATOR_DEFINE_DELETE)
