#include "command/live/watch.h"

#include "base/options.h"
#include "command/command.h"
#include "command/live/look.h"
#include "command/live/pace.h"
#include "command/report/words.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* The trend is that of the last lines, up to this many. */
#define WATCH_TREND_LINES 30
/* Bytes a second below which it is called steady. */
#define WATCH_STEADY 1024
#define WATCH_ROW "%-8s %10s %10s %10s %10s %10s %10s %10s  %s\n"

struct watch_point {
    double time, bytes;
};

/* The slope of the line that fits best, which one odd reading sways little. */
static double watch_slope(const struct watch_point *points, size_t count)
{
    struct watch_point mean = {0};
    for (size_t index = 0; index < count; index++) {
        mean.time += points[index].time / (double)count;
        mean.bytes += points[index].bytes / (double)count;
    }
    double both = 0, spread = 0;
    for (size_t index = 0; index < count; index++) {
        both += (points[index].time - mean.time) * (points[index].bytes - mean.bytes);
        spread += (points[index].time - mean.time) * (points[index].time - mean.time);
    }
    return spread > 0 ? both / spread : 0;
}

static void watch_flush(void)
{
    if (fflush(stdout) || ferror(stdout))
        command_fail("cannot write: %s", strerror(errno));
}

static void watch_print_line(const struct rss *rss, const struct watch_point *points, size_t count)
{
    const size_t *parts = rss->parts;
    size_t figures[] = {rss->total,
                        parts[PART_IN_USE],
                        parts[PART_CACHES],
                        parts[PART_FREE],
                        parts[PART_FRAGMENTATION],
                        parts[PART_TABLES],
                        parts[PART_FILES] + parts[PART_OTHER]};
    char cells[COUNT_OF(figures)][TEXT_BYTES_MAX], clock[sizeof "00:00:00"], trend[TEXT_BYTES_MAX + 2];
    for (size_t index = 0; index < COUNT_OF(figures); index++)
        text_bytes(cells[index], figures[index]);
    time_t now = time(NULL);
    strftime(clock, sizeof clock, "%T", localtime_r(&now, &(struct tm){0}));
    double slope = watch_slope(points, count);
    char *speed = words_bytes(slope, true);
    snprintf(trend, sizeof trend, "%s/s", speed);
    free(speed);
    printf(WATCH_ROW, clock, cells[0], cells[1], cells[2], cells[3], cells[4], cells[5], cells[6],
           count < 2                                       ? "-"
           : slope > -WATCH_STEADY && slope < WATCH_STEADY ? "steady"
                                                           : trend);
    watch_flush();
}

static void watch_conclude(const struct rss *first, const struct rss *last, double seconds)
{
    double change = (double)last->total - (double)first->total, changes[PART_COUNT];
    enum part most = 0;
    for (enum part part = 0; part < PART_COUNT; part++) {
        changes[part] = (double)last->parts[part] - (double)first->parts[part];
        most = changes[part] * change > changes[most] * change ? part : most;
    }
    if (last->total == first->total)
        printf("In %.0f s, the resident memory did not change.\n", seconds);
    else
        printf("In %.0f s, the resident memory %s by %s. The part that changed most is \"%s\": %s.\n", seconds,
               change > 0 ? "grew" : "shrank", words_bytes(change > 0 ? change : -change, false), summary_label(most),
               words_bytes(changes[most], true));
    /* A leak first fills pages that are resident already. */
    if (changes[PART_IN_USE] > WATCH_STEADY * seconds && (change <= 0 || most != PART_IN_USE))
        printf("Meanwhile \"%s\" grew by %s.\n", summary_label(PART_IN_USE), words_bytes(changes[PART_IN_USE], false));
    if (changes[PART_IN_USE] > WATCH_STEADY * seconds)
        printf("To see which code allocates it, use --profile%s.\n",
               changes[PART_IN_USE] < PROFILE_DEFAULT_RATE * seconds ? " --profile-rate 4K" : "");
}

void watch_run(struct target *target, double seconds)
{
    struct watch_point points[WATCH_TREND_LINES];
    struct rss first = {0}, last = {0};
    struct summary summary;
    size_t lines = 0;
    double time = 0, next = 0;
    printf("mymalloc: resident memory of %s\n" WATCH_ROW, target->title, "time", "RSS", "in use", "caches", "free",
           "fragments", "tables", "not malloc", "trend");
    for (pace_start(); pace_wait_until(next) && look_take(target, &summary);) {
        time = pace_now();
        last = summary.rss;
        first = lines ? first : last;
        points[lines++ % COUNT_OF(points)] = (struct watch_point){time, (double)last.total};
        watch_print_line(&last, points, min_size(lines, COUNT_OF(points)));
        if (seconds > 0 && time >= seconds)
            break;
        next = (double)(long)time + 1;
        next = seconds > 0 && next > seconds ? seconds : next;
    }
    if (lines > 1)
        watch_conclude(&first, &last, time);
    if (!target_is_there(target))
        printf("%s has ended, or has started another program.\n", target->title);
    watch_flush();
}
