/* At exit a thread is spinning, and the only pointer to a block is in the place that the scenario names. */
#include "subject.h"

#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

#define DEAD_WORDS (4 * KIB)
/* The nearest words of a dead frame may still be in the red zone. */
#define SPARED_WORDS 64

#if defined(__x86_64__)
#define IN_VECTOR "+x"
#else
#define IN_VECTOR "+w"
#endif

static volatile uintptr_t hidden; /* the block's address, inverted */
static volatile uintptr_t mask = UINTPTR_MAX;
static volatile int ready;

SITE void allocate(void)
{
    hidden = ~(uintptr_t)malloc(1000);
}

static void *run(void *hold)
{
    require(!subject_argument || !sigaltstack(&(stack_t){.ss_sp = malloc(64 * KIB), .ss_size = 64 * KIB}, NULL));
    ((void (*)(void))hold)();
    return NULL;
}

static void start(void (*hold)(void))
{
    pthread_t thread;
    allocate();
    subject_scrub();
    require(!pthread_create(&thread, NULL, run, (void *)hold));
    while (!ready)
        usleep(100);
}

/* The last turn stores the inverted address, so that no register is left with the true one. */
SITE void fill_dead_frame(void)
{
    volatile uintptr_t dead[DEAD_WORDS];
    __asm__ volatile("" ::"r"(dead));
    for (volatile size_t index = DEAD_WORDS - SPARED_WORDS; index-- > 0; mask = index > 1 ? UINTPTR_MAX : 0)
        dead[index] = hidden ^ mask;
}

SITE void spin_above_dead_frame(void)
{
    fill_dead_frame();
    for (;;)
        ready = 1;
}

/* The frame of the signal that stops the thread lands on these words, and overwrites only some. */
SCENARIO(dead_stack)
{
    start(spin_above_dead_frame);
}

/* On x86-64 this frame is below the stack pointer. The second turn clears the registers, as above. */
SITE void spin_with_local(void)
{
    volatile uintptr_t locals[2];
    for (volatile int index = 0; index < 2; index++, mask = 0)
        locals[index] = hidden ^ mask;
    for (;;)
        ready = locals[1] != 0;
}

SCENARIO(leaf_frame)
{
    start(spin_with_local);
}

SITE void spin_with_general(void)
{
    for (uintptr_t pointer = ~hidden;; ready = 1)
        __asm__ volatile("" : "+r"(pointer));
}

SCENARIO(general_register)
{
    start(spin_with_general);
}

/* Inverts within the register, so that the pointer is only ever in its highest lane. */
#define SPIN_WITH_VECTOR(lanes)                                                           \
    do {                                                                                  \
        uintptr_t __attribute__((vector_size((lanes) * sizeof(uintptr_t)))) vector = {0}; \
        vector[(lanes)-1] = hidden;                                                       \
        __asm__ volatile("" : IN_VECTOR(vector));                                         \
        for (vector = ~vector;; ready = 1)                                                \
            __asm__ volatile("" : IN_VECTOR(vector));                                     \
    } while (0)

SITE void spin_with_128_bits(void)
{
    SPIN_WITH_VECTOR(2);
}

SCENARIO(vector_register)
{
    start(spin_with_128_bits);
}

#if defined(__x86_64__)
SITE __attribute__((target("avx2"))) void spin_with_256_bits(void)
{
    SPIN_WITH_VECTOR(4);
}

SITE __attribute__((target("avx512f"))) void spin_with_512_bits(void)
{
    SPIN_WITH_VECTOR(8);
}
#endif

SCENARIO(widest_register)
{
    void (*hold)(void) = spin_with_128_bits;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2"))
        hold = __builtin_cpu_supports("avx512f") ? spin_with_512_bits : spin_with_256_bits;
#endif
    start(hold);
}
