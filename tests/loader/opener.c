/* usage: opener LIBRARY. Runs on glibc's malloc, and uses ours beside it through dlopen. */
#include "churn.h"
#include "support.h"
#include "tasks.h"

#include <dlfcn.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>

static void *(*our_calloc)(size_t, size_t), *(*our_memalign)(size_t, size_t);
static struct allocator ours;
static struct churn churn = {.allocator = &ours};
static sem_t opened, used, closed;

static void *zeroed(size_t size)
{
    return our_calloc(1, size);
}

static void *aligned(size_t size, size_t alignment)
{
    return our_memalign(alignment, size);
}

static void *open_ours(const char *path)
{
    void *library = dlopen(path, RTLD_NOW);
    require(library);
    our_calloc = (void *(*)(size_t, size_t))dlsym(library, "calloc");
    our_memalign = (void *(*)(size_t, size_t))dlsym(library, "memalign");
    ours = (struct allocator){(void *(*)(size_t))dlsym(library, "malloc"), zeroed, aligned,
                              (void *(*)(void *, size_t))dlsym(library, "realloc"),
                              (void (*)(void *))dlsym(library, "free")};
    require(ours.plain != malloc);
    return library;
}

/* Starts before the library is opened, and ends, with a cache to give back, after it is closed. */
static void *span_the_library(void *unused)
{
    sem_wait(&opened);
    churn_steps(&churn, 1, 2000);
    sem_post(&used);
    sem_wait(&closed);
    return unused;
}

static void use_glibc(void)
{
    churn_briefly(NULL);
}

int main(int argc, char **argv)
{
    require(argc == 2 && sem_init(&opened, 0, 0) == 0 && sem_init(&used, 0, 0) == 0 && sem_init(&closed, 0, 0) == 0);
    /* From the 33rd on, a key's value needs memory, which here is glibc's. */
    pthread_key_t key;
    for (int i = 0; i < 40; i++)
        require(pthread_key_create(&key, NULL) == 0);
    for (uint64_t round = 0; round < 5; round++) {
        pthread_t thread = start_thread(span_the_library, NULL);
        void *library = open_ours(argv[1]);
        sem_post(&opened);
        churn_steps(&churn, round, 2000);
        sem_wait(&used);
        require(((int (*)(void))dlsym(library, "mymalloc_check"))() == 0);
        require(dlclose(library) == 0);
        sem_post(&closed);
        join_thread(thread);
        run_forked(use_glibc);
    }
    puts("survived");
    return 0;
}
