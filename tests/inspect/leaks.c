/* Each planted block has a size of its own, by which the tests know it. */
#include "subject.h"

#include <fcntl.h>
#include <linux/io_uring.h>
#include <malloc.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

static void *volatile global[4];
static __thread void *volatile in_tls;
static sem_t ready;

SITE void lose_plain(void)
{
    for (volatile int count = 0; count < 3; count++) /* not to be unrolled into three sites */
        require(malloc(1000));                       /* the line of lose_plain */
}

SITE void lose_each_way(void)
{
    void *aligned;
    require(calloc(1, 101) && realloc(malloc(5), 102) && aligned_alloc(64, 128) && !posix_memalign(&aligned, 256, 104));
    require(malloc(0));
}

SITE void lose_cycle(void)
{
    void *volatile *first = malloc(200), *volatile *last = first;
    for (int count = 0; count < 4; count++)
        last = *last = malloc(200);
    *last = (void *)first;
}

SITE void lose_huge_with_child(void)
{
    void *volatile *huge = malloc(3 * MIB);
    huge[1000] = malloc(300);
}

SITE void keep_in_every_way(void)
{
    global[0] = (char *)malloc(401) + 200;
    void *volatile *huge = malloc(4 * MIB);
    global[1] = (void *)(huge + 5000);
    void *volatile *medium = huge[70000] = malloc(402);
    medium[3] = malloc(5 * MIB);
    in_tls = malloc(403);
    void *volatile *mapped = mmap(NULL, 64 * MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    mapped[MIB] = malloc(404);
    void *volatile *shared = mmap(NULL, MIB, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    shared[9] = malloc(405);
}

/* The only pointer is in a freed block, whose memory is then used again. */
SITE void lose_behind_freed(void)
{
    void *volatile *holder = malloc(600);
    holder[40] = malloc(501);
    free((void *)holder);
    global[2] = malloc(600);
}

SCENARIO(planted)
{
    lose_plain();
    lose_each_way();
    lose_cycle();
    lose_huge_with_child();
    keep_in_every_way();
    lose_behind_freed();
    printf("done");
}

/* If the program has an argument. */
static void use_signal_stack(void)
{
    require(!subject_argument || !sigaltstack(&(stack_t){.ss_sp = malloc(64 * KIB), .ss_size = 64 * KIB}, NULL));
}

static void *hold_and_sleep(void *unused)
{
    use_signal_stack();
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    void *volatile on_stack = malloc(701);
    in_tls = malloc(702);
    sem_post(&ready);
    sleep(1000);
    require(!on_stack);
    return unused;
}

static void *hold_in_register(void *unused)
{
    use_signal_stack();
    uintptr_t hidden = ~(uintptr_t)malloc(703);
    subject_scrub();
    __asm__ volatile("" : "+r"(hidden));
    uintptr_t pointer = ~hidden;
    __asm__ volatile("" : "+r"(pointer));
    (void)unused;
    for (sem_post(&ready);; sched_yield())
        __asm__ volatile("" : "+r"(pointer));
    return NULL;
}

SITE void *lose_in_thread(void *unused)
{
    void *volatile stale[64];
    stale[0] = malloc(704);
    return stale[0] ? unused : NULL;
}

SCENARIO(threads)
{
    pthread_t thread;
    sem_init(&ready, 0, 0);
    require(!pthread_create(&thread, NULL, hold_and_sleep, NULL) && !sem_wait(&ready));
    require(!pthread_create(&thread, NULL, hold_in_register, NULL) && !sem_wait(&ready));
    require(!pthread_create(&thread, NULL, lose_in_thread, NULL) && !pthread_join(thread, NULL));
}

static void *shuffle(void *unused)
{
    void *volatile held[16] = {0};
    sem_post(&ready);
    for (size_t round = 0; round < SIZE_MAX; round++)
        held[round % 16] = realloc(held[round % 16], 16 + round * 7919 % (round % 63 ? 3000 : 3 * MIB));
    return unused;
}

static void *exit_later(void *main_thread)
{
    pthread_join((pthread_t)main_thread, NULL);
    exit(0);
}

/* Nothing is lost: the main thread has ended, and others are allocating when one calls exit. */
SCENARIO(exits_amid_work)
{
    pthread_t thread;
    sem_init(&ready, 0, 0);
    for (int count = 0; count < 3; count++)
        require(!pthread_create(&thread, NULL, shuffle, NULL) && !sem_wait(&ready));
    require(!pthread_create(&thread, NULL, exit_later, (void *)pthread_self()));
    pthread_exit(NULL);
}

SCENARIO(exits_with_locals)
{
    void *volatile local = malloc(801);
    exit(local ? 0 : 1);
}

SCENARIO(overruns)
{
    global[0] = malloc(1000);
    ((volatile char *)global[0])[malloc_usable_size(global[0]) + 1] ^= 1;
}

SCENARIO(leaks_and_fails)
{
    lose_plain();
    subject_scrub();
    exit(3);
}

/* A mapping that goes past the end of its file, a vast one that was never touched, and a read-only one. */
SCENARIO(awkward_mappings)
{
    int fd = memfd_create("short", 0);
    require(ftruncate(fd, 1) == 0 && mmap(NULL, MIB, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0) != MAP_FAILED);
    require(mmap(NULL, 64 * KIB * MIB, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0) != MAP_FAILED);
    void *volatile *sealed = mmap(NULL, MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    sealed[0] = malloc(901);
    require(mprotect((void *)sealed, MIB, PROT_READ) == 0);
}

/* Reading a page of shared memory that was never written would create it. */
SCENARIO(sparse_shared_memory)
{
    int fd = open(subject_argument, O_RDWR);
    require(ftruncate(fd, 256 * MIB) == 0);
    void *volatile *shared = mmap(NULL, 256 * MIB, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    shared[20 * MIB] = malloc(902);
    require(madvise((void *)shared, 256 * MIB, MADV_DONTNEED) == 0);
}

SCENARIO(loses_in_plugin)
{
    void *(*allocate)(size_t) = (void *(*)(size_t))dlsym(dlopen(subject_argument, RTLD_NOW), "plugin_allocate");
    require(allocate(903));
    subject_scrub();
}

SITE void lose_deep(void)
{
    void *volatile deep[8 * KIB];
    __asm__ volatile("" ::"r"(deep)); /* or only one word of it is kept */
    require((deep[0] = malloc(904)));
}

static void *lose_deep_and_sleep(void *unused)
{
    lose_deep();
    sem_post(&ready);
    sleep(1000);
    return unused;
}

SITE void keep_at(char *place)
{
    *(void *volatile *)place = malloc(905);
}

/* Two stacks, each above some data. With an argument, the mapping has a guard. */
SCENARIO(stacks_amid_data)
{
    char *memory = mmap(NULL, 5 * MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    require(mprotect(memory, MIB, subject_argument ? PROT_NONE : PROT_READ) == 0);
    sem_init(&ready, 0, 0);
    for (char *stack = memory + 2 * MIB; stack < memory + 5 * MIB; stack += 2 * MIB) {
        pthread_t thread;
        pthread_attr_t attributes;
        keep_at(stack + 56);
        require(!pthread_attr_init(&attributes) && !pthread_attr_setstack(&attributes, stack + 64, MIB - 64));
        require(!pthread_create(&thread, &attributes, lose_deep_and_sleep, NULL) && !sem_wait(&ready));
    }
}

SITE void exit_with_local(void)
{
    void *volatile local = malloc(906);
    subject_scrub();
    exit(!local);
}

SCENARIO(stack_within_the_main_one)
{
    char stack[256 * KIB];
    pthread_t thread;
    pthread_attr_t attributes;
    sem_init(&ready, 0, 0);
    require(!pthread_attr_init(&attributes) && !pthread_attr_setstack(&attributes, stack, sizeof stack));
    require(!pthread_create(&thread, &attributes, lose_deep_and_sleep, NULL) && !sem_wait(&ready));
    exit_with_local();
}

SCENARIO(kernel_worker)
{
    pthread_t thread;
    require(!pthread_create(&thread, NULL, lose_in_thread, NULL) && !pthread_join(thread, NULL));
    if (syscall(SYS_io_uring_setup, 4, &(struct io_uring_params){.flags = IORING_SETUP_SQPOLL}) < 0)
        printf("refused");
}
