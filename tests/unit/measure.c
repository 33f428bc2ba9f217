// SPDX-License-Identifier: GPL-3.0-or-later
// The grammar of measures, and measures of monomials.
#include <string.h>

#include "check.h"
#include "measure/measure.h"

static void sums_and_components_are_read(void)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    MeasureList list;
    REQUIRE(measure_parse_list("0.6*dx+-0.8*dy-dx+0*dxx, laplace[3],box:2,d:1/0/2", 3, &pool, &list,
                               &cx) == OK);
    REQUIRE(list.count == 4 && list.items[0].count == 2 && list.items[1].count == 3);
    CHECK_NEAR(list.items[0].terms[0].weight, -0.4, 1e-16);
    CHECK_NEAR(list.items[0].terms[1].weight, -0.8, 0);
    CHECK(measure_components(&list.items[1]) == 3 && measure_width(&list.items[1], 5) == 1);
    CHECK(strcmp(list.items[1].text, "laplace[3]") == 0);
    CHECK(list.items[2].terms->extent[2] == 2 && measure_width(&list.items[2], 5) == 5);
    CHECK(measure_order(&list.items[3]) == 3 && list.items[3].terms->derivative[2] == 2);
}

static void faults_are_placed(void)
{
    static const struct {
        const char *text;
        int position;
    } FAULTS[] = {{"", 1},          {"slope", 1},     {"dq", 2},    {"dz", 2},
                  {"d", 2},         {"dx+", 4},       {"2dx", 2},   {"box:", 5},
                  {"box:-1", 5},    {"box:1/2/3", 5}, {"box:0", 5}, {"line:1", 6},
                  {"gauss:inf", 7}, {"gauss:1/2", 8}, {"dx[0]", 4}, {"dx[1", 5},
                  {"dx[1]+dy", 9},  {"d:1.5/0", 1},   {"d:9/0", 1}, {"dx-dx", 1},
                  {"value,dx", 6},  {"values", 6},    {"dx*2", 3},  {"box:0x1", 5}};
    SCOPED_POOL(pool);
    for (size_t i = 0; i < sizeof FAULTS / sizeof *FAULTS; i++) {
        Context cx = {0};
        Measure measure;
        char place[32];
        snprintf(place, sizeof place, "position %d:", FAULTS[i].position);
        if (!CHECK(measure_parse(FAULTS[i].text, 2, &pool, &measure, &cx) == BAD_CALL &&
                   strstr(cx.message, place)))
            printf("# %s: %s\n", FAULTS[i].text, cx.message);
    }
}

static void monomials_have_their_closed_forms(void)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    MeasureList list;
    REQUIRE(measure_parse_list("dxy,box:0.6/5,gauss:0.7,line:0.6/5", 2, &pool, &list, &cx) == OK);
    // x^3 y at (2, 3).
    const double want[] = {12, (pow(2.3, 4) - pow(1.7, 4)) / 4 / 0.6 * 3, (8 + 6 * 0.49) * 3,
                           24 + (3 * 3 * 2 * 0.36 + 5 * 3 * 4 * 0.6) / 12 + 5 * 0.216 / 80};
    for (size_t i = 0; i < 4; i++)
        CHECK_NEAR(term_of_monomial(list.items[i].terms, 2, (double[]){2, 3}, (uint8_t[]){3, 1}),
                   want[i], 1e-13);
}

int main(void)
{
    RUN(sums_and_components_are_read);
    RUN(faults_are_placed);
    RUN(monomials_have_their_closed_forms);
    return failed_tests > 0;
}
