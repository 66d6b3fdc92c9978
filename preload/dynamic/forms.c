#include "forms.h"

#include "rivals.h"

#define FORMS_ENTRY(name, form) {form, #name},
#define FORMS_LIMIT (2 * FORM_DELETE)

static const struct {
    unsigned char form;
    char name[39];
} forms[] = {FORMS_OF_NEW(FORMS_ENTRY) FORMS_OF_DELETE(FORMS_ENTRY)};

struct survey {
    void *next[FORMS_LIMIT];
    /* Of a runtime before us. It matters if we came with a plug-in, and the runtime with an earlier one. */
    void *earlier[FORMS_LIMIT];
    bool had_rival[FORMS_LIMIT]; /* which hid any later replacement from the program */
    bool replaced, replaced_after_us;
};

uintptr_t forms_tag_bits = UINTPTR_MAX;
static void *_Atomic forms_following[FORMS_LIMIT];
/* The store in forms_decide pairs with the load there, and publishes forms_following. */
static _Atomic bool forms_decided;

/* By name, since a library with a static copy of the runtime may have operators of its own. */
static bool forms_is_runtime(const struct object *object)
{
    return name_after(object->soname, "libstdc++.so") || name_after(object->soname, "libc++.so") ||
           name_after(object->soname, "libc++abi.so");
}

/* The loader passes over a symbol whose value is 0. */
static bool forms_withdraw(const struct object *object)
{
    if (!object_unseal(object))
        return false;
    for (size_t index = 0; index < COUNT_OF(forms); index++) {
        Elf64_Sym *symbol = object_symbol(object, forms[index].name);
        if (symbol)
            symbol->st_value = 0;
    }
    object_seal(object);
    return true;
}

/* False if the rival's operators must stay in use. A replacement between us and them may pass calls to the next
 * definition, so they must not be that. */
static bool forms_pass_over(const struct object *rival, struct survey *survey)
{
    for (size_t index = 0; index < COUNT_OF(forms); index++)
        survey->had_rival[forms[index].form] |= object_symbol(rival, forms[index].name) != NULL;
    return !survey->replaced_after_us || forms_withdraw(rival);
}

static bool forms_survey(const struct object *object, void *context)
{
    struct survey *survey = context;
    bool is_after_us = object->place == OBJECT_AFTER_US, is_runtime = forms_is_runtime(object);
    bool is_rival = is_after_us && rivals_can_replace(object);
    if (object->place == OBJECT_US || (is_rival && forms_pass_over(object, survey)))
        return false;
    for (size_t index = 0; index < COUNT_OF(forms); index++) {
        unsigned form = forms[index].form;
        bool is_hidden = survey->next[form] || (survey->had_rival[form] && !is_runtime && !is_rival);
        void *definition = is_hidden ? NULL : object_function(object, forms[index].name);
        if (!definition)
            continue;
        survey->replaced |= !is_runtime;
        survey->replaced_after_us |= !is_runtime && is_after_us;
        if (is_after_us)
            survey->next[form] = definition;
        else if (is_runtime)
            survey->earlier[form] = definition;
    }
    return false;
}

/* At start-up, when every object is in the global scope; or before, if another constructor came first and called us. */
static void forms_decide(void)
{
    if (likely(atomic_load(&forms_decided)))
        return;
    struct survey survey = {0};
    objects_visit(forms_survey, &survey);
    for (size_t form = 0; form < FORMS_LIMIT; form++)
        store_relaxed(&forms_following[form], survey.next[form] ? survey.next[form] : survey.earlier[form]);
    if (!survey.replaced && objects_leave_us_malloc())
        forms_tag_bits = pagemap_tag(NULL);
    atomic_store(&forms_decided, true);
}

void *forms_next(unsigned form)
{
    forms_decide();
    return load_relaxed(&forms_following[form]);
}

struct search {
    unsigned form;
    void *definition;
};

static bool forms_search_runtime(const struct object *object, void *context)
{
    struct search *search = context;
    for (size_t index = 0; index < COUNT_OF(forms); index++)
        if (forms[index].form == search->form && forms_is_runtime(object))
            search->definition = object_function(object, forms[index].name);
    return search->definition;
}

void *forms_of_runtime(unsigned form)
{
    struct search search = {form, NULL};
    objects_visit_locked(forms_search_runtime, &search);
    return search.definition;
}

static bool forms_is_operator(const char *name, bool defined)
{
    (void)defined;
    return name_after(name, "_Zn") || name_after(name, "_Zd");
}

static bool forms_withdraw_if_ours(const struct object *object, void *unused)
{
    (void)unused;
    return object->place == OBJECT_US && forms_withdraw(object);
}

/* In a C program each C++ plug-in brings its own operators: a runtime's, which call malloc, or its own. Ours would
 * override them all, and could not tell which plug-in calls. So there we withdraw them. */
void forms_start(void)
{
    if (objects_refer_to(forms_is_operator) || !objects_visit(forms_withdraw_if_ours, NULL))
        forms_decide();
}
