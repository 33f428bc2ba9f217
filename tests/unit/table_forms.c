// SPDX-License-Identifier: GPL-3.0-or-later
// Small tables in every form that the reader takes, and those that it must refuse.
#include "table_cases.h"

static const char TWO[] = "1.5 -2|3;4 5|6.25;";

// clang-format off
static void separators_and_decimal_marks(void)
{
    CHECK_CASES(
        PLAIN("  1.5   -2 \t 3  \n4 5 6.25", TWO),
        PLAIN("1.5,-2,3\n4,5,6.25\n", TWO),
        PLAIN("1.5, -2 , 3,\n4,\t5,\t6.25\n", TWO),
        PLAIN("1.5;-2;3\n4;5;6.25\n", TWO),
        PLAIN("1.5|-2|3\n4|5|6.25\n", TWO),
        PLAIN("1,5;-2;3;\n4;5;6,25;\n", TWO),
        PLAIN("1,5\t-2\t3\t\n4\t5\t6,25\n", TWO),
        PLAIN("1,5 -2 3\n4 5 6,25\n", TWO),
        PLAIN("1,5 2,5\n3,5 4,5\n", "1.5|2.5;3.5|4.5;"),
        PLAIN("1,5 A 2,5\n3,5 B 4,5\n", "1.5|2.5;3.5|4.5;"),
        PLAIN("1,5\n2,25\n", "1|5;2|25;"),
        PLAIN("\"1,5\",-2,3\n4,5,\"6,25\"\n", TWO),
        PLAIN("\"1.5\" \"-2\" \" 3 \"\n4 5 6.25\n", TWO),
        PLAIN("1.5\t\t-2\t3\n4\t5\t\t\t6.25\n", TWO),
        PLAIN("1.5 -2\t3\n4 5\t6.25\n", TWO),
        PLAIN("1.5\t-2\t3\n4 5 6.25\n", TWO),
        PLAIN(",,,\n,1.5,-2,3\n,,,\n,4,5,6.25\n", TWO),
        PLAIN("1.5 -2 3 # checked\n4 5 6.25\n", TWO),
        PLAIN("15D-1 \u22122 +3.\n4e0 .5E1 6.25d+00\n", TWO),
        PLAIN("1,234.5;2\n1,234;3\n", "1234.5|2;1234|3;"),
        PLAIN("1.234,5;2\n1.234;3\n", "1234.5|2;1234|3;"),
        PLAIN("1 234,5;2\n1\u00a0234;3'000\n", "1234.5|2;1234|3000;"),
        PLAIN("1,234 0,5\n", "1.234|0.5;"),
        PLAIN("1,234 5,678\n", "!:1: column 1: \"1,234\" is ambiguous"),
        PLAIN("0.5,\"1,234\"\n", "!--decimal"),
        PLAIN("1;1.234\n2;5.678\n", "!--decimal"),
        PLAIN("0.5 1.5\n2.5 3,5\n", "!:2: column 2: \"3,5\" is not a number with a decimal point"),
        {"1,234 5,678\n", "1.234|5.678;", {.decimal = ','}},
        {"1,234 5,678\n", "1234|5678;", {.decimal = '.'}},
        {"1 000\t2\n", "1000|2;", {.separator = '\t'}});
}

static void line_ends_and_encodings(void)
{
    CHECK_CASES(
        PLAIN("1.5 -2 3\r4 5 6.25\r", TWO),
        PLAIN("\ufeff1.5 -2 3\r\n\ufeff4 5 6.25\r\n\x1a", TWO),
        PLAIN("1 2\r\n\r\n3 4\r5 x6\n", "!:4: column 2"),
        {"H\xf6he;x\n1;2\n", "2|1;", {.columns = "x,H\u00f6he"}},
        PLAIN("\x28\xb5\x2f\xfd", "!compressed"));
    static const unsigned short TEXT[] = u"\ufeffx \U0001d467\r\n\u22121 2\r\n";
    const TableSpec spec = {.columns = "\U0001d467,x"};
    char swapped[sizeof TEXT];
    swab(TEXT, swapped, sizeof TEXT);
    for (size_t mark = 0; mark <= 2; mark += 2) {
        check_bytes((const char *)TEXT + mark, sizeof TEXT - 2 - mark, "2|-1;", spec);
        check_bytes(swapped + mark, sizeof TEXT - 2 - mark, "2|-1;", spec);
    }
    check_bytes((const char *)U"\ufeff1 2\n", 5 * sizeof U'1', "1|2;", (TableSpec){0});
    check_bytes((const char *)u"1 2\n3 45", 15, "!ends inside a character", (TableSpec){0});
    check_bytes("x y z\n1 2\0 3\n", 13, "!:2: binary", (TableSpec){0});
}

static void titles_are_skipped(void)
{
    CHECK_CASES(
        PLAIN("# a\n% b\n\nx y z\n1.5 -2 3\n> c\n  # d\n4 5 6.25\n", TWO),
        PLAIN("rain.dat\n3\nX\nY\tmeters\nz\n1.5,-2,3\n4,5,6.25\n", TWO),
        PLAIN("2\n1.5 -2 3\n4 5 6.25\n", TWO),
        PLAIN("Survey of 3 May 2019, sheet 4\n1.5 -2 3\n4 5 6.25\n", TWO),
        PLAIN("Run 12 2019\n1.5 -2 3\n4 5 6.25\n", TWO),
        PLAIN("2019 field survey\n1.5 -2 3\n4 5 6.25\n", TWO),
        PLAIN("2019-05-03\n1.5 -2 3\n4 5 6.25\n", TWO),
        PLAIN("x1 x2 y\n1.5 -2 3\n4 5 6.25\n", TWO),
        PLAIN("t 10m 20m\n1.5 -2 3\n4 5 6.25\n", TWO),
        PLAIN("age,1990,2000\n1.5,-2,3\n4,5,6.25\n", TWO),
        PLAIN("sep=;\nGain;5\nRate;100\nx;y;z\nm;m;m\n1,5;-2;3\n4;5;6,25\n", TWO),
        PLAIN("Survey 2019\n1 2\n3 4\n", "1|2;3|4;"),
        PLAIN("Run 2\n1 2\n3 4\n", "1|2;3|4;"),
        PLAIN("Station 3\n0.5 2.5\n1.5 4.5\n", "0.5|2.5;1.5|4.5;"),
        PLAIN("Table 5.11\n1 2.5\n3 6.5\n", "1|2.5;3|6.5;"),
        PLAIN("100 points\n1 2\n3 4\n", "1|2;3|4;"),
        PLAIN("depth Na\n1 2\n3 4\n", "1|2;3|4;"),
        {"7 8 9\n1.5 -2 3\n4 5 6.25\n", TWO, {.skip = 1}});
}

static void a_mistyped_row_is_never_a_title(void)
{
    CHECK_CASES(
        PLAIN("1 2 1.2.3\n4 5 6\n7 8 9\n", "!:1: column 3: \"1.2.3\" is not a number"),
        PLAIN("x y z\n1 2 87O\n4 5 6\n", "!:2: column 3"),
        PLAIN("l.5 2 3\n4 5 6\n", "!:1: column 1"),
        PLAIN("1 2 oops\n4 5 6\n", "!:1: column 3"),
        PLAIN("oops 2 3\n4 5 6\n7 8 9\n", "!:1: column 1"),
        PLAIN("oops 2.5\n4 5.5\n7 3.5\n", "!:1: column 1"),
        PLAIN("1 oops\n2 5\n3 8\n", "!:1: column 2"),
        PLAIN("1x 2\n2 5\n3 8\n", "!:1: column 1"),
        PLAIN("1 2\n4 5 6\n7 8 9\n", "!:1: column 3"),
        PLAIN("1 2 3 oops\n4 5 6\n7 8 9\n", "!:1: column 4"),
        PLAIN("1.5-2 3\n4 5 6\n7 8 9\n", "!:1: column"),
        PLAIN("1;2;3\n4,5,6\n7,8,9\n", "!:1: column"),
        PLAIN("New York 1 2\nBoston 3 4\nAustin 5 6\n", "!:1: column"),
        PLAIN("2024-02-30 1\n2024-03-01 2\n", "!:1: column 1"),
        PLAIN("1 2\nx y\n3 4\n", "!:2: column 1"),
        PLAIN("1 2 3\n4 5\n", "!:2: column 3: the row has 2 columns"),
        PLAIN("1 2\n3 1e999\n", "!not a finite number"),
        PLAIN("1 2\n-Inf 3\n", "!not a finite number"),
        PLAIN("1,2\n#DIV/0!,3\n", "!:2: column 1"),
        PLAIN("1,2,\"a\n3,4,c\n", "!quote is not closed"),
        PLAIN("", "!no samples"),
        PLAIN("x y\n", "!no samples"),
        PLAIN("one two\nthree four\n", "!no rows of numbers"),
        PLAIN("1\n2\n", "!a coordinate and a value"));
}

static void columns_are_chosen(void)
{
    CHECK_CASES(
        PLAIN("\"Well 1, north\",1.5,-2,3\n\"The \"\"B\"\"\",4,5,6.25\n", TWO),
        PLAIN("Well 1 north\t1.5\t-2\t3\n12 Mill Lane 7\t4\t5\t6.25\n", TWO),
        PLAIN("1.5 -2 101A 3\n4 5 W-7 6.25\n", TWO),
        PLAIN("1.5,-2,3,\n4,5,6.25,dry\n", TWO),
        PLAIN(",x,y,z\n0,1.5,-2,3\n1,4,5,6.25\n", TWO),
        PLAIN("\"x\" \"y\" \"z\"\n\"1\" 1.5 -2 3\n\"2\" 4 5 6.25\n", TWO),
        PLAIN("1 2 12.5%\n3 4 13.5%\n", "!\"12.5%\" is not a number"),
        PLAIN("1,2,5 m\n3,4,6 m\n", "!\"5 m\" is not a number"),
        PLAIN("1 2 <5\n3 4 <6\n5 6 7\n", "!\"<5\" is not a number"),
        PLAIN("1 2 87O\n", "!\"87O\" is not a number"),
        PLAIN("1 2 -\n3 4 -\n5 6 7\n", "!--missing"),
        {"z,y,x\n3,-2,1.5\n6.25,5,4\n", TWO, {.columns = "x,2, Z"}},
        {"# z y x\n3 -2 1.5\n6.25 5 4\n", TWO, {.columns = "x,y,z"}},
        {"a;Time (s);b\nm;s;m\n1.5;-2;3\n4;5;6.25\n", TWO, {.columns = "a,Time,b"}},
        {"1.5 -2 3 1.2.3\n4 5 6.25 7\n", TWO, {.columns = "1-3"}},
        {"1 2\n", "2 2|1;", {.columns = "2,2,1"}},
        {"x X\n1 2\n", "2|1;", {.columns = "X,x"}},
        {"x x y\n1 2 3\n", "!several columns", {.columns = "x,y"}},
        {"x y\n1 2\n", "!no column is named \"z\"", {.columns = "x,z"}},
        {"well depth x y\n1 2 3\n", "!one name for each", {.columns = "x,y"}},
        {"1 2\n", "!no column 3, as the rows have 2", {.columns = "1,3"}},
        {"a 1 2\nb 3 4\n", "!column 1: \"a\" is not a number", {.columns = "1,2"}});
}

static void missing_values_drop_their_measurement(void)
{
    CHECK_CASES(
        PLAIN("0,0,\n1.5,-2,3\nNA,1,1\n1,,1\n1,1,nan\n4,5,6.25\n", TWO),
        PLAIN("1.5\t-2\t3\n1\t\t1\n1\t1\t\n4\t5\t6.25\n", TWO),
        PLAIN("x,y,z\n1,2,\n3,4,\n", "!every row has a missing value"),
        {"1.5 -2 3\n1 1 -999.990\n4 5 6.25\n", TWO, {.missing = "-999.99"}},
        {"1.5 -2 3\n1 1 --\n4 5 6.25\n", TWO, {.missing = "--"}},
        {"1 2 NA\n3 NA NA\n", "1|2 nan;", {.dim = 1}},
        {"1 2 NA\n3 4 5\n6 NA 0\n", "3|4~5;", {.sigma = true}},
        {"1,2,,4\n5,6,,8\n", "1|2;1|4@dxx;5|6;5|8@dxx;", {.measures = "value,dx,dxx"}});
}

static void dates_are_coordinates(void)
{
    static const char DAYS[] = "86400|1;176400|2;";
    CHECK_CASES(
        PLAIN("1970-01-02T\t1\n1970-01-03T01:00:00Z\t2\n", DAYS),
        PLAIN("t,v\n1970-01-02 00:00,1\n1970-01-03 02:00:00+01:00,2\n", DAYS),
        PLAIN("1970-01-02 00:00 1\n1970-01-03 01:00 2\n", DAYS),
        {"when v\n1970-01-02 00:00 1\n1970-01-03 01:00 2\n", DAYS, {.columns = "when,v"}},
        {"1970-01-02;00:00;1\n1970-01-03;01:00;2\n", DAYS, {.columns = "1,2,3"}},
        PLAIN("01/02/2024,1,2\n02/02/2024,3,4\n", "!day and month could be swapped"),
        PLAIN("01.02.24 1 2\n02.02.24 3 4\n", "!day and month could be swapped"),
        PLAIN("12:00 1 2\n12:30 3 4\n", "!time of day"),
        PLAIN("1 1970-01-02\n", "!dates can be coordinates"),
        PLAIN("1970-01-02 1\n1970-01-03 1\n7 2\n", "!:3: column 1"),
        {"01/02/2024,1,2\n", "1|2;", {.columns = "2,3"}});
}

static void measures_set_the_layout(void)
{
    CHECK_CASES(
        {"1 2 3\n", "1|2;1|3@dx;", {.measures = "value,dx"}},
        {"1 2 3 4 5\n", "1|2~4;1|3~5@dx;", {.measures = "value,dx", .sigma = true}},
        {"1 2 3 4 5\n", "1|2 3;1|4 5@dx;", {.measures = "value,dx", .dim = 1}},
        {"1 2 3 4\n", "1|2 3;1|4@dx[2];", {.measures = "value,dx[2]"}},
        {"1 2 3 4\n", "1 2|3 4;", {.components = 2}},
        {"7 8 @dxx\n1 2 3\n", "7|8@dxx;1|2;1|3@dx;", {.measures = "value,dx"}},
        {"1\t2\t3\n7 8 @dxx\n", "1|2;1|3@dx;7|8@dxx;", {.measures = "value,dx"}},
        {"A 7 8 @dxx\nB 1 2 3\n", "7|8@dxx;1|2;1|3@dx;", {.measures = "value,dx"}},
        {"x,v,m\n1,2,\n3,4,@dx\n", "1|2;3|4@dx;", {.columns = "x,v,m"}},
        {"1 2 3 @dx\n", "1|2~3@dx;", {.sigma = true}},
        PLAIN("1 2 3 4\n5 6 7 @dx[1]+dy[1]\n", "1 2|3 4;5 6|7@dx[1]+dy[1];"),
        PLAIN("1 2 @value[3]\n", "1|2@value[3];"),
        PLAIN("1 2\n3 4 @dy\n", "!:2: measure \"dy\""),
        PLAIN("1 2\n3 4 @\n", "!:2: measure"),
        PLAIN("1 2\n3 4 5 @dx\n", "!:2: column 3"),
        PLAIN("1 2\n3 4 @dx\n5 6 7\n", "!:3: column 3"),
        {"1 2 @dx[3]\n", "!picks component 3", {.components = 2}},
        {"1 2 3 4\n", "!:1: column 4", {.measures = "value,dx", .dim = 1}},
        {"1 2\n", "!:1: column 3", {.dim = 2}},
        {"1 2 3\n", "!--measure", {.measures = "dz"}},
        {"1 2 0\n", "!:1: the standard deviation", {.sigma = true}});
}
// clang-format on

int main(void)
{
    RUN(separators_and_decimal_marks);
    RUN(line_ends_and_encodings);
    RUN(titles_are_skipped);
    RUN(a_mistyped_row_is_never_a_title);
    RUN(columns_are_chosen);
    RUN(missing_values_drop_their_measurement);
    RUN(dates_are_coordinates);
    RUN(measures_set_the_layout);
    return failed_tests > 0;
}
