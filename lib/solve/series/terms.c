// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/series/series.h"

#include <gsl/gsl_sort_double.h>

// A cycle that fades within this many turns is no more than a shape of the spectrum, and is not
// reported as one.
static const double LEAST_TURNS = 1;

enum { TEXT_SIZE = 16 * HARMONICS_MAX + 128 };

// The criterion is the free chain, or if that has no variance the first fading one. Gives how many
// chains that uses up.
static size_t set_criterion(const Series *series, const StateSpace *space, AutoChoice *choice,
                            double *variance)
{
    const size_t main = space->chains->variance == 0;
    const Chain *chain = &space->chains[main];
    const double length = series->span / *choice->anisotropy.scale;
    Criterion *criterion = &choice->criterion;
    *criterion =
        (Criterion){main               ? CRITERION_MATERN
                    : chain->decay > 0 ? CRITERION_TENSION
                                       : CRITERION_DUCHON,
                    (double)chain->order, round_to_digits(chain->decay / length, ESTIMATE_DIGITS)};
    *variance = series->size * series->size * chain->variance /
                (main ? family_of(criterion)->at_zero(criterion, 1, 0)
                      : pow(length, 2 * criterion->order - 1));
    return main + 1;
}

// Writes the term that starts at this chain, and gives the first chain after it.
static const Chain *write_term(const Series *series, const Chain *first, const Chain *end,
                               double unit, char *text)
{
    const Chain *chain = first;
    text += sprintf(text, "variance=");
    for (size_t harmonic = 1;
         chain < end &&
         (chain == first || (first->harmonic && chain->frequency == first->frequency &&
                             chain->decay == first->decay));
         chain++, harmonic++) {
        for (; harmonic < chain->harmonic; harmonic++)
            text += sprintf(text, "0/");
        text += sprintf(text, "%.*g/", ESTIMATE_DIGITS, chain->variance * unit);
    }
    text += sprintf(text - 1, ",range=%.*g", ESTIMATE_DIGITS, series->span / first->decay) - 1;
    if (first->order > 1)
        text += sprintf(text, ",nu=%zu.5", first->order - 1);
    if (first->harmonic)
        sprintf(text, ",period=%.13g", 2 * M_PI * series->span / first->frequency);
    return chain;
}

// The strongest first.
static void list_cycles(AutoChoice *choice, double *periods, double *strengths)
{
    choice->cycles = periods, choice->cycle_count = 0;
    for (const AddedTerm *term = choice->added.items;
         term < choice->added.items + choice->added.count; term++) {
        if (term->period == 0 || term->range < LEAST_TURNS * term->period)
            continue;
        size_t at = 0;
        while (at < choice->cycle_count && periods[at] != term->period)
            at++;
        periods[at] = term->period;
        choice->cycle_count += at == choice->cycle_count;
        for (size_t k = 0; k < term->harmonics; k++)
            strengths[at] -= term->variances[k];
    }
    gsl_sort2(strengths, 1, periods, 1, choice->cycle_count);
}

Status model_as_choice(const AutoProblem *problem, const Series *series, const SeriesModel *model,
                       Pool *pool, AutoChoice *choice, double *variance, Context *cx)
{
    const StateSpace *space = &model->space;
    const Chain *chain = space->chains + set_criterion(series, space, choice, variance),
                *end = space->chains + space->count;
    const double square = series->size * series->size;
    const double noise =
        model->noise > 2 * LEAST_NOISE || chain < end ? square * model->noise * series->weight : 0;
    if (!isnormal(*variance) || (noise > 0 && !isnormal(noise / *variance)))
        return FAIL(cx, BAD_DATA, LAMBDA_OUT_OF_RANGE);
    choice->degree = default_degree(&choice->criterion, 1);
    choice->deviation = sqrt(noise);
    if (problem->lambda)
        choice->lambda = round_to_digits(series->copies * noise / *variance, ESTIMATE_DIGITS);
    AddedTerm *terms = NEW(pool, AddedTerm, (size_t)(end - chain));
    double *periods = NEW(pool, double, 2, space->count);
    choice->added = (AddedTerms){0, terms};
    for (char text[TEXT_SIZE]; chain < end; choice->added.count++) {
        chain = write_term(series, chain, end, square / *variance, text);
        TRY(parse_chosen_term(text, 1, pool, &terms[choice->added.count], cx));
    }
    list_cycles(choice, periods, periods + space->count);
    return OK;
}
