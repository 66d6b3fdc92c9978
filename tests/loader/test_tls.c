/* The loader allocates each library's TLS on a thread's first use of it, and grows the thread's table of them, from
 * inside __tls_get_addr. An allocator whose own TLS went that way would be entered twice. */
#include "../preload/served.h"
#include "churn.h"
#include "support.h"
#include "tasks.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <unistd.h>

enum { LIBRARIES = 100, THREADS = 3, STORAGE = 3000 };

static char *(*storage_of[LIBRARIES])(void);
static size_t opened;
static pthread_barrier_t turn;

/* The loader opens a file only once, so each library is a copy. */
static void *open_a_copy(void)
{
    char path[64];
    int original = open(PLUGIN, O_RDONLY), copy = memfd_create("plugin", 0);
    require(original >= 0 && copy >= 0 && sendfile(copy, original, NULL, 1 << 24) > 0);
    close(original);
    snprintf(path, sizeof path, "/proc/self/fd/%d", copy);
    void *library = dlopen(path, RTLD_NOW);
    require(library);
    return library;
}

static void *use_each_library(void *tag)
{
    for (size_t round = 0; round < 2 * LIBRARIES; round++) {
        pthread_barrier_wait(&turn);
        require(all_zero(storage_of[opened - 1](), STORAGE));
        pattern_fill(storage_of[opened - 1](), STORAGE, (uintptr_t)tag + opened);
        require(pattern_holds(storage_of[opened / 2](), STORAGE, (uintptr_t)tag + opened / 2 + 1));
        pthread_barrier_wait(&turn);
    }
    return NULL;
}

/* Opens them all, closes them all, and opens them again. */
static void open_and_close(size_t unused)
{
    (void)unused;
    static struct churn churn;
    pthread_t threads[THREADS];
    void *libraries[LIBRARIES];
    require(pthread_barrier_init(&turn, NULL, THREADS + 1) == 0);
    for (size_t i = 0; i < THREADS; i++)
        threads[i] = start_thread(use_each_library, (void *)(i * 1000));
    churn_start(&churn, 1);
    for (int pass = 0; pass < 2; pass++) {
        for (opened = 0; opened < LIBRARIES;) {
            libraries[opened] = open_a_copy();
            storage_of[opened] = (char *(*)(void))dlsym(libraries[opened], "plugin_storage");
            opened++;
            pthread_barrier_wait(&turn);
            pthread_barrier_wait(&turn);
        }
        for (size_t i = 0; i < LIBRARIES; i++)
            require(dlclose(libraries[i]) == 0);
    }
    churn_stop(&churn);
    for (size_t i = 0; i < THREADS; i++)
        join_thread(threads[i]);
    require(served_check() == 0);
}

TEST(a_hundred_libraries_with_tls_are_opened_and_closed_under_running_threads)
{
    assert_child_succeeds(open_and_close, 0);
}
