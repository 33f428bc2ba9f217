// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/forms.h"

#include <math.h>

#include "solve/auto/layout.h"

// A term that drops an axis slows the iterative solver, unless it sees no more places than this.
enum { FEW_PLACES = 2500 };

typedef enum { FORM_RETURNING, FORM_SECOND_SCALE, FORM_STRINGS, FORM_DIRECTIONS } Form;

// Where the gaps judge alone: for a range, for more variables, and with covariates, whose slopes
// each small fit finds anew where the real fit cannot.
static const Evidence FOR_RANGE = {0.01, 1}, FOR_MORE = {0.01, 1.5}, WITH_COVARIATES = {0.01, 2.5};

// Where the places are few, by form: the evidence of the likelihood, and that across gaps. A few
// strings cannot show a gain there, but only a loss.
typedef struct {
    Evidence likely, besides;
} Needs;
static const Needs NEEDS[] = {
    {{0, 0}, {0, 0.25}}, {{8, 2}, {0, 1}}, {{2, 0.5}, {0, -1}}, {{8, 2}, {0, 1}}};

// An extra with this range in the coordinates `map` x, which keeps the axes whose bits are set.
// It starts with about the variance that the criterion has there.
static void add_extra(const Round *round, unsigned axes, const double *map, double range,
                      Candidate *candidate)
{
    const Tuner *tuner = &round->tuner;
    const size_t dim = round->readings->probes.dim;
    const double exponent =
        fmin(kernel_exponent(&candidate->criterion, round->readings->kernel_dim), 0.5);
    Extra *extra = &candidate->extras[candidate->extra_count++];
    *extra = (Extra){tuner_lambda_unit(tuner, &candidate->criterion) - tuner->log_weight + 2 +
                         2 * exponent * log(range / tuner->spacing),
                     {0},
                     axes + 1 == 1U << dim};
    for (size_t i = 0; i < dim * dim; i++)
        extra->map[i] =
            extra->whole || (i / dim == i % dim && axes >> i / dim & 1) ? map[i] / range : 0;
}

// Gives the candidate a form, at a range between the spacing and the radius.
static Status start_form(const Round *round, Form form, Candidate *candidate, Context *cx)
{
    const Tuner *tuner = &round->tuner;
    const Readings *readings = round->readings;
    const double range = sqrt(tuner->spacing * tuner_radius(tuner, candidate->map)),
                 unit = tuner_lambda_unit(tuner, &candidate->criterion);
    const unsigned every = (1U << readings->probes.dim) - 1;
    candidate->log_lambda = fmin(candidate->log_lambda, unit + 2);
    if (form == FORM_RETURNING) {
        // Whole and half values of nu keep to a few kernels, and the faster ones.
        const double nu = fmax(
            rint(2 * kernel_exponent(&candidate->criterion, readings->kernel_dim) + 0.4) / 2, 0.5);
        candidate->criterion =
            (Criterion){CRITERION_MATERN, nu + (double)readings->kernel_dim / 2, 1 / range};
        candidate->degree = 0;
        const double change = tuner_lambda_unit(tuner, &candidate->criterion) - unit;
        candidate->log_lambda += change;
        for (size_t t = 0; t < candidate->extra_count; t++)
            candidate->extras[t].log_variance += change;
    } else if (form == FORM_SECOND_SCALE) {
        add_extra(round, every, candidate->map, sqrt(tuner->spacing * range), candidate);
    } else if (form == FORM_STRINGS) {
        const unsigned along = 1U << (readings->along - 1);
        size_t levels;
        TRY(count_places(&readings->probes, readings->along, true, &levels, cx));
        if (round->places <= FEW_PLACES)
            add_extra(round, every - along, round->map, 0.7 * tuner->spacing, candidate);
        if (levels <= FEW_PLACES)
            add_extra(round, along, round->map, 4 * tuner->spacing, candidate);
    }
    return OK;
}

static Status try_form(Round *round, Form form, const Candidate *from, Candidate *best, Context *cx)
{
    const Needs *needs =
        &NEEDS[round->readings->along && form == FORM_RETURNING ? FORM_STRINGS : form];
    const size_t dim = round->readings->probes.dim;
    Tuner *tuner = &round->tuner;
    const FreeParts all = round->freedom;
    const MapKind widest = round_map_kind(round),
                  kind = form == FORM_DIRECTIONS               ? widest
                         : round->readings->along && all.scale ? MAP_ALONG
                         : form == FORM_RETURNING              ? MAP_FIXED
                         : widest == MAP_GENERAL && dim > 2    ? MAP_SCALED
                                                               : widest;
    Candidate rival = *from;
    TRY(start_form(round, form, &rival, cx));
    const size_t variables =
        2 * (rival.extra_count - from->extra_count) +
        (form == FORM_SECOND_SCALE || form == FORM_DIRECTIONS ? map_variables(kind, dim) : 0);
    if (form == FORM_STRINGS && !variables)
        return OK;
    round->freedom.kappa = rival.criterion.kappa > 0, round->freedom.order = !round->freedom.kappa;
    tuner->likely = true;
    Verdict verdict;
    double score, surplus = 1;
    TRY(tuner_judge(tuner, best, &verdict, cx));
    const Evidence likely = {needs->likely.least + round_price(round, variables),
                             needs->likely.errors};
    tuner->goal = round->likely ? verdict.score - likely.least : verdict.score;
    TRY(tune(tuner, kind, &rival, &score, cx));
    const bool hopeful = score < tuner->goal;
    tuner->goal = INFINITY;
    if (hopeful && round->likely)
        TRY(round_surplus(round, best, &rival, likely, &surplus, cx));
    tuner->likely = false;
    Evidence alone = round->readings->covariate_count ? WITH_COVARIATES
                     : variables                      ? FOR_MORE
                                                      : FOR_RANGE;
    alone.least += round_price(round, variables);

    if (hopeful && surplus > 0)
        TRY(round_surplus(round, best, &rival, round->likely ? needs->besides : alone, &surplus,
                          cx));
    if (hopeful && surplus > 0)
        *best = rival;
    tuner->likely = round->likely, round->freedom = all;
    return OK;
}

Status try_forms(Round *round, Candidate *best, Context *cx)
{
    const Readings *readings = round->readings;
    const Candidate plain = *best;
    if (readings->along)
        TRY(try_form(round, FORM_STRINGS, &plain, best, cx));

    TRY(try_form(round, FORM_RETURNING, best, best, cx));
    if (readings->probes.dim <= TURNED_DIM_MAX && !best->extra_count)
        TRY(try_form(round, FORM_SECOND_SCALE, &plain, best, cx));
    // Those of strings come last, as the other forms explain much that looks like them.
    return readings->along && round->likely && round->freedom.scale
               ? try_form(round, FORM_DIRECTIONS, best, best, cx)
               : OK;
}
