#include "inspect/leaks/registers.h"
#include "support.h"

#include <signal.h>
#include <unistd.h>

#define IN_GENERAL 0x1111222233334444
#define IN_VECTOR 0x5555666677778888
#define IN_DEAD_STACK 0x3d3d3d3d3d3d3d3d

#if defined(__x86_64__)
#define VECTOR_CONSTRAINT "+x"
#else
#define VECTOR_CONSTRAINT "+w"
#endif

static uintptr_t signal_stack[16 * KIB];
static volatile size_t general, vector, dead;
static volatile sig_atomic_t spinning, handled;

static void count_words(void *unused, uintptr_t start, uintptr_t end)
{
    (void)unused;
    for (const uintptr_t *word = (const uintptr_t *)start; word < (const uintptr_t *)end; word++) {
        general += *word == IN_GENERAL;
        vector += *word == IN_VECTOR;
        dead += *word == IN_DEAD_STACK;
    }
}

static void handle(int number, siginfo_t *info, void *frame)
{
    (void)number;
    (void)info;
    if (spinning && !handled) {
        registers_visit(frame, count_words, NULL);
        handled = true;
    }
}

TEST(a_frame_gives_its_registers_and_nothing_of_the_stack_that_it_landed_on)
{
    /* Byte by byte, so that no register is left with the whole word. */
    for (size_t index = 0; index < sizeof signal_stack; index++)
        ((volatile unsigned char *)signal_stack)[index] = IN_DEAD_STACK & 0xff;
    assert_int_equal(sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = sizeof signal_stack}, NULL), 0);
    struct sigaction action = {.sa_sigaction = handle, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    assert_int_equal(sigaction(SIGALRM, &action, NULL), 0);
    ualarm(10000, 10000);
    uintptr_t word = IN_GENERAL;
    uintptr_t __attribute__((vector_size(16))) words = {0, IN_VECTOR};
    for (; !handled; spinning = true)
        __asm__ volatile("" : "+r"(word), VECTOR_CONSTRAINT(words));
    ualarm(0, 0);
    assert_true(general > 0);
    assert_true(vector > 0);
    assert_int_equal(dead, 0);
}
