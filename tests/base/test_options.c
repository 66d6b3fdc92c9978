#include "base/options.h"
#include "base/parse.h"
#include "support.h"

#include <stdio.h>
#include <string.h>

static struct options read_one(const char *entry)
{
    struct options read = {0};
    options_read(&read, (char *[]){"PATH=/bin", (char *)entry, NULL});
    return read;
}

TEST(sizes_are_read_as_people_type_them)
{
    const struct {
        const char *text;
        size_t size;
    } cases[] = {{"0", 0},
                 {"4096", 4096},
                 {"64M", 64 * MIB},
                 {"64mb", 64 * MIB},
                 {"64 MiB", 64 * MIB},
                 {" 64m\r", 64 * MIB},
                 {"\"512k\"", 512 * KIB},
                 {"1.5G", 1536 * MIB},
                 {".5M", 512 * KIB},
                 {"2Gi", 2048 * MIB},
                 {"10 bytes", 10},
                 {"1T", MIB * MIB},
                 {"18446744073709551615", SIZE_MAX}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        size_t size = 1;
        assert_true(parse_size(cases[i].text, &size));
        assert_int_equal(size, cases[i].size);
    }
}

TEST(what_is_not_a_size_is_refused)
{
    const char *cases[] = {"",          "M",
                           "-1",        "64X",
                           "64 M B",    "1,5G",
                           "0x10",      "1e6",
                           "1.5",       ".",
                           "1.2.3M",    "18446744073709551616",
                           "16777216T", "999999999999999999999999999999999999999999K"};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        size_t size = 7;
        assert_false(parse_size(cases[i], &size));
        assert_int_equal(size, 7);
    }
}

TEST(any_number_in_any_unit_is_exact_or_refused)
{
    uint64_t seed = 1;
    for (int round = 0; round < 20000; round++) {
        size_t number = random_size(&seed, 62), unit = random_next(&seed) % 5, size, wanted;
        char text[64];
        snprintf(text, sizeof text, "%zu%s%c", number, round % 2 ? " " : "", (round % 3 ? "bkmgt" : "BKMGT")[unit]);
        bool fits = !__builtin_mul_overflow(number, (size_t)1 << 10 * unit, &wanted);
        assert_int_equal(parse_size(text, &size), fits);
        if (fits)
            assert_int_equal(size, wanted);
    }
}

TEST(random_text_is_a_size_only_if_it_has_a_digit)
{
    uint64_t seed = 2;
    for (int round = 0; round < 100000; round++) {
        static const char letters[] = "019. kMiBb-\"\xff";
        char text[8] = {0};
        for (size_t i = random_next(&seed) % sizeof text; i-- > 0;)
            text[i] = letters[random_next(&seed) % (sizeof letters - 1)];
        size_t size;
        if (parse_size(text, &size))
            assert_true(strpbrk(text, "019") && !strpbrk(text, "-\xff"));
    }
}

TEST(huge_page_modes_have_their_usual_synonyms)
{
    assert_int_equal(read_one("MYMALLOC_THP=Never").thp, THP_NEVER);
    assert_int_equal(read_one("MYMALLOC_THP=off").thp, THP_NEVER);
    assert_int_equal(read_one("MYMALLOC_THP= ALWAYS ").thp, THP_ALWAYS);
    assert_int_equal(read_one("MYMALLOC_THP=1").thp, THP_ALWAYS);
    assert_int_equal(read_one("MYMALLOC_THP=auto").thp, THP_AUTO);
}

TEST(retain_fixes_the_budget_unless_it_is_auto_or_empty)
{
    assert_int_equal(read_one("MYMALLOC_RETAIN=3m").retain, 3 * MIB);
    assert_true(read_one("MYMALLOC_RETAIN=0").retain_is_fixed);
    assert_true(read_one("MYMALLOC_RETAIN=off").retain_is_fixed);
    assert_false(read_one("MYMALLOC_RETAIN=auto").retain_is_fixed);
    assert_false(read_one("MYMALLOC_RETAIN=").retain_is_fixed);
}

TEST(policies_are_read_by_their_short_or_long_names)
{
    assert_int_equal(read_one("MYMALLOC_POLICY=Best").policy, POLICY_BEST);
    assert_int_equal(read_one("MYMALLOC_POLICY=first-fit").policy, POLICY_FIRST);
    assert_int_equal(read_one("MYMALLOC_POLICY=bump").policy, POLICY_BUMP);
    assert_int_equal(read_one("MYMALLOC_POLICY=segregated").policy, POLICY_SEGREGATED);
}

static void read_and_keep_the_defaults(size_t entry)
{
    struct options read = read_one((const char *)entry);
    require(read.thp == THP_AUTO && !read.retain_is_fixed);
}

static void assert_one_line(const char *entry, const char *part)
{
    struct outcome outcome = run_in_child(read_and_keep_the_defaults, (size_t)entry);
    assert_int_equal(outcome.status, 0);
    assert_non_null(strstr(outcome.errors, part));
    assert_ptr_equal(strchr(outcome.errors, '\n'), outcome.errors + strlen(outcome.errors) - 1);
}

TEST(a_bad_option_gets_one_line_that_says_what_is_accepted)
{
    char flood[3000] = "MYMALLOC_THP=";
    memset(flood + strlen(flood), 'x', 2000);
    assert_one_line("MYMALLOC_THP=nevermore", "MYMALLOC_THP=nevermore: it accepts auto, always or never");
    assert_one_line("MYMALLOC_THP=a\nb%s", "a?b%s");
    assert_one_line(flood, "it accepts auto, always or never");
    assert_one_line("MYMALLOC_RETAIN=lots", "a size such as");
    assert_one_line("MYMALLOC_TH=never", "unknown option MYMALLOC_TH: the options are MYMALLOC_THP MYMALLOC_RETAIN");
    assert_one_line("MYMALLOC_THPX", "unknown option MYMALLOC_THPX");
}
