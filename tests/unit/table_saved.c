// SPDX-License-Identifier: GPL-3.0-or-later
// Dates, angles, headers and other rows as loggers, spreadsheets and survey programs save them.
#include "table_cases.h"

static const char TWO[] = "1.5 -2|3;4 5|6.25;", QUIET_TWO[] = "1.5 -2|3;4 5|6.25;?";

// Each text is 13 January 1970 at 13:30 UTC: 12 days and 48600 s. It is tried in one field, and
// spread over the columns of a table between blanks.
static void one_time_in_every_form(void)
{
    static const char *const FORMS[] = {"13/01/1970 13:30",
                                        "1/13/70 1:30:00 PM",
                                        "13.1.1970 13:30",
                                        "13-01-70 13:30:00.0",
                                        "1970.01.13 13:30",
                                        "13-Jan-70 13:30",
                                        "13 Jan 1970 13:30",
                                        "13 JANUARY 1970 1:30 p.m.",
                                        "Jan 13, 1970 1:30PM",
                                        "January 13th 1970 1:30 pm",
                                        "Jan. 13 1970 13:30",
                                        "1970-Jan-13 13:30",
                                        "13JAN1970:13:30:00",
                                        "13/Jan/1970:14:30:00 +0100",
                                        "Tue, 13 Jan 1970 08:30:00 -0500",
                                        "Tue Jan 13 13:30:00 UTC 1970",
                                        "Jan 13 13:30:00 1970",
                                        "1970-01-13 15:00:00 +0130",
                                        "1970-01-13 03:30 -1000",
                                        "1970-01-13 14:30 +01:00",
                                        "1970-01-13 14:30 +01",
                                        "1970-01-13 08:30 EST",
                                        "1/13/1970 2:30 PM GMT+1",
                                        "1970-01-13T14:30 +0100",
                                        "19700113T1330Z",
                                        "19700113T143000+0100",
                                        "1970-013T13:30",
                                        "1970013T1330",
                                        "1970-013 13:30",
                                        "1970-W03-2T13:30",
                                        "1970W032T133000Z",
                                        "1970-01-13_13:30:00",
                                        "13.01.1970 13.30.00",
                                        "1970-01-13 14:30:00 +0100 CET"};
    for (size_t i = 0; i < sizeof FORMS / sizeof *FORMS; i++)
        for (const char *separator = " \t;,"; *separator; separator++) {
            char text[256];
            const char *const quote = *separator == ',' && strchr(FORMS[i], ',') ? "\"" : "";
            for (int header = 0; header < 2; header++) {
                snprintf(text, sizeof text, "%s%c%s\n%s%s%s%c5.5\n%s%s%s%c7\n",
                         header ? "when" : "#", *separator, header ? "v" : "", quote, FORMS[i],
                         quote, *separator, quote, FORMS[i], quote, *separator);
                check_bytes(text, strlen(text), "1085400|5.5;1085400|7;",
                            (TableSpec){.columns = header ? "when,v" : NULL});
            }
        }
}

// clang-format off
static void days_months_and_years(void)
{
    CHECK_CASES(
        PLAIN("02/01/1970,1\n13/01/1970,2\n", "86400|1;1036800|2;?"),
        PLAIN("02/01/1970,1\n01/13/1970,2\n", "2678400|1;1036800|2;?"),
        PLAIN("01/01/70,1\n02/02/70,2\n", "0|1;2764800|2;?"),
        PLAIN("31.12.69 1\n31.12.68 2\n", "-86400|1;3124137600|2;"),
        PLAIN("01/01/1970,1\n02/01/1970,2\n", "!:2: column 1: \"02/01/1970\" is a date whose day and month could be swapped"),
        PLAIN("13/01/1970,1\n01/14/1970,2\n", "!:2: column 1: \"01/14/1970\" is not a date in the table's order"),
        PLAIN("13/01/1970,1\n31/04/1970,2\n", "!not a valid date"),
        PLAIN("70/01/02,1\n70/01/03,2\n", "!--date-order=ymd"),
        PLAIN("24/01/01,1\n24/01/02,1\n24/01/03,1\n24/01/04,1\n", "980294400|1;1011830400|1;1043366400|1;1074902400|1;?--date-order=ymd"),
        {"02/01/1970,1\n", "86400|1;", {.date_order = DATE_DMY}},
        {"02/01/1970,1\n", "2678400|1;", {.date_order = DATE_MDY}},
        {"70/01/02,1\n", "86400|1;", {.date_order = DATE_YMD}},
        PLAIN("1/13/70,12:00 AM,1\n1/13/70,12:30 PM,2\n", "1036800|1;1081800|2;?"),
        PLAIN("1970-01-01 13:00 AM,1\n", "!not a valid date"),
        PLAIN("1970-002,1\n1970-032,2\n", "86400|1;2678400|2;?"),
        PLAIN("Jan 1970,1\nFeb 1970,2\n", "0|1;2678400|2;?"),
        PLAIN("1970-W02,1\n1970-W01-4,2\n", "345600|1;0|2;?"),
        PLAIN("1970-W53-4,1\n1971-W53-4,2\n", "!:2: column 1"),
        PLAIN("02 Jan 70 1\n03 Jan 70 2\n", "86400|1;172800|2;?"),
        {"1970 01 02 03 04 5.5 7\n", "97445.5|7;?", {.columns = "1+2+3+4+5+6,7"}},
        {"v,y,m\n7,70,Feb\n8,70,NA\n", "2678400|7;?dropped 1", {.columns = "y+m,v"}},
        {"2 1 1970 7\n", "86400|7;", {.columns = "3+2+1,4"}},
        {"19700102 0130 7\n", "91800|7;", {.columns = "1+2,3"}},
        {"1970-01-02,24,7\n", "172800|7;", {.columns = "1+2,3"}},
        {"1970 1 2 1:30 7\n", "91800|7;", {.columns = "1+2+3+4,5"}},
        {"1970 13 2 7\n", "!:1: column 1: \"1970 13 2\" is not a valid date", {.columns = "1+2+3,4"}},
        {"1970 1 2 25 7\n", "!not a valid date", {.columns = "1+2+3+4,5"}},
        {"Lat+N v\n1 2\n", "1|2;", {.columns = "Lat+N,v"}});
}

static void what_only_looks_like_a_date_stays_as_it_is(void)
{
    CHECK_CASES(
        PLAIN("20240301 1\n20240302 2\n", "20240301|1;20240302|2;?"),
        PLAIN("1970-01-01 01:00 -1000\n1970-01-01 02:00 -1000\n", "3600|-1000;7200|-1000;"),
        PLAIN("1970-01-01 01:00 -1000 1\n1970-01-01 01:00 -1200 2\n", "3600 -1000|1;3600 -1200|2;"),
        PLAIN("1970-01-01 01:00 -10 1\n1970-01-01 02:00 -10 2\n", "3600 -10|1;7200 -10|2;"),
        PLAIN("date time z v\n1970-01-01 01:00 -1000 1\n", "3600 -1000|1;"),
        {"1970-01-01 01:00 -1000 1\n", "3600|-1000;", {.columns = "1,3"}},
        {"1970-01-01 01:00 -1000 1\n", "3600|-1000;", {.columns = "1-3"}},
        {"1970-01-01 01:00 -1000 1\n", "3600|-1000~1;", {.sigma = true}},
        PLAIN("1970-01-01 01:00\tEST\t1\n", "3600|1;"),
        PLAIN("2019-001,1.5,-2,3\n2019-002,4,5,6.25\n", TWO),
        PLAIN("1.5,-2,Mar 2024,3\n4,5,Apr 2024,6.25\n", TWO),
        PLAIN("Jan 8.17 2.5\nFeb 9.23 3.5\n", "8.17|2.5;9.23|3.5;"),
        PLAIN("Jan 23 39 4.5\nFeb 24 27 3.5\n", "23 39|4.5;24 27|3.5;"),
        PLAIN("Survey 03/05/2019\n1 2\n3 4\n", "1|2;3|4;"),
        {"year month day v\n1970 Jan 2 7\n", "1970|7;", {.columns = "year,v"}},
        {"1970 Jan 2 7\n", "2|7;", {.columns = "3,4"}});
}

static void a_chosen_date_takes_only_its_own_clock(void)
{
    const TableSpec spec = {.columns = "date,v"};
    CHECK_CASES(
        {"date,time,v\n1970-01-01,01:00,1\n1970-01-02,01:00,2\n", "3600|1;90000|2;?", spec},
        {"date,tid,v\n1970-01-01,01:00,1\n1970-01-01,02:00,2\n", "3600|1;7200|2;?", spec},
        {"date,time of max,v\n1970-01-01,01:00,1\n1970-01-02,01:00,2\n", "0|1;86400|2;?", spec},
        {"date,gust,v\n1970-01-01,01:00,1\n1970-01-02,,2\n", "0|1;86400|2;?", spec},
        {"date,time,v\n1970-01-01,01:00,1\n1970-01-02,,2\n", "0|1;86400|2;?1+2", spec},
        {"date,time,v\n1970-01-01,01:00,1\n1970-01-02,,2\n", "3600|1;?dropped", {.columns = "1+2,v"}});
}

static void degrees_and_minutes_are_numbers(void)
{
    static const char PLACE[] = "-1.5 53.2625|7;-1.5 53.2625|8;?";
    static const char *const FORMS[][2] = {
        {"1:30W", "53:15:45N"}, {"1°30'W", "53°15'45\"N"}, {"1° 30' 00\" W", "53° 15' 45\" N"},
        {"W1°30.0′", "N53°15′45″"}, {"1.5W", "53.2625N"}, {"1.5 W", "53.2625 N"}, {"W1.5", "N53.2625"},
        {"-1.5°", "53.2625°"}, {"-1:30:00", "53:15:45"}, {"1 30 0 W", "53 15 45 N"},
        {"W 1 30.0", "N 53 15.75"}, {"1d30'W", "53d15'45\"N"}, {"1-30-00W", "53-15-45.0N"},
        {"1\xb0" "30'W", "53\xb0" "15'45''N"}};
    for (size_t i = 0; i < sizeof FORMS / sizeof *FORMS; i++)
        for (const char *s = " \t,"; *s; s++) {
            char text[256];
            snprintf(text, sizeof text, "%s%c%s%c7\n%s%c%s%c8\n", FORMS[i][0], *s, FORMS[i][1], *s,
                     FORMS[i][0], *s, FORMS[i][1], *s);
            check_bytes(text, strlen(text), PLACE, (TableSpec){0});
        }
    CHECK_CASES(
        PLAIN("-0:30:00 21:12:00 1\n", "-0.5 21.2|1;"),
        PLAIN("\"10°0'36\"\"S\",1\n", "-10.01|1;"),
        PLAIN("10°30,6'S;1,5\n", "-10.51|1.5;"),
        PLAIN("53.5N 1\n54N 2\n54.5N 3\n", "53.5|1;54|2;54.5|3;"),
        PLAIN("1.5 -2 32N 3\n4 5 33N 6.25\n", TWO),
        PLAIN("1.5 -2 S1.2 3\n4 5 S1.3 6.25\n", TWO),
        PLAIN("1.5,-2,3,N\n4,5,6.25,N\n", TWO),
        PLAIN("Lat 53.2N Lon 1.5W\na\t32N\t0\t0\nb\t32N\t1\t2\n", "0|0;1|2;"),
        PLAIN("53.2N 1.5W\n1 2\n3 4\n", "1|2;3|4;"),
        PLAIN("1 2.5\n2 2.5S\n3 2.7\n", "!:2: column 2: \"2.5S\" is not a number"),
        PLAIN("53:61N 1\n53:62N 2\n", "!\"53:61N\" is not a number"),
        PLAIN("95.5N 1\n96.5N 2\n", "!\"95.5N\" is not a number"),
        PLAIN("1 20.5°C\n2 21.5°C\n", "!is not a number"));
}

static void row_names_are_no_coordinate(void)
{
    CHECK_CASES(
        PLAIN(",x,y,z\n7,1.5,-2,3\n3,4,5,6.25\n", "1.5 -2|3;4 5|6.25;?row names"),
        PLAIN("Unnamed: 0,x,y,z\n7,1.5,-2,3\n7,4,5,6.25\n", TWO),
        PLAIN("\"x\" \"y\" \"z\"\n\"7\" 1.5 -2 3\n\"3\" 4 5 6.25\n", TWO),
        PLAIN("x y z\n7 1.5 -2 3\n3 4 5 6.25\n", TWO),
        PLAIN("x\ty\tz\n7\t1.5\t-2\t3\n3\t4\t5\t6.25\n", TWO),
        PLAIN(",0,1,2\n0,1.5,-2,3\n1,4,5,6.25\n", TWO),
        PLAIN("\"t\" \"v\"\n\"7\" 1970-01-01 01:00:00 5\n", "3600|5;"),
        {"z y x\n7 3 -2 1.5\n3 6.25 5 4\n", TWO, {.columns = "x,y,z"}},
        PLAIN(",y,z\n1.5,-2,3\n4,5,6.25\n", QUIET_TWO),
        PLAIN(",a,b\n1970-01-02,1,2\n", "86400 1|2;"),
        PLAIN(",v\n7,1\n9,2\n", "7|1;9|2;"),
        {",v,sd\n7,1,2\n", "7|1~2;", {.sigma = true}},
        PLAIN("Borehole depths\n7 1 2\n9 3 4\n", "7 1|2;9 3|4;"),
        PLAIN("Total Field\n9 1 2\n7 3 4\n", "9 1|2;7 3|4;"),
        PLAIN("Rainfall (mm)\n7 1 2\n9 3 4\n", "7 1|2;9 3|4;"),
        PLAIN("north slope\n0 1 2\n5 3 4\n10 5 6\n", "0 1|2;5 3|4;10 5|6;"),
        PLAIN("Well 7, south side\n7,1,2\n9,3,4\n", "7 1|2;9 3|4;"),
        PLAIN("rain gauges\n7 1 2\n7 3 4\n", "7 1|2;7 3|4;"));
}

#define ROWS "3 -2 1.5\n6.25 5 4\n"
static void names_are_found_wherever_they_stand(void)
{
    const TableSpec spec = {.columns = "x,y,z"};
    CHECK_CASES(
        {"~V\nVERS. 2.0 :\n~W\nSTRT.M 3 :START\nSTOP.M 6.25 :STOP\n~A  Z Y X\n" ROWS, TWO, spec},
        {"~Curve\n#name\nZ.M : 1 a\nY   .M : 2 b\nX. : 3 c\n~ASCII log data\n" ROWS, TWO, spec},
        {"Data: z y x\n" ROWS, TWO, spec},
        {"Data:,z,y,x\n3,-2,1.5\n6.25,5,4\n", TWO, spec},
        {"VARIABLES = \"z\", \"y\", \"x\"\nZONE I=2\n" ROWS, TWO, spec},
        {"/fields=z,y,x\n/units=m,m,m\n/end_header\n" ROWS, TWO, spec},
        {"! z y x\n" ROWS, TWO, spec},
        {"z (m) y (deg N) x [m]\n" ROWS, TWO, spec},
        {"Title\n3\nz\ny metres north\nx\tm\n" ROWS, TWO, spec},
        {"Title\n3 10 10 1\nz\ny\nx metres east\n" ROWS, TWO, spec},
        {"/ z y x\n/=== === ===\n//Flight 1\nLine 10\n3 -2 1.5\n//Date 2001/02/03\nTie  20.1\n6.25 5 4\n", QUIET_TWO, spec},
        {"Line 10\n1 2\nLINE L20\n3 4\n", "1|2;3|4;?", {0}},
        PLAIN("/data/a 1.5 -2 3\n//host/b 4 5 6.25\n", TWO),
        {"t,Ts,v\nTS,C,m\n1,2,3\n", "2|3;", {.columns = "Ts,v"}},
        {"t,Ts,v\nTS,oF,uS\n1,2,3\n", "2|3;", {.columns = "Ts,v"}},
        {"t,M,v\ns,kg,m\n,Smp,Avg\n1,2,3\n", "2|3;", {.columns = "m,v"}});
}

static void keys_and_values_are_titles(void)
{
    CHECK_CASES(
        PLAIN("radius 6.4E+06 m\nflat 3.5E-03 (1/285.7)\norigin 2.5 1.5\nx y z\n1.5 -2 3\n4 5 6.25\n", QUIET_TWO),
        PLAIN("a 1\nb 2\nc 3\nd 4\ne 5\nf 6\ng 7\nh 8\n1.5,-2,3\n4,5,6.25\n", QUIET_TWO),
        PLAIN("gain,2\nrate,3.5\nzero,1\nt,v\n1,2\n3,4\n", "1|2;3|4;?"),
        PLAIN("gain: 2.5\n1.5 2.5\n3.5 4.5\n", "1.5|2.5;3.5|4.5;?"),
        PLAIN("gain = 2\n1.5 -2 3\n4 5 6.25\n", QUIET_TWO));
}

static void quotes_may_hold_line_ends(void)
{
    CHECK_CASES(
        PLAIN("\"a\r\n# \"\"b\"\",\r\n\r\n1,2,3\",1.5,-2,3\nc,4,5,6.25\n", TWO),
        PLAIN("1.5 -2 3 \"a\nb\"\n4 5 6.25 \"c\"\n", TWO),
        {"\"x\n(m)\",\"the\nvalue\"\n1,2\n", "1|2;", {.columns = "x,the value"}},
        PLAIN("\"a\nb\",v,n\n1,2,\"c\nd\"\n3,4,e\n5,x6,f\n", "!:6: column 2"),
        PLAIN("1,2,a\n3,4,\"\n5,6,\"\n", "!:2: a quote is not closed"),
        PLAIN("# \"a\n1.5 -2 3\n# b\"\n4 5 6.25\n", TWO));
}

static void closing_rows_and_fills_draw_warnings(void)
{
    CHECK_CASES(
        PLAIN("a,1.5,-2,3\nb,4,5,6.25\nTotal,5.5,3,9.25\n", "1.5 -2|3;4 5|6.25;?:3: skipped \"Total,"),
        PLAIN("1.5,-2,3\n4,5,6.25\n,,\nMean:,,4.6\nMax,,6.25\n\n", "1.5 -2|3;4 5|6.25;?:4: skipped"),
        PLAIN("1.5 -2 3\n4 5 6.25\nGRAND TOTAL 9.25\n", TWO),
        PLAIN(",x,y,z\n0,1.5,-2,3\n1,4,5,6.25\n\"Sum (n=2)\",5.5,3,9.25\n", TWO),
        PLAIN("Ann,1.5,-2,3\nMax,4,5,6.25\n", TWO),
        PLAIN("Max,1.5,-2,3\nAnn,4,5,6.25\nTotal,1,1,1\n", TWO),
        PLAIN("Ford,1.5,-2,3\nMean Creek,4,5,6.25\n", TWO),
        PLAIN("mean,1.5,-2,3\nmean,4,5,6.25\n", TWO),
        PLAIN("a,1,1\ntotal,2,2\nb,3,3\ntotal,4,4\n", "1|1;2|2;3|3;4|4;"),
        PLAIN("1 2\n2 3\n3 -9999\n", "1|2;2|3;3|-9999;?--missing=-9999"),
        PLAIN("1 2\n2 3\n3 1E31\n4 -99.99\n", "1|2;2|3;3|1e+31;4|-99.99;?--missing=-99.99"),
        PLAIN("1 2\n2 3\n3 1E31\n", "1|2;2|3;3|1e+31;?--missing=1e+31"),
        PLAIN("1 2\n2 3\n-999.25 4\n", "1|2;2|3;-999.25|4;?other coordinates"),
        {"1 2\n2 3\n3 -9\n4 9999\n", "1|2;2|3;4|9999;?replace it by -9", {.missing = "-9"}},
        PLAIN("1 -10\n2 -9000\n3 -9999\n", "1|-10;2|-9000;3|-9999;?"),
        PLAIN("1 -10\n2 -6000\n3 -9999\n", "1|-10;2|-6000;3|-9999;?--missing"),
        PLAIN("1 0\n2 0\n3 -99\n", "1|0;2|0;3|-99;?--missing"),
        PLAIN("1 2\n2 3\n3 -9000\n", "1|2;2|3;3|-9000;?"),
        PLAIN("1 2e30\n2 3e30\n3 0\n", "1|2e+30;2|3e+30;3|0;?"));
}

static void censored_values_keep_their_side(void)
{
    const TableSpec spec = {.censored = true};
    CHECK_CASES(
        {"1 <0.5\n2 3\n3 >-2e1\n", "1|<0.5;2|3;3|>-20;?", spec},
        {"1;< 0,5\n2;≥3\n", "1|<0.5;2|>3;", spec},
        {"1 <2 3 0.5\n", "1|<2 3~0.5;", {.censored = true, .dim = 1, .sigma = true}},
        {"v x\n>5 1\n> 1\n>2\n>3 north\n6 2\n>7 3\n", "1|>5;2|6;3|>7;", {.censored = true, .columns = "x,v"}},
        {">5 1\n6 2\n", "1|>5;2|6;", {.censored = true, .columns = "2,1"}},
        {"1 2\n<3 4\n", "!:2: \"<3\" is not a number, and only a value", spec},
        {"1 2 <3\n", "!only a value", {.censored = true, .sigma = true}},
        PLAIN("1 2\n3 >4\n", "!:2: \">4\" is not a number but a bound"),
        PLAIN("x <2 >63\n1.5 -2 3\n4 5 6.25\n", TWO));
}

static void covariates_stand_apart(void)
{
    CHECK_CASES(
        {"h,x,v,g\n9,1,2,8\nNA,3,4,7\n", "1&8&9|2;?dropped 1", {.covariates = "g,1"}},
        {"x h v\n1 9 2\n", "1&9|2;", {.covariates = "h", .columns = "x,h,v"}},
        {"x h v\n1 9 2\n", "1&9|2;", {.covariates = "h", .columns = "x,v"}},
        {"1 9 2 0.5\n", "1&9|2~0.5;", {.covariates = "2", .sigma = true}},
        {"1 9 2 3\n4 8 5 @dxx\n", "1&9|2;1&9|3@dx;4&8|5@dxx;", {.covariates = "2", .measures = "value,dx"}},
        {"x v\n1 2\n", "!--covariates: no column is named \"h\"", {.covariates = "h"}},
        {"P3 2 1 9 1 2 3 4 5 6\n", "0 0&3&1|2;1 0&6&4|5;", {.covariates = "5,3"}},
        {"P3 2 1 9 1 2 3 4 5 6\n", "!\"3\" is no further band", {.covariates = "3,3"}},
        {"P3 2 1 9 1 2 3 4 5 6\n", "!\"5\" is no further band", {.covariates = "3,4,5"}},
        {"1 2\n", "!beside the covariates", {.covariates = "2"}});
}
// clang-format on

// The day that settles the order, a quoted line end and the closing row lie in later blocks.
static void what_comes_late_in_a_long_table_counts(void)
{
    enum { COUNT = 20000 };
    SCRATCH(file, "", 0);
    for (int i = 0; i < COUNT; i++)
        fprintf(file.stream, "%02d/01/1970 %d:%02d,\"a\n%*s\",%s%d\n", 1 + i / 1440, i / 60 % 24,
                i % 60, 1 + i % 7, "b", i % 5000 == 7 ? "<" : "", i);
    fputs("Total,,1\n", file.stream);
    fflush(file.stream);
    SCOPED_POOL(pool);
    Samples samples;
    const TableSpec spec = {1, (char *[]){file.path}, .censored = true};
    REQUIRE(samples_read(&spec, &pool, &samples, &(Context){0}) == OK && samples.count == COUNT);
    for (size_t i = 0; i < COUNT; i++)
        REQUIRE(samples.sites[i] == 60.0 * (double)i && samples.values[i] == (double)i &&
                samples.lines[i] == 2 * i + 1 && samples.sides[i] == -(i % 5000 == 7));
}

int main(void)
{
    RUN(one_time_in_every_form);
    RUN(days_months_and_years);
    RUN(what_only_looks_like_a_date_stays_as_it_is);
    RUN(a_chosen_date_takes_only_its_own_clock);
    RUN(degrees_and_minutes_are_numbers);
    RUN(row_names_are_no_coordinate);
    RUN(names_are_found_wherever_they_stand);
    RUN(keys_and_values_are_titles);
    RUN(quotes_may_hold_line_ends);
    RUN(closing_rows_and_fills_draw_warnings);
    RUN(censored_values_keep_their_side);
    RUN(covariates_stand_apart);
    RUN(what_comes_late_in_a_long_table_counts);
    return failed_tests > 0;
}
