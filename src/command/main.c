/* The mymalloc command: turns flags into the library's variables, and becomes the program. */
#include "base/options.h"
#include "command/command.h"
#include "command/library.h"
#include "command/live/live.h"
#include "command/paths.h"
#include "command/program.h"
#include "command/report/report.h"

#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define USAGE                                                                                            \
    "usage: mymalloc [--stats] [--profile[=PREFIX]] [--leaks] [--policy NAME] PROGRAM [ARGS...]\n"       \
    "       mymalloc --pid PID [--stats=FORMAT | --watch | --profile[=PREFIX] [--for TIME] | --leaks]\n" \
    "       mymalloc --report FILE.heap [--base EARLIER.heap] [--html FILE]"

static const char command_help[] =
    USAGE "\n\nRuns a program, and the programs that it starts, on the mymalloc allocator.\n\n"
          "  --stats[=json]       print a summary of memory use at exit\n"
          "  --profile[=PREFIX]   write heap profiles, PREFIX.PID.heap and PREFIX.PID.peak.heap\n"
          "                       (default: mymalloc; a folder gets that name within it)\n"
          "  --profile-rate SIZE  profile with a sample for every SIZE bytes (default: 512K)\n"
          "  --leaks              at exit, list the blocks that nothing points to\n"
          "  --leaks-status N     the same, and exit with N instead of 0 if there are any\n"
          "  --suppressions FILE  as --leaks, without those that this LeakSanitizer file names\n"
          "  --log[=PREFIX]       send each process's reports to PREFIX.PID.log instead of stderr\n"
          "  --policy NAME        place blocks by segregated (the default), best, first or bump\n"
          "  -h, --help           print this help\n"
          "  --version            print the version\n\n"
          "Looks into a running process that has the library loaded, with the rights of a debugger.\n\n"
          "  --pid PID            print its statistics, and explain its resident memory\n"
          "  --stats=FORMAT       the same as text, json or prometheus\n"
          "  --watch              print a line every second, with the trend\n"
          "  --profile[=PREFIX]   write PREFIX.PID.heap and print the top sites: of all that it holds, if it was\n"
          "                       started with the profiler, or else of what it allocates and keeps from now on\n"
          "  --for TIME           sample or watch for this long, such as 30, 90s or 5m (default: sample for 30s)\n"
          "  --leaks              list the lost blocks of a process that was started with --leaks\n"
          "  --profile-rate, --leaks-status and --suppressions work here too.\n\n"
          "Reads a heap profile, and prints the lines of code that hold most.\n\n"
          "  --report FILE        the profile\n"
          "  --base FILE          show what grew since this earlier profile\n"
          "  --html FILE          also write a page with a flame graph\n"
          "  --root FOLDER        find the program and its libraries under this folder, such as a container's\n\n"
          "The library also reads these variables, which man mymalloc describes. The last eight match the flags.\n\n"
          "  MYMALLOC_THP         use transparent huge pages: auto (the default), always or never\n"
          "  MYMALLOC_RETAIN      keep this much free memory for reuse, such as 0 or 64M (default: auto)\n"
          "  MYMALLOC_STATS, MYMALLOC_PROFILE, MYMALLOC_PROFILE_RATE, MYMALLOC_LEAKS, MYMALLOC_LEAKS_STATUS,\n"
          "  MYMALLOC_SUPPRESSIONS, MYMALLOC_LOG, MYMALLOC_POLICY\n\n"
          "The exit status is the program's; or 125 for a bad flag, a bad file or a missing library, 126 if\n"
          "the program cannot be run, and 127 if it is not found.\n";

enum flag {
    FLAG_STATS = 256,
    FLAG_PROFILE,
    FLAG_RATE,
    FLAG_LEAKS,
    FLAG_LEAKS_STATUS,
    FLAG_SUPPRESSIONS,
    FLAG_LOG,
    FLAG_POLICY,
    FLAG_VERSION,
    FLAG_REPORT,
    FLAG_BASE,
    FLAG_HTML,
    FLAG_ROOT,
    FLAG_PID,
    FLAG_WATCH,
    FLAG_FOR,
};

static const struct option command_flags[] = {
    {"stats", optional_argument, NULL, FLAG_STATS},
    {"profile", optional_argument, NULL, FLAG_PROFILE},
    {"profile-rate", required_argument, NULL, FLAG_RATE},
    {"leaks", no_argument, NULL, FLAG_LEAKS},
    {"leaks-status", required_argument, NULL, FLAG_LEAKS_STATUS},
    {"suppressions", required_argument, NULL, FLAG_SUPPRESSIONS},
    {"log", optional_argument, NULL, FLAG_LOG},
    {"policy", required_argument, NULL, FLAG_POLICY},
    {"version", no_argument, NULL, FLAG_VERSION},
    {"help", no_argument, NULL, 'h'},
    {"report", required_argument, NULL, FLAG_REPORT},
    {"base", required_argument, NULL, FLAG_BASE},
    {"html", required_argument, NULL, FLAG_HTML},
    {"root", required_argument, NULL, FLAG_ROOT},
    {"pid", required_argument, NULL, FLAG_PID},
    {"watch", no_argument, NULL, FLAG_WATCH},
    {"for", required_argument, NULL, FLAG_FOR},
    /* Abbreviations that were released, and that later flags would make ambiguous. */
    {"s", optional_argument, NULL, FLAG_STATS},
    {"h", no_argument, NULL, 'h'},
    {0}};

static struct report_request command_report;

/* The library would warn and run on. A typed flag is better refused, before the program has done anything. */
static void command_set_option(const char *flag, const char *name, const char *value)
{
    const char *accepted = options_refusal(name, value);
    if (accepted)
        command_fail("%s accepts %s, not '%s'", flag, accepted, value);
    command_set(name, value);
}

static _Noreturn void command_print(const char *text)
{
    if (fputs(text, stdout) < 0 || fflush(stdout))
        command_fail("cannot write: %s", strerror(errno));
    exit(0);
}

/* The letters that only one of the word and the name has, in any order: 0 for a swap, and 2 for a wrong one. */
static int command_count_strays(const char *word, const char *name)
{
    int counts[UCHAR_MAX + 1] = {0}, strays = 0;
    for (word += strspn(word, "-"); *word && *word != '='; word++)
        counts[(unsigned char)*word]++;
    for (; *name; name++)
        counts[(unsigned char)*name]--;
    for (size_t letter = 0; letter < COUNT_OF(counts); letter++)
        strays += abs(counts[letter]);
    return strays;
}

static _Noreturn void command_refuse(const char *word)
{
    const char *nearest = NULL;
    int fewest = 3;
    for (const struct option *flag = command_flags; flag->name; flag++) {
        int strays = command_count_strays(word, flag->name);
        if (strays < fewest && (size_t)strays < (strlen(flag->name) + 1) / 2) {
            nearest = flag->name;
            fewest = strays;
        }
    }
    if (nearest)
        command_fail("cannot understand %s; did you mean --%s?", word, nearest);
    command_fail("cannot understand %s; see mymalloc --help", word);
}

static void command_take_flag(int flag, const char *word)
{
    switch (flag) {
    case FLAG_STATS:
        return command_set_option("--stats", "MYMALLOC_STATS", optarg ? optarg : "1");
    case FLAG_PROFILE:
        return paths_set_prefix("--profile", "MYMALLOC_PROFILE", optarg ? optarg : PROFILE_DEFAULT_PREFIX);
    case FLAG_RATE:
        if (!options_prefix(getenv("MYMALLOC_PROFILE")))
            paths_set_prefix("--profile", "MYMALLOC_PROFILE", PROFILE_DEFAULT_PREFIX);
        return command_set_option("--profile-rate", "MYMALLOC_PROFILE_RATE", optarg);
    case FLAG_LEAKS:
        return command_set("MYMALLOC_LEAKS", "1");
    case FLAG_LEAKS_STATUS:
        command_set("MYMALLOC_LEAKS", "1");
        return command_set_option("--leaks-status", "MYMALLOC_LEAKS_STATUS", optarg);
    case FLAG_SUPPRESSIONS:
        command_set("MYMALLOC_LEAKS", "1");
        return paths_set_suppressions(optarg);
    case FLAG_LOG:
        return paths_set_prefix("--log", "MYMALLOC_LOG", optarg ? optarg : PROFILE_DEFAULT_PREFIX);
    case FLAG_POLICY:
        return command_set_option("--policy", "MYMALLOC_POLICY", optarg);
    case FLAG_REPORT:
        return paths_take(&command_report.path, "--report", optarg);
    case FLAG_BASE:
        return paths_take(&command_report.base, "--base", optarg);
    case FLAG_HTML:
        return paths_take(&command_report.html, "--html", optarg);
    case FLAG_ROOT:
        return paths_take(&command_report.root, "--root", optarg);
    case FLAG_WATCH:
    case FLAG_FOR:
        command_fail("--watch and --for go with --pid PID");
    case FLAG_VERSION:
        command_print("mymalloc " MYMALLOC_VERSION_TEXT "\n");
    case 'h':
        command_print(command_help);
    case ':':
        command_fail("%s needs a value", word);
    default:
        command_refuse(word);
    }
}

/* With --pid the flags ask questions, and set no variables. */
static void command_take_live_flag(struct live_request *request, int flag, const char *word)
{
    switch (flag) {
    case FLAG_PID:
        return live_take_pid(request, optarg);
    case FLAG_STATS:
        return live_take_format(request, optarg);
    case FLAG_WATCH:
        return live_take_job(request, LIVE_WATCH);
    case FLAG_FOR:
        return live_take_time(request, optarg);
    case FLAG_PROFILE:
        return live_take_prefix(request, optarg);
    case FLAG_RATE:
        return live_take_rate(request, optarg);
    case FLAG_LEAKS_STATUS:
        return live_take_status(request, optarg);
    case FLAG_SUPPRESSIONS:
        paths_take(&request->suppressions, "--suppressions", optarg);
        return live_take_job(request, LIVE_LEAKS);
    case FLAG_LEAKS:
        return live_take_job(request, LIVE_LEAKS);
    case FLAG_HTML:
        command_fail("--html does not go with --pid; take a profile, then run mymalloc --report FILE --html PAGE");
    default:
        if (flag < FLAG_STATS || flag == FLAG_VERSION)
            return command_take_flag(flag, word);
        command_fail("%s does not go with --pid", word);
    }
}

/* '+' stops at the program, whose own flags follow. Gives -1 at the end. */
static int command_next_flag(int argc, char **argv, const char **word)
{
    *word = argv[optind ? optind : 1];
    return getopt_long(argc, argv, "+:h", command_flags, NULL);
}

static bool command_names_pid(int argc, char **argv)
{
    bool found = false;
    const char *word;
    for (int flag; (flag = command_next_flag(argc, argv, &word)) != -1;)
        found |= flag == FLAG_PID;
    optind = 0; /* starts afresh */
    return found;
}

static int command_run_live(int argc, char **argv)
{
    struct live_request request = {0};
    const char *word;
    for (int flag; (flag = command_next_flag(argc, argv, &word)) != -1;)
        command_take_live_flag(&request, flag, word);
    if (optind < argc)
        command_fail("--pid looks at one process and runs no program, but %s follows it; to give a flag a value, write "
                     "it as in --profile=NAME",
                     argv[optind]);
    return live_run(&request);
}

/* `rest` is what follows the flags. */
static bool command_run_report(char **rest)
{
    if (!command_report.path && (command_report.base || command_report.html || command_report.root))
        command_fail("--base, --html and --root go with --report FILE");
    if (command_report.path && *rest)
        command_fail("--report reads one profile and runs no program, but %s follows it", *rest);
    if (command_report.path)
        report_run(&command_report);
    return command_report.path;
}

int main(int argc, char **argv)
{
    if (argc > 1 && command_names_pid(argc, argv))
        return command_run_live(argc, argv);
    const char *word;
    for (int flag; argc > 1 && (flag = command_next_flag(argc, argv, &word)) != -1;)
        command_take_flag(flag, word);
    if (command_run_report(argv + optind))
        return 0;
    if (optind >= argc)
        command_fail("no program to run\n" USAGE);
    library_preload();
    if (program_check(argv[optind]))
        paths_announce();
    execvp(argv[optind], argv + optind);
    int error = errno;
    fprintf(stderr, "mymalloc: cannot run %s: %s\n", argv[optind], strerror(error));
    return error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_RUN;
}
