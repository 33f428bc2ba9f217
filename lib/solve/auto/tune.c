// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/search.h"

#include "measure/map.h"

// Fair steps: in the order, in the logarithms of kappa and lambda, and in the logarithm of a
// stretch or in radians.
static const double ORDER_STEP = 0.3, KAPPA_STEP = 1.5, LAMBDA_STEP = 2, MAP_STEP = 0.3,
                    RANGE_STEP = 0.6;

// Lambda reaches this far, in its logarithm, below smoothing over one spacing and above smoothing
// over all the data. Kappa runs from this share of 1 / radius to this multiple of 1 / spacing.
static const double LAMBDA_BELOW = 26, LAMBDA_ABOVE = 3, LEAST_KAPPA = 0.1, MOST_KAPPA = 10;

// The change in a variable that gives its slope.
static const double SLIGHT = 1e-3;

// One tuning stretches no axis by more than exp(this).
static const double LONGEST_STRETCH = 2.4;

// Changes that matter: in the deviance of the matrix and of predictions in order, and in the
// logarithm of the mean squared error. A last walk along lambda that gains several times as much is
// followed by another descent.
static const double DEVIANCE_TOLERANCE = 0.1, LIKELY_TOLERANCE = 0.5, GAP_TOLERANCE = 1e-3,
                    WORTH_REDOING = 4;

// Two weak priors join a judge's score. Few readings, or few gaps, hardly tell one order from the
// next, and a criterion that is too smooth errs more than one that is too rough; so the square of
// the order's distance from that of most surveys has a price. And the score is flat toward
// lambda = 0, where a fit has spikes at the samples and reports no noise; so each factor e below
// smoothing over one spacing has a price too, which under the likelihood is a flat prior on the
// noise's deviation.
static const double USUAL_ORDER = 0.5; // above the least
typedef struct {
    double unusual, noiseless;
} Prices;
static const Prices DEVIANCE_PRICES = {1.8, 1}, GAP_PRICES = {0.1, 0.001};

// The working unit is at most so many spacings, which keeps neighbours within a kernel's table.
static const double WIDEST_FRAME = 1e4;

// try_directions stretches by exp(this), and shrinks across by as much.
static const double TRIED_STRETCH = 0.8;
enum { DIRECTIONS = 8 };

static void find_spread(const Probes *probes, double *spread)
{
    const size_t dim = probes->dim;
    double mean[DIM_MAX] = {0}, before[DIM_MAX];
    for (size_t i = 0; i < probes->count; i++) {
        const double *site = probes->sites + i * dim;
        for (size_t a = 0; a < dim; a++)
            mean[a] += (before[a] = site[a] - mean[a]) / (double)(i + 1);
        for (size_t a = 0; a < dim; a++)
            for (size_t b = 0; b < dim; b++)
                spread[a * dim + b] += before[a] * (site[b] - mean[b]) / (double)probes->count;
    }
}

double tuner_radius(const Tuner *tuner, const double *map)
{
    const size_t dim = tuner->readings->probes.dim;
    double square = 0;
    for (const double *row = map; row < map + dim * dim; row += dim)
        for (size_t a = 0; a < dim; a++)
            for (size_t b = 0; b < dim && row[a] != 0; b++)
                square += row[a] * tuner->spread[a * dim + b] * row[b];
    return square > 0 ? 2 * sqrt(square) : 1;
}

Status tuner_start(Tuner *tuner, TestUse use, const Candidate *start, Context *cx)
{
    const Probes *probes = &tuner->readings->probes;
    GapTest *test = &tuner->test;
    tuner_free(tuner);
    *tuner = (Tuner){tuner->readings, tuner->freedom, .added = start->added};
    tuner->variants = NEW(&tuner->pool, TrialKernel, VARIABLES_MAX);
    memcpy(tuner->map, start->map, sizeof tuner->map);
    TRY(gap_test_create(tuner->readings, start->map, use, &tuner->pool, test, cx));
    tuner->log_weight = log(test->typical_weight);
    find_spread(probes, tuner->spread);
    const double spacing = holdout_spacing(&test->beside, start->map, SPACING_RANK);
    tuner->spacing = spacing > 0 ? spacing : tuner_radius(tuner, start->map);

    // A slope with weight w holds the function as a value with weight w / spacing^2 does.
    double map[DIM_MAX * DIM_MAX];
    for (size_t i = 0; i < probes->dim * probes->dim; i++)
        map[i] = start->map[i] / tuner->spacing;
    Probes mapped = *probes;
    TRY(map_measures(map, &tuner->pool, &mapped, cx));
    for (size_t i = 0; i < probes->count && !probes_are_values(probes); i++)
        tuner->log_weight +=
            2 * log(measure_weight(probe_measure(&mapped, i))) / (double)probes->count;
    if (!tuner->freedom.order)
        return OK;
    Candidate plain = *start;
    plain.log_lambda = tuner_lambda_unit(tuner, &plain.criterion);
    TRY(tuner_judge(tuner, &plain, cx));
    tuner->gappiness =
        fmax(1 - pow(holdout_error(&test->beside) / holdout_error(&test->across), 2), 0);
    return OK;
}

void tuner_free(Tuner *tuner)
{
    trial_kernel_free(&tuner->kernel);
    for (size_t v = 0; tuner->variants && v < VARIABLES_MAX; v++)
        trial_kernel_free(&tuner->variants[v]);
    pool_free(&tuner->pool);
}

double lambda_for_spacing(const Criterion *criterion, size_t dim, double spacing)
{
    return log(kernel_constant(criterion->order, dim)) +
           2 * kernel_exponent(criterion, dim) * log(spacing) -
           log1p(pow(criterion->kappa * spacing / 2, 2));
}

double tuner_lambda_unit(const Tuner *tuner, const Criterion *criterion)
{
    double unit = lambda_for_spacing(criterion, tuner->readings->kernel_dim, tuner->spacing);
    for (const AddedTerm *term = tuner->added.items; term < tuner->added.items + tuner->added.count;
         term++)
        unit = fmax(unit, log(*term->variances) +
                              2 * term->nu * log(fmin(tuner->spacing / term->range, 1)));
    return tuner->log_weight + unit;
}

static double prior(const Tuner *tuner, const Candidate *candidate)
{
    const FreeParts *freedom = &tuner->freedom;
    if (freedom->no_priors)
        return 0;
    const double unusual =
        freedom->order ? pow(candidate->criterion.order - freedom->least_order - USUAL_ORDER, 2)
                       : 0;
    const double noiseless =
        freedom->lambda
            ? log1p(exp(tuner_lambda_unit(tuner, &candidate->criterion) - candidate->log_lambda))
            : 0;
    return tuner->likely
               ? DEVIANCE_PRICES.unusual * unusual + DEVIANCE_PRICES.noiseless * noiseless
               : GAP_PRICES.unusual * tuner->gappiness * unusual + GAP_PRICES.noiseless * noiseless;
}

static double working_radius(const Tuner *tuner, const Candidate *candidate)
{
    return fmin(tuner_radius(tuner, candidate->map), WIDEST_FRAME * tuner->spacing);
}

Status tuner_judge(Tuner *tuner, const Candidate *candidate, Context *cx)
{
    Verdict *verdict = &tuner->verdict;
    progress(cx, "choosing the criterion", NAN, NAN);
    TRY(trial_kernel_set(&tuner->kernel, NULL, tuner->readings, candidate,
                         working_radius(tuner, candidate), cx));
    *verdict = (Verdict){0};
    TRY(tuner->exact ? likelihood_deviance(&tuner->likelihood, &tuner->kernel, &verdict->score, cx)
                     : gap_test_judge(&tuner->test, tuner->likely,
                                      (Trials){.kernel = &tuner->kernel}, verdict, cx));
    verdict->score += prior(tuner, candidate);
    return OK;
}

size_t map_variables(MapKind kind, size_t dim)
{
    const bool scaled = kind == MAP_SCALED || kind == MAP_GENERAL;
    const bool turned = kind == MAP_TURNED || kind == MAP_GENERAL;
    return (scaled ? dim - 1 : kind == MAP_ALONG) + (turned ? dim * (dim - 1) / 2 : 0);
}

// Replaces two rows or columns (a, b) by (c a + s b, t a + d b).
static void mix(size_t dim, double *a, double *b, size_t stride, const double factors[4])
{
    for (size_t i = 0; i < dim * stride; i += stride) {
        const double first = a[i];
        a[i] = factors[0] * first + factors[1] * b[i];
        b[i] = factors[2] * first + factors[3] * b[i];
    }
}

// Stretches the plane of two mapped axes by exp(size) along an angle, and shrinks it across.
static void squeeze(size_t dim, double *map, size_t a, size_t b, double size, double angle)
{
    const double along = sinh(size) * cos(2 * angle), across = sinh(size) * sin(2 * angle);
    mix(dim, map + a * dim, map + b * dim, 1,
        (double[]){cosh(size) + along, across, across, cosh(size) - along});
}

static void turn(size_t dim, double *map, size_t a, size_t b, double angle)
{
    mix(dim, map + a, map + b, dim, (double[]){cos(angle), -sin(angle), sin(angle), cos(angle)});
}

// Stretches one mapped axis against all the others.
static void stretch(size_t dim, double *map, size_t axis, double size)
{
    for (size_t i = 0; i < dim * dim; i++)
        map[i] *= exp(i / dim == axis ? size : -size / (double)(dim - 1));
}

// Gives the variables after its own.
static const double *change_map(MapKind kind, const Readings *readings, const double *x,
                                double *map)
{
    const size_t dim = readings->probes.dim;
    if (kind == MAP_ALONG)
        stretch(dim, map, readings->along - 1, MAP_STEP * *x++);
    for (size_t axis = 0; axis + 1 < dim && (kind == MAP_SCALED || kind == MAP_GENERAL); axis++)
        stretch(dim, map, axis, MAP_STEP * *x++);
    for (size_t a = 0; a < dim && (kind == MAP_TURNED || kind == MAP_GENERAL); a++)
        for (size_t b = a + 1; b < dim; b++)
            if (kind == MAP_TURNED)
                turn(dim, map, a, b, MAP_STEP * *x++);
            else
                squeeze(dim, map, a, b, MAP_STEP * *x++, M_PI / 4);
    return x;
}

// The variables are those of the free parts: the order, kappa, lambda and the map; and the
// variance, the range and the map of each extra.
typedef struct {
    Tuner *tuner;
    MapKind kind;
    Candidate start;
    Descent descent;
    double x[VARIABLES_MAX];
} Tuning;

static Candidate candidate_at(const Tuning *tuning, const double *x)
{
    const FreeParts *freedom = &tuning->tuner->freedom;
    const Readings *readings = tuning->tuner->readings;
    Candidate candidate = tuning->start;
    if (freedom->order)
        candidate.criterion.order = ORDER_STEP * *x++;
    if (freedom->kappa)
        candidate.criterion.kappa = exp(KAPPA_STEP * *x++);
    const double unit = tuner_lambda_unit(tuning->tuner, &candidate.criterion);
    if (freedom->lambda)
        candidate.log_lambda = LAMBDA_STEP * *x++ + unit;
    x = change_map(tuning->kind, readings, x, candidate.map);
    for (size_t t = 0; t < candidate.extra_count; t++) {
        Extra *extra = &candidate.extras[t];
        extra->log_variance = LAMBDA_STEP * *x++ + unit;
        const double shrinking = exp(RANGE_STEP * *x++);
        for (size_t i = 0; i < readings->probes.dim * readings->probes.dim; i++)
            extra->map[i] *= shrinking;
        x = change_map(extra->whole ? tuning->kind : MAP_FIXED, readings, x, extra->map);
    }
    return candidate;
}

static Status score_at(void *self, const double *x, double *score, Context *cx)
{
    const Tuning *tuning = self;
    const Candidate candidate = candidate_at(tuning, x);
    TRY(tuner_judge(tuning->tuner, &candidate, cx));
    *score = tuning->tuner->verdict.score;
    return OK;
}

static Status curve_at(void *self, const double *x, double *score, double *slopes,
                       double *curvatures, Context *cx)
{
    const Tuning *tuning = self;
    Tuner *tuner = tuning->tuner;
    const size_t count = tuning->descent.count;
    const Candidate candidate = candidate_at(tuning, x);
    const double radius = working_radius(tuner, &candidate), own = prior(tuner, &candidate);
    double moved[VARIABLES_MAX], priors[VARIABLES_MAX][2] = {0};
    progress(cx, "choosing the criterion", NAN, NAN);
    TRY(trial_kernel_set(&tuner->kernel, NULL, tuner->readings, &candidate, radius, cx));
    for (size_t v = 0; v < 2 * count; v++) {
        memcpy(moved, x, count * sizeof *x);
        moved[v / 2] += v % 2 ? SLIGHT : -SLIGHT;
        const Candidate variant = candidate_at(tuning, moved);
        priors[v / 2][v % 2] = prior(tuner, &variant) - own;
        if (v % 2)
            TRY(trial_kernel_set(&tuner->variants[v / 2], &tuner->kernel, tuner->readings, &variant,
                                 radius, cx));
    }
    Verdict *verdict = &tuner->verdict;
    TRY(gap_test_judge(&tuner->test, tuner->likely,
                       (Trials){&tuner->kernel, count, tuner->variants}, verdict, cx));
    *score = verdict->score + own;
    for (size_t v = 0; v < count; v++) {
        slopes[v] = (verdict->slopes[v] + (priors[v][1] - priors[v][0]) / 2) / SLIGHT;
        verdict->curvatures[v * (count + 1)] += fmax(priors[v][0] + priors[v][1], 0);
    }
    for (size_t i = 0; i < count * count; i++)
        curvatures[i] = verdict->curvatures[i] / SLIGHT / SLIGHT;
    return OK;
}

static void add_variable(Tuning *tuning, double value, double low, double high, double step)
{
    Descent *descent = &tuning->descent;
    tuning->x[descent->count] = fmin(fmax(value, low), high) / step;
    descent->low[descent->count] = low / step;
    descent->high[descent->count++] = high / step;
}

// The score is nearly flat toward both ends of lambda, where a descent would stall. This walks one
// variable in whole steps while they pay.
static Status walk(const Descent *descent, size_t variable, double *x, double *best, Context *cx)
{
    double *own = x + variable;
    const double start = *own;
    for (int way = -1; way <= 1 && *own == start; way += 2)
        for (;;) {
            const double before = *own;
            double score = INFINITY;
            *own += way;
            if (*own >= descent->low[variable] && *own <= descent->high[variable])
                TRY(descent->score(descent->self, x, &score, cx));
            const bool climbing = isinf(*best) && way > 0 && *own <= descent->high[variable];
            if (!(score < *best - descent->tolerance) && !climbing) {
                *own = before;
                break;
            }
            *best = score;
        }
    return OK;
}

Status tune(Tuner *tuner, MapKind kind, double goal, Candidate *candidate, Context *cx)
{
    const FreeParts *freedom = &tuner->freedom;
    const Criterion *criterion = &candidate->criterion;
    const size_t map_count = map_variables(kind, tuner->readings->probes.dim);
    const double radius = tuner_radius(tuner, candidate->map),
                 unit = tuner_lambda_unit(tuner, criterion);
    const double tolerance = tuner->exact    ? DEVIANCE_TOLERANCE
                             : tuner->likely ? LIKELY_TOLERANCE
                                             : GAP_TOLERANCE;
    Tuning tuning = {tuner, kind, *candidate,
                     .descent = {&tuning, score_at, .tolerance = tolerance,
                                 .curve = tuner->exact ? NULL : curve_at, .goal = goal}};
    if (freedom->order)
        add_variable(&tuning, criterion->order, freedom->least_order, freedom->most_order,
                     ORDER_STEP);
    if (freedom->kappa)
        add_variable(&tuning, log(criterion->kappa), log(LEAST_KAPPA / radius),
                     log(MOST_KAPPA / fmin(tuner->spacing, radius)), KAPPA_STEP);
    const size_t lambda = tuning.descent.count;
    if (freedom->lambda) {
        const double order = freedom->order ? freedom->most_order : criterion->order;
        add_variable(&tuning, candidate->log_lambda - unit, -LAMBDA_BELOW,
                     2 * order * fmax(log(radius / tuner->spacing), 1) + LAMBDA_ABOVE, LAMBDA_STEP);
    }
    const double longest = LONGEST_STRETCH * (kind == MAP_ALONG ? 2 : 1);
    for (size_t i = 0; i < map_count; i++)
        add_variable(&tuning, 0, -longest, longest, MAP_STEP);
    for (size_t t = 0; t < candidate->extra_count; t++) {
        const Extra *extra = &candidate->extras[t];
        add_variable(&tuning, extra->log_variance - unit, -LAMBDA_BELOW, LAMBDA_BELOW, LAMBDA_STEP);
        add_variable(&tuning, 0, -LONGEST_STRETCH, 2 * LONGEST_STRETCH, RANGE_STEP);
        for (size_t i = 0; extra->whole && i < map_count; i++)
            add_variable(&tuning, 0, -LONGEST_STRETCH, LONGEST_STRETCH, MAP_STEP);
    }
    double *x = tuning.x, score;
    const bool walks = freedom->lambda && tuner->exact;
    if (tuner->exact)
        TRY(score_at(&tuning, x, &score, cx));
    if (walks && kind == MAP_FIXED)
        TRY(walk(&tuning.descent, lambda, x, &score, cx));
    TRY(descend(&tuning.descent, x, &score, cx));
    if (walks) {
        const double before = score;
        TRY(walk(&tuning.descent, lambda, x, &score, cx));
        if (before - score > WORTH_REDOING * tolerance)
            TRY(descend(&tuning.descent, x, &score, cx));
    }
    // Rounded here, where lambda can follow: its unit depends on the order.
    if (freedom->order)
        x[0] = round(x[0] * ORDER_STEP * 100) / 100 / ORDER_STEP;
    *candidate = candidate_at(&tuning, x);
    if (freedom->order)
        candidate->criterion.order = round(candidate->criterion.order * 100) / 100;
    candidate->score = score;
    return OK;
}

Status try_directions(Tuner *tuner, MapKind kind, double least, Candidate *candidate, Context *cx)
{
    const size_t dim = tuner->readings->probes.dim;
    Candidate start = *candidate;
    if (tuner->freedom.lambda)
        start.log_lambda = fmin(start.log_lambda, tuner_lambda_unit(tuner, &start.criterion));
    // Each axis both ways, or each direction in the plane of each two axes.
    const size_t count = kind == MAP_SCALED ? 2 * dim : dim * dim * DIRECTIONS;
    for (size_t i = 0; i < count; i++) {
        const size_t a = i / DIRECTIONS / dim, b = i / DIRECTIONS % dim;
        const double angle = M_PI * (double)(i % DIRECTIONS) / DIRECTIONS;
        Candidate rival = start;
        if (kind == MAP_SCALED)
            stretch(dim, rival.map, i / 2, i % 2 ? 2 * TRIED_STRETCH : -2 * TRIED_STRETCH);
        else if (a >= b)
            continue;
        else if (kind == MAP_TURNED)
            turn(dim, rival.map, a, b, angle);
        else
            squeeze(dim, rival.map, a, b, TRIED_STRETCH, angle);
        TRY(tuner_judge(tuner, &rival, cx));
        if (tuner->verdict.score < least)
            least = tuner->verdict.score, *candidate = rival;
    }
    return OK;
}
