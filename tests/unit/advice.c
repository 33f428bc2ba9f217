// SPDX-License-Identifier: GPL-3.0-or-later
// Advice that a call has made pointless.
#include "cli/advice.h"

#include <string.h>

#include "check.h"

static const Option OPTIONS[] = {
    {'s', "smooth", "L", option_text, 0, ""}, {0, "order", "A", option_text, 0, ""},
    {0, "mask", "D", option_text, 0, ""},     {0, "min", "V", option_text, 0, ""},
    {0, "max", "V", option_text, 0, ""},      {0, "max-gap", "D", option_text, 0, ""},
    {'A', "auto", NULL, option_flag, 0, ""},  {0}};

static void given_options_are_not_advised(void)
{
    static const char *const CASES[][2] = {
        {"no advice on --mask", "no advice on --mask"},
        {"x; smooth with -s auto", "x"},
        {"x; give --smooth=auto", "x"},
        {"x; smooth with -s auto, or lower the order", "x; lower the order"},
        {"x; smooth with -s 0", "x; smooth with -s 0"},
        {"x; raise --smooth, or give a lower --order",
         "x; raise --smooth, or give a lower --order"},
        {"x; --mask hides gaps, and --order=1 bridges them", "x; --order=1 bridges them"},
        {"x; --order=1 bridges gaps, and --mask=D hides them", "x; --order=1 bridges gaps"},
        {"x; use --min, --mask, --max or --max-gap here", "x; use --min, --max or --max-gap here"},
        {"x; use --min, --max or --auto", "x; use --min or --max"},
        {"x; give --auto or --min", "x; give --min"},
        {"x; give --auto or smooth more", "x; smooth more"},
        {"x; try -A, add samples, or use --mask", "x; add samples"},
        {"x; if it is far, use --mask; y", "x; y"},
        {"\"1; 2, or -3\" is odd; see --mask", "\"1; 2, or -3\" is odd; see --mask"},
        {"x; ", "x; "},
    };
    const char *field;
    char *call[] = {"tool", "-s", "auto", "--order=2", "--mask=5", "-A", NULL};
    OptionSet set = {0};
    Context cx = {0};
    int operand;
    options_add(&set, &(OptionGroup){OPTIONS, (void *)&field, NULL});
    REQUIRE(options_parse(&set, 6, call, &operand, &cx) == OK);
    for (size_t i = 0; i < sizeof CASES / sizeof *CASES; i++) {
        char pruned[MESSAGE_SIZE];
        advice_prune(&set, CASES[i][0], pruned);
        if (!CHECK(strcmp(pruned, CASES[i][1]) == 0))
            printf("#   %s\n", pruned);
    }
}

int main(void)
{
    RUN(given_options_are_not_advised);
    return failed_tests > 0;
}
