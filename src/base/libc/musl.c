/* musl, which is its own loader. */
#include "base/libc.h"

#if LIBC_MUSL

#include "base/extent.h"
#include "base/objects.h"

#include <dlfcn.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

/* The kernel's SA_RESTORER. */
#define MUSL_HAS_RESTORER 0x04000000

/* A part of musl's FILE, from this offset on. A stream takes no lock while `lock` is -1, and the first pthread_create
 * ends that for good, before the new thread exists. */
#define MUSL_STREAM_OFFSET 120
struct musl_stream {
    int fd, pipe_pid;
    long lock_count;
    int mode, lock, line_end;
};

/* For debuggers. A static program has none. */
extern __attribute__((weak)) const struct r_debug *_dl_debug_addr;

const signed char *libc_thread_flag = &(const signed char){0};
static void (*musl_exit_handler)(int, void *);

char **libc_environment(char **passed)
{
    (void)passed;
    return environ;
}

/* The layout is musl's own affair, so it is believed only if all of these fields are as a new stderr has them. */
void libc_start(void)
{
    static const struct musl_stream fresh = {.fd = STDERR_FILENO, .lock = -1, .line_end = -1};
    const signed char *stream = (const signed char *)stderr + MUSL_STREAM_OFFSET;
    if (memcmp(stream, &fresh, offsetof(struct musl_stream, line_end) + sizeof fresh.line_end) == 0)
        libc_thread_flag = stream + offsetof(struct musl_stream, lock) + sizeof fresh.lock - 1; /* its sign */
}

/* The executable's libraries start in the order of loading, preloads first, each after those that it needs. */
bool libc_started_us_first(void)
{
    const struct link_map *first = libc_first_object();
    return first && first->l_next && objects_map_is_ours(first->l_next);
}

bool libc_key_create(struct libc_key *key, void (*end)(void *))
{
    pthread_key_t number;
    if (pthread_key_create(&number, end) != 0)
        return false;
    store_relaxed(&key->number, number + 1);
    return true;
}

void libc_key_set(struct libc_key *key)
{
    pthread_setspecific(load_relaxed(&key->number) - 1, key);
}

/* Of the first thread's stack, it gives the part that has been reached so far. */
int libc_stack_bounds(void **start, size_t *size)
{
    pthread_attr_t attributes;
    int error = pthread_getattr_np(pthread_self(), &attributes);
    return error ? error : pthread_attr_getstack(&attributes, start, size);
}

bool libc_knows_core(unsigned *core)
{
    (void)core;
    return false;
}

#if defined(__x86_64__)
HIDDEN void musl_return_from_signal(void);
__asm__(".pushsection .text\n"
        "musl_return_from_signal: mov $15, %eax; syscall\n" /* rt_sigreturn */
        ".popsection");
#endif

/* The signal makes setuid reach every thread, and has a handler only meanwhile. On aarch64 the kernel brings a
 * restorer. */
bool libc_adapt_action(struct libc_action *action)
{
    action->flags = SA_SIGINFO | SA_RESTART | SA_ONSTACK;
#if defined(__x86_64__)
    action->flags |= MUSL_HAS_RESTORER;
    action->restorer = musl_return_from_signal;
#endif
    return true;
}

void libc_at_fork(void (*prepare)(void), void (*parent)(void), void (*child)(void))
{
    pthread_atfork(prepare, parent, child);
}

void libc_lock_streams(void)
{
}

void libc_unlock_streams(bool in_child)
{
    (void)in_child;
}

void libc_at_exit(void (*handler)(int, void *))
{
    musl_exit_handler = handler;
}

/* Exit handlers run before all destructors, and destructors in the opposite order to constructors. */
__attribute__((destructor(101))) static void musl_end(void)
{
    if (musl_exit_handler)
        musl_exit_handler(0, NULL);
}

/* A second call of exit would crash or hang. */
void libc_exit_again(int status)
{
    fflush(NULL);
    _exit(status);
}

bool libc_find_object(uintptr_t address, struct extent *extent)
{
    return extent_search(address, extent);
}

const struct link_map *libc_first_object(void)
{
    return &_dl_debug_addr ? _dl_debug_addr->r_map : NULL;
}

/* Its soname differs between distributions. */
bool libc_is(const struct object *object)
{
    return object->base == _dl_debug_addr->r_ldbase;
}

uintptr_t libc_inner_address(void)
{
    return (uintptr_t)stderr;
}

void *libc_open(const char *name)
{
    return dlopen(name, RTLD_NOW | RTLD_LOCAL);
}

void *libc_look_up(void *library, const char *name)
{
    return dlsym(library, name);
}

void libc_forget_failure(void)
{
    dlerror();
}

const char *libc_error_text(int error)
{
    return strerror(error);
}

#endif
