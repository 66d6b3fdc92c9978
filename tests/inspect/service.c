/* Processes to be looked into while they run. Each prints a line when it is ready, and ends when stdin does. */
#include "subject.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <unistd.h>

#include "mymalloc.h"

enum { WORKERS = 3, SLOTS = 256 };

static void *volatile kept;

static void say_ready(void)
{
    require(write(STDOUT_FILENO, "ready\n", 6) == 6);
}

static bool await_order(char *order)
{
    ssize_t count = read(STDIN_FILENO, order, 1);
    require(count >= 0);
    return count;
}

/* The caller allocates, and so gets the blame. */
static void keep(void **block, size_t size)
{
    memset(block, 1, size);
    *block = kept;
    kept = block;
}

SITE void hold_small(size_t bytes)
{
    for (size_t done = 0; done < bytes; done += 96)
        keep(malloc(96), 96);
}

SITE void hold_large(size_t bytes)
{
    for (size_t done = 0; done < bytes; done += 20000)
        keep(malloc(20000), 20000);
}

SITE void pass_through(size_t bytes)
{
    for (size_t done = 0; done < bytes; done += 3000)
        free(realloc(calloc(1, 100), 2900));
}

SITE void hold_at_start(void)
{
    keep(malloc(30 * MIB), 30 * MIB);
}

static void *grow_in_thread(void *unused)
{
    hold_large(20 * MIB);
    return unused;
}

struct pet {
    char *name;
    char padding[16];
};

SITE void lose_pets(void)
{
    for (int count = 0; count < 10; count++) {
        struct pet *volatile pet = malloc(sizeof *pet);
        pet->name = malloc(1000);
    }
}

static void obey(char order)
{
    static _Alignas(64 * KIB) char own_pages[8 * MIB];
    pthread_t thread;
    if (order == 'g') {
        hold_small(10 * MIB);
        pass_through(100 * MIB);
    } else if (order == 't') {
        require(!pthread_create(&thread, NULL, grow_in_thread, NULL) && !pthread_join(thread, NULL));
    } else if (order == 'v') {
        for (int count = 0; count < 8000; count++)
            keep(malloc(100000), sizeof kept);
    } else if (order == 'm') {
        memset(own_pages, 1, sizeof own_pages);
    } else if (order == 'u') {
        require(!madvise(own_pages, sizeof own_pages, MADV_DONTNEED));
        hold_small(MIB);
    } else if (order == 'p') {
        pass_through(MIB);
    } else if (order == 'l') {
        lose_pets();
        pass_through(1); /* overwrites the registers */
        subject_scrub();
    }
}

static void serve(void)
{
    say_ready();
    for (char order; await_order(&order); say_ready())
        obey(order);
}

SCENARIO(obedient)
{
    hold_at_start();
    serve();
}

/* A stop by a debugger would make epoll_wait fail. */
SCENARIO(polling)
{
    int poller = epoll_create1(0);
    struct epoll_event event = {.events = EPOLLIN};
    require(epoll_ctl(poller, EPOLL_CTL_ADD, STDIN_FILENO, &event) == 0);
    say_ready();
    require(epoll_wait(poller, &event, 1, -1) == 1);
}

/* The same goes for a socket that has a time limit. The peer, which the argument names, is ready once stdin ends. */
static void *wait_for_peer(void *socket)
{
    char byte = 0;
    struct iovec vector = {&byte, 1};
    int fd = *(int *)socket;
    require((strcmp(subject_argument, "writer") == 0 ? readv(fd, &vector, 1) : send(fd, &byte, 1, 0)) == 1);
    return NULL;
}

SCENARIO(waiting_for)
{
    static char bytes[MIB];
    int pair[2];
    pthread_t thread;
    struct timeval limit = {1000, 0};
    require(!socketpair(AF_UNIX, SOCK_STREAM, 0, pair));
    require(!setsockopt(*pair, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit));
    require(!setsockopt(*pair, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit));
    while (send(*pair, bytes, sizeof bytes, MSG_DONTWAIT) > 0)
        continue;
    require(!pthread_create(&thread, NULL, wait_for_peer, pair));
    serve();
    require(write(pair[1], "", 1) == 1 && read(pair[1], bytes, sizeof bytes) > 0 && !pthread_join(thread, NULL));
}

enum { SIDE_STACK = 256 * KIB };

static void pass_through_on_signal(int number)
{
    (void)number;
    pass_through(10 * MIB);
}

static void *serve_on_side_stack(void *stacks)
{
    require(!sigaltstack(&(stack_t){.ss_sp = stacks, .ss_size = SIDE_STACK}, NULL));
    require(
        !sigaction(SIGUSR1, &(struct sigaction){.sa_handler = pass_through_on_signal, .sa_flags = SA_ONSTACK}, NULL));
    say_ready();
    for (char order; await_order(&order); say_ready())
        require(order == 'u' ? !mprotect((char *)stacks + SIDE_STACK, SIDE_STACK, PROT_NONE) : !raise(SIGUSR1));
    return NULL;
}

/* As with coroutines: two more stacks lie below a thread's, with no guard between, and the middle one goes away. */
SCENARIO(side_stacks)
{
    char *stacks = mmap(NULL, 4 * SIDE_STACK, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    pthread_attr_t attributes;
    pthread_t thread;
    require(!pthread_attr_init(&attributes) &&
            !pthread_attr_setstack(&attributes, stacks + 2 * SIDE_STACK, 2 * SIDE_STACK));
    require(!pthread_create(&thread, &attributes, serve_on_side_stack, stacks) && !pthread_join(thread, NULL));
}

/* Any call but its own, and those of glibc's malloc, kills it. */
SCENARIO(sandboxed)
{
#define ALLOW(name) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_##name, 0, 1), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)
    struct sock_filter filter[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
                                   ALLOW(read),
                                   ALLOW(write),
                                   ALLOW(exit_group),
                                   ALLOW(mmap),
                                   ALLOW(munmap),
                                   ALLOW(mremap),
                                   ALLOW(madvise),
                                   ALLOW(mprotect),
                                   ALLOW(futex),
                                   BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS)};
    struct sock_fprog program = {sizeof filter / sizeof *filter, filter};
    require(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) && !prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
    serve();
}

static void *serve_and_exit(void *unused)
{
    (void)unused;
    usleep(100000);
    serve();
    exit(0);
}

SCENARIO(without_first_thread)
{
    pthread_t thread;
    hold_at_start();
    require(!pthread_create(&thread, NULL, serve_and_exit, NULL));
    pthread_exit(NULL);
}

/* Most of its memory is in the part that the argument names. */
SCENARIO(mostly)
{
    static char *blocks[30000];
    const size_t count = sizeof blocks / sizeof *blocks, size = 60 * MIB;
    /* In use, and partly read, but never resident. */
    volatile char *table = kept = calloc(1, 500 * MIB);
    for (size_t at = 0; at < 30 * MIB; at += 4 * KIB)
        require(!table[at]);
    if (strcmp(subject_argument, "other") == 0) {
        memset(mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 1, size);
    } else {
        for (size_t index = 0; index < count; index++)
            blocks[index] = memset(malloc(size / count), 1, size / count);
        for (size_t index = 0; index < count && strcmp(subject_argument, "in_use") != 0; index++)
            if (index % 2 == 0 || index % 16 == 1 || strcmp(subject_argument, "free") == 0)
                free(blocks[index]);
    }
    serve();
}

static void *free_and_sleep(void *barrier)
{
    void *blocks[16];
    for (int round = 0; round < 20; round++) {
        for (size_t index = 0; index < 16; index++)
            blocks[index] = memset(malloc(256), 1, 256);
        for (size_t index = 0; index < 16; index++)
            free(blocks[index]);
    }
    pthread_barrier_wait(barrier);
    pause();
    return NULL;
}

SCENARIO(sleepers)
{
    static pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, NULL, 41);
    for (int count = 0; count < 40; count++)
        require(!pthread_create(&(pthread_t){0}, NULL, free_and_sleep, &barrier));
    pthread_barrier_wait(&barrier);
    serve();
}

static atomic_bool is_over;
static unsigned char *_Atomic slots[SLOTS];

/* A block starts with its size, and the rest follows from that. */
static unsigned char *stamp(unsigned char *block, size_t size)
{
    require(block);
    memset(block, (int)(size % 251), size < 4096 ? size : 4096);
    block[size - 1] = size % 251;
    return memcpy(block, &size, sizeof size);
}

static void verify(const unsigned char *block)
{
    size_t size;
    memcpy(&size, block, sizeof size);
    require(block[sizeof size] == size % 251 && block[size - 1] == size % 251);
}

/* Blocks of all kinds pass between the threads. */
static void churn(unsigned *seed, int rounds)
{
    while (rounds--) {
        int choice = rand_r(seed);
        size_t size = 16 + (size_t)rand_r(seed) % (choice % 512 == 0 ? 3 * MIB : choice % 8 == 0 ? 40 * KIB : 900);
        unsigned char *_Atomic *slot = &slots[rand_r(seed) % SLOTS];
        unsigned char *block = atomic_exchange(slot, NULL);
        if (block)
            verify(block);
        errno = EDOM;
        if (choice % 3 == 0) {
            block = realloc(block, size);
        } else {
            free(block);
            block = choice % 5 == 0 ? aligned_alloc(64, size) : choice % 5 == 1 ? calloc(1, size) : malloc(size);
        }
        require(errno == EDOM);
        free(atomic_exchange(slot, stamp(block, size)));
    }
}

static void *work_briefly(void *seed)
{
    churn(seed, 300);
    return NULL;
}

static void *work(void *number)
{
    unsigned seed = (unsigned)(uintptr_t)number;
    while (!is_over) {
        churn(&seed, 1000);
        usleep(2000);
    }
    return NULL;
}

SCENARIO(busy)
{
    pthread_t workers[WORKERS], brief;
    for (uintptr_t index = 0; index < WORKERS; index++)
        require(!pthread_create(&workers[index], NULL, work, (void *)(index + 1)));
    say_ready();
    unsigned seed = 0, forks = 0;
    for (; !poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, 10); forks++) {
        require(!pthread_create(&brief, NULL, work_briefly, &seed) && !pthread_join(brief, NULL));
        int child = fork();
        if (!child) {
            churn(&seed, 500);
            _exit(0);
        }
        subject_await(child);
    }
    is_over = true;
    for (size_t index = 0; index < WORKERS; index++)
        pthread_join(workers[index], NULL);
    require(LIBRARY_CALL(mymalloc_check)() == 0);
    printf("%u\n", forks);
}
