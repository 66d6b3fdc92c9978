/* glibc. What is built against 2.28 runs on every later version, and uses there what that version has gained. */
#include "base/libc.h"

#if LIBC_GLIBC

#include "base/extent.h"
#include "base/kernel.h"
#include "base/objects.h"

#include <dlfcn.h>
#include <errno.h>
#include <gnu/libc-version.h>
#include <pthread.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#define GLIBC_SONAME "libc.so.6"

/* _dl_find_object's result, on both of our machines. */
struct glibc_found {
    uint64_t flags;
    uintptr_t start, end;
    const struct link_map *map;
    const void *eh_frame;
    uint64_t reserved[7];
};

/* These are in glibc's ABI, but in no header. The last argument of the first names the handlers' owner. */
int glibc_register_atfork(void (*)(void), void (*)(void), void (*)(void), void *) __asm__("__register_atfork");
void glibc_lock_streams(void) __asm__("_IO_list_lock");
void glibc_unlock_streams(void) __asm__("_IO_list_unlock");
void glibc_reset_streams(void) __asm__("_IO_list_resetlock");
extern void *glibc_stack_end __asm__("__libc_stack_end");

/* What the headers' version lacks is weak, and so NULL unless the running version has it. */
#if LIBC_GLIBC < 35
__attribute__((weak))
#endif
int glibc_find_object(uintptr_t address, struct glibc_found *found) __asm__("_dl_find_object");

#if LIBC_GLIBC < 34
/* These are in libpthread and libdl. To name those as needed would load two more files into every program, on every
 * glibc, and the old libpthread would take our place as the first to start. */
#pragma weak pthread_key_create
#pragma weak pthread_key_delete
#pragma weak pthread_setspecific
#pragma weak pthread_getattr_np
#pragma weak pthread_attr_getstack
#pragma weak dlopen
#pragma weak dlsym
#endif

#if LIBC_GLIBC < 32
extern __attribute__((weak)) char __libc_single_threaded;
__attribute__((weak)) const char *strerrordesc_np(int error);
const signed char *libc_thread_flag = &(const signed char){0};
#else
#include <sys/single_threaded.h>
const signed char *libc_thread_flag = (const signed char *)&__libc_single_threaded;
#endif

bool libc_asks_descriptor;

/* The compiler would warn that a name which is not weak is never NULL. */
static bool glibc_has(const void *symbol)
{
    return symbol;
}

struct glibc_query {
    const char *soname, *name;
    void *address;
};

static bool glibc_answer(const struct object *object, void *context)
{
    struct glibc_query *query = context;
    if (!name_is(object->soname, query->soname))
        return false;
    query->address = object_function(object, query->name);
    return true;
}

/* libc was loaded at start-up, as was all before it, so the walk needs no lock. */
static void *glibc_in_libc(const char *name)
{
    struct glibc_query query = {GLIBC_SONAME, name, NULL};
    objects_visit(glibc_answer, &query);
    return query.address;
}

static COLD void *glibc_in_libpthread(const char *name)
{
    struct glibc_query query = {"libpthread.so.0", name, NULL};
    objects_visit_locked(glibc_answer, &query);
    return query.address;
}

/* A program without libpthread may get it later, with a plug-in. It is never unloaded. */
#define GLIBC_THREAD_CALL(name)                                               \
    ({                                                                        \
        static void *_Atomic late_;                                           \
        if (!glibc_has(name) && !load_relaxed(&late_))                        \
            store_relaxed(&late_, glibc_in_libpthread(#name));                \
        glibc_has(name) ? (name) : (__typeof__(&(name)))load_relaxed(&late_); \
    })

/* If we start first, `environ` is not set yet. */
char **libc_environment(char **passed)
{
    return passed;
}

void libc_start(void)
{
    if (!glibc_has(&__libc_single_threaded)) {
        libc_asks_descriptor = true;
    } else if (__libc_single_threaded) {
        /* An executable may have a copy, which glibc fails to clear if the first thread has cancelled itself. */
        const void *own = glibc_in_libc("__libc_single_threaded");
        libc_thread_flag = own ? own : &__libc_single_threaded;
    }
}

/* libc's constructor sets these two, and only one that is marked initfirst runs before it. */
bool libc_started_us_first(void)
{
    return !environ && !*program_invocation_name;
}

/* Key 0 is left to the program: some read a key before they have made it, and expect NULL. */
static bool glibc_take_key(struct libc_key *key)
{
    __auto_type create = GLIBC_THREAD_CALL(pthread_key_create);
    __auto_type delete = GLIBC_THREAD_CALL(pthread_key_delete);
    pthread_key_t number;
    if (!create || !delete || create(&number, key->end) != 0)
        return false;
    if (number == 0 && create(&number, key->end) == 0)
        delete (0);
    /* Pairs with the loads in libc_key_set. Threads race here only where libpthread came late. */
    if (!atomic_compare_exchange_strong(&key->number, &(unsigned){0}, number + 1))
        delete (number);
    return true;
}

/* Without libpthread there are no keys, but no other threads either. The first of those takes one. */
bool libc_key_create(struct libc_key *key, void (*end)(void *))
{
    key->end = end;
    key->creator = pthread_self();
    return !glibc_has(pthread_key_create) || glibc_take_key(key);
}

/* The first thread must not look for libpthread, which it may be in the middle of loading. */
void libc_key_set(struct libc_key *key)
{
    if (atomic_load(&key->number) || (key->creator != pthread_self() && glibc_take_key(key)))
        GLIBC_THREAD_CALL(pthread_setspecific)(atomic_load(&key->number) - 1, key);
}

int libc_stack_bounds(void **start, size_t *size)
{
    __auto_type get_attributes = GLIBC_THREAD_CALL(pthread_getattr_np);
    if (!get_attributes) { /* so this is the first thread */
        struct rlimit limit = {0};
        long error = -kernel_call(SYS_prlimit64, 0, RLIMIT_STACK, 0, (long)&limit, 0);
        *size = min_size(limit.rlim_cur, (uintptr_t)glibc_stack_end);
        *start = (char *)glibc_stack_end - *size;
        return (int)error;
    }
    pthread_attr_t attributes;
    int error = get_attributes(pthread_self(), &attributes);
    if (!error) {
        GLIBC_THREAD_CALL(pthread_attr_getstack)(&attributes, start, size);
        pthread_attr_destroy(&attributes);
    }
    return error;
}

/* From 2.35 on, each thread has an area for restartable sequences. Its second word is the core, or negative. */
bool libc_knows_core(unsigned *core)
{
#if defined(__aarch64__)
    extern __attribute__((weak)) const ptrdiff_t __rseq_offset;
    extern __attribute__((weak)) const unsigned __rseq_size;
    if (&__rseq_size && __rseq_size) {
        *core = ((const volatile unsigned *)((char *)__builtin_thread_pointer() + __rseq_offset))[1];
        return (int)*core >= 0;
    }
#endif
    (void)core;
    return false;
}

/* The signal makes setuid reach every thread. We keep its action's restorer, and its use of the signal stack. */
bool libc_adapt_action(struct libc_action *action)
{
    return action->flags & SA_SIGINFO;
}

void libc_at_fork(void (*prepare)(void), void (*parent)(void), void (*child)(void))
{
    glibc_register_atfork(prepare, parent, child, NULL);
}

void libc_lock_streams(void)
{
    glibc_lock_streams();
}

void libc_unlock_streams(bool in_child)
{
    (in_child ? glibc_reset_streams : glibc_unlock_streams)();
}

/* The handler that runs the destructors is registered after every library's constructor, and so runs before ours. */
void libc_at_exit(void (*handler)(int, void *))
{
    on_exit(handler, NULL);
}

void libc_exit_again(int status)
{
    exit(status);
}

bool libc_find_object(uintptr_t address, struct extent *extent)
{
    if (!glibc_has(glibc_find_object))
        return extent_search(address, extent);
    struct glibc_found found;
    if (glibc_find_object(address, &found) != 0)
        return false;
    *extent = (struct extent){found.start, found.end, found.eh_frame, found.map};
    return true;
}

const struct link_map *libc_first_object(void)
{
    return _r_debug.r_map;
}

bool libc_is(const struct object *object)
{
    return name_is(object->soname, GLIBC_SONAME);
}

uintptr_t libc_inner_address(void)
{
    return (uintptr_t)gnu_get_libc_version();
}

/* Without libdl, these two use the calls by which libc loads its own modules. */
void *libc_open(const char *name)
{
    void *(*open_library)(const char *, int) = glibc_has(dlopen) ? (void *)dlopen : glibc_in_libc("__libc_dlopen_mode");
    return open_library ? open_library(name, RTLD_NOW | RTLD_LOCAL) : NULL;
}

void *libc_look_up(void *library, const char *name)
{
    void *(*look_up)(void *, const char *) = glibc_has(dlsym) ? (void *)dlsym : glibc_in_libc("__libc_dlsym");
    return look_up ? look_up(library, name) : NULL;
}

/* A success clears the error. dlerror would take a lock that our caller may hold. */
void libc_forget_failure(void)
{
    if (glibc_has(dlsym))
        (void)!dlsym(RTLD_DEFAULT, "malloc");
}

/* strerror may allocate, to translate. The table went in the version that brought the call. */
const char *libc_error_text(int error)
{
    const char *const *table = glibc_has(strerrordesc_np) ? NULL : glibc_in_libc("_sys_errlist");
    const char *text = glibc_has(strerrordesc_np) ? strerrordesc_np(error) : NULL;
    if (table && error >= 0 && error <= EHWPOISON)
        text = table[error];
    return text ? text : "Unknown error";
}

#endif
