/* An ordinary program with threads and a fork. It ends with 0 only if mymalloc served it and its heap is sound. */
#include "../preload/served.h"
#include "churn.h"
#include "support.h"
#include "tasks.h"

#include <malloc.h>
#include <stdio.h>
#include <sys/auxv.h>

static struct churn churn = {.size_bits = 21};

static void finish(void)
{
    churn_free_all(&churn);
    run_thread(churn_briefly, NULL);
    malloc_trim(0);
    require(served_check() == 0);
}

int main(void)
{
    churn_steps(&churn, 1, 500);
    churn_start(&churn, 2);
    churn_await(&churn, 200);
    run_forked(finish);
    churn_stop(&churn);
    finish();
    puts(getauxval(AT_SECURE) ? "served, with privileges" : "served");
    return 0;
}
