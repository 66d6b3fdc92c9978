/* This program has its own copy of __libc_single_threaded, as many in C++ have. glibc 2.36 leaves that set for good if
 * the only thread cancels itself. */
#include "../preload/served.h"
#include "churn.h"
#include "support.h"

#include <sys/single_threaded.h>

static void cancel_then_start_threads(size_t threads)
{
    static struct churn churn = {.size_bits = 18};
    require(__libc_single_threaded);
    require(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL) == 0 && pthread_cancel(pthread_self()) == 0);
    churn_start(&churn, threads);
    churn_await(&churn, 10000);
    churn_stop(&churn);
    churn_free_all(&churn);
    require(served_check() == 0);
}

TEST(threads_are_sound_after_the_first_has_cancelled_itself)
{
    assert_child_succeeds(cancel_then_start_threads, 4);
}
