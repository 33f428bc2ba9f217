// SPDX-License-Identifier: GPL-3.0-or-later
// Lists of small tables, each with the samples or the message that it must give.
#pragma once

#include <string.h>

#include "check.h"
#include "io/table/samples.h"
#include "table_files.h"

// `want` lists the items as "SITE[&COVARIATES]|VALUES[~SIGMA][@MEASURE];", or after "!" is a part
// of the message. After the items, "?" and a part of the last warning may follow, or "?" alone for
// none.
typedef struct {
    const char *text, *want;
    TableSpec spec;
} Case;

static inline void describe(const Samples *samples, FILE *out)
{
    const Space *space = &samples->space;
    for (size_t i = 0; i < samples->count; i++) {
        const Measure *measure = &samples->measures.items[samples->which ? samples->which[i] : 0];
        for (size_t k = 0; k < space->dim; k++)
            fprintf(out, "%s%.12g", k ? " " : "", samples->sites[i * space->dim + k]);
        for (size_t k = 0; k < space->covariates; k++)
            fprintf(out, "&%g", samples->covariates[i * space->covariates + k]);
        for (size_t k = 0; k < measure_width(measure, space->components); k++) {
            const size_t at = i * space->components + k;
            const int side = samples->sides ? samples->sides[at] : 0;
            fprintf(out, "%s%s%.12g", k ? " " : "|",
                    side < 0 ? "<"
                    : side   ? ">"
                             : "",
                    samples->values[at]);
        }
        if (samples->sigmas)
            fprintf(out, "~%g", samples->sigmas[i]);
        fprintf(out, measure_is_value(measure) ? "%.0s;" : "@%s;", measure->text);
    }
}

static inline void keep_warning(void *listener, const char *text)
{
    snprintf(listener, MESSAGE_SIZE, "%s", text);
}

static inline void check_bytes(const char *text, size_t length, const char *want, TableSpec spec)
{
    SCRATCH(file, text, length);
    SCOPED_POOL(pool);
    char warned[MESSAGE_SIZE] = "";
    Context cx = {.listener = warned, .on_warning = keep_warning};
    Samples samples;
    spec.files = (char *[]){file.path};
    spec.file_count = 1;
    char got[MESSAGE_SIZE + 1] = "";
    FILE *out = fmemopen(got, sizeof got, "w");
    REQUIRE(out);
    if (samples_read(&spec, &pool, &samples, &cx) == OK)
        describe(&samples, out);
    else
        fprintf(out, "!%s", cx.message);
    fclose(out);
    const size_t rows = strcspn(want, "?");
    const bool alike =
        *want == '!'
            ? *got == '!' && strstr(got, want + 1)
            : strlen(got) == rows && !strncmp(got, want, rows) &&
                  (!want[rows] || (want[rows + 1] ? !!strstr(warned, want + rows + 1) : !*warned));
    if (!CHECK(alike))
        printf("#   wanted %s\n#   got    %s?%s\n#   from   %.*s\n", want, got, warned,
               (int)strcspn(text, "\n"), text);
}

static inline void check_cases(const Case *cases, size_t count)
{
    for (size_t i = 0; i < count; i++)
        check_bytes(cases[i].text, strlen(cases[i].text), cases[i].want, cases[i].spec);
}

#define CHECK_CASES(...)                                                                           \
    check_cases((Case[]){__VA_ARGS__}, sizeof((Case[]){__VA_ARGS__}) / sizeof(Case))
#define PLAIN(input, wanted)                                                                       \
    {                                                                                              \
        .text = (input), .want = (wanted)                                                          \
    }
