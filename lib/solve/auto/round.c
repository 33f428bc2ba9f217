// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/search.h"

#include "measure/map.h"

// For anisotropy: across gaps, and by the likelihood. Below these it is a toss-up on real surveys.
static const Evidence FOR_ANISOTROPY = {0.03, 1.5}, LIKELY_ANISOTROPY = {6, 0.8};

// Past this stretch the predictors that were picked under the earlier map are the wrong ones.
static const double STALE_STRETCH = 3;
enum { REPICKS_MAX = 2 };

void round_free(Round *round)
{
    tuner_free(&round->tuner);
    pool_free(&round->pool);
}

Status round_pick(Round *round, const Candidate *candidate, Context *cx)
{
    const SearchPlan *plan = round->plan;
    pool_free(&round->pool);
    memcpy(round->map, candidate->map, sizeof round->map);
    TRY(gap_test_create(round->readings, candidate->map,
                        !plan->exact && (round->likely || plan->terms) ? TEST_IN_ORDER : TEST_TUNES,
                        &round->pool, &round->test, cx));
    TRY(tuner_init(&round->tuner, &round->freedom, &round->test, candidate, cx));
    round->tuner.likely = round->likely;
    return OK;
}

// It may lengthen the ways from some targets to their predictors very unequally. The predictors of
// strings are balanced from the start, as each term needs other ones.
bool round_is_stale(const Round *round, const double *map)
{
    enum { TARGETS = 32 };
    const Holdout *across = &round->test.across;
    const Probes *probes = &round->readings->probes;
    const size_t dim = probes->dim;
    double least = INFINITY, most = 0, then[DIM_MAX], now[DIM_MAX];
    for (size_t i = 0; i < size_min(across->count, TARGETS) * across->width; i++) {
        const double *site = probes->sites + across->members[i] * dim;
        const double *target = probes->sites + holdout_target(across, i / across->width) * dim;
        map_offset(dim, round->map, site, target, then);
        map_offset(dim, map, site, target, now);
        const double ratio = dot(dim, now, now) / dot(dim, then, then); // NaN at the target
        least = fmin(least, ratio), most = fmax(most, ratio);
    }
    return !round->plan->exact && !(round->readings->along && round->likely) &&
           sqrt(most / least) > STALE_STRETCH;
}

MapKind round_map_kind(const Round *round)
{
    const FreeParts *freedom = &round->freedom;
    return freedom->scale      ? freedom->rotation ? MAP_GENERAL : MAP_SCALED
           : freedom->rotation ? MAP_TURNED
                               : MAP_FIXED;
}

double round_price(const Round *round, size_t variables)
{
    return 2 * (double)variables *
           (round->tuner.likely ? 1
                                : 2 / (double)size_min(round->places, round->test.across.count));
}

Status round_surplus(Round *round, const Candidate *first, const Candidate *second, Evidence needed,
                     double *surplus, Context *cx)
{
    Verdict verdicts[2];
    TRY(tuner_judge(&round->tuner, first, &verdicts[0], cx));
    TRY(tuner_judge(&round->tuner, second, &verdicts[1], cx));
    const double doubt =
        sqrt(squared_distance(GAP_REGIONS, verdicts[0].shares, verdicts[1].shares));
    *surplus = isinf(verdicts[0].score)
                   ? INFINITY
                   : verdicts[0].score - verdicts[1].score - needed.least - needed.errors * doubt;
    return OK;
}

Status round_try_map(Round *round, MapKind kind, double score, Candidate *rival, Candidate *best,
                     Context *cx)
{
    Tuner *tuner = &round->tuner;
    const size_t dim = round->readings->probes.dim;
    Evidence needed = tuner->likely ? LIKELY_ANISOTROPY : FOR_ANISOTROPY;
    needed.least += round_price(round, map_variables(kind, dim));
    // Axes in unlike units have no default.
    if (kind == MAP_ALONG ||
        (kind == MAP_SCALED && !round->plan->axes_alike && !round->readings->along))
        needed = (Evidence){0};
    Verdict verdict;
    TRY(tuner_judge(tuner, best, &verdict, cx));
    if ((tuner->likely && !round->readings->along) || kind == MAP_TURNED)
        TRY(try_directions(tuner, kind, rival, &score, cx));
    for (int picks = 0;; picks++, needed = (Evidence){0}) {
        double surplus = 0;
        tuner->goal = picks ? INFINITY : verdict.score - needed.least;
        TRY(tune(tuner, kind, rival, &score, cx));
        if (score < tuner->goal)
            TRY(round_surplus(round, best, rival, needed, &surplus, cx));
        tuner->goal = INFINITY;
        if (!(surplus > 0))
            return OK;
        *best = *rival;
        if (picks == REPICKS_MAX || !round_is_stale(round, best->map))
            return OK;
        TRY(round_pick(round, best, cx));
    }
}
