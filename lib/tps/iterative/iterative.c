// SPDX-License-Identifier: GPL-3.0-or-later
// Iterative refinement. A pass of conjugate gradients, over a product just accurate enough for it,
// reduces the residual some way; a product accurate enough for the whole solution then measures
// what is really left, and the next pass starts from that.
//
// Several columns are solved as one long vector, which takes no more iterations and shares the
// kernel among them.
#include "tps/iterative/iterative.h"

#include <gsl/gsl_statistics_double.h>

#include "solve/cg.h"
#include "sum/tile.h"
#include "tps/iterative/state.h"

enum {
    FIRST_ITERATIONS = 60, // in a pass; doubled each time that they run out
    PASSES_MAX = 16,
    SETBACKS_MAX = 3,          // passes that fail to halve the residual
    NUMBERS_AT_ONCE = 1 << 21, // in the columns that are solved together
    CHECKED_ROWS = 256,        // by direct sums
};

// Shares of the tolerance: where conjugate gradients aim, what a product must then show, and how
// far it may err. The rest is left for the rounding of direct sums.
static const double AIM = 0.4, ACCEPT = 0.7, PRODUCT_ERROR = 0.1;

// A failure is put down to rounding if so many roundings of the largest term pass the tolerance.
static const double ROUNDINGS = 1000;

// What keeps the product definite: its error between coefficients that each carry unit energy.
// Where accuracy is dear, passes are short, and bear more.
static const double FORM_ERROR = 100, DEAR_FORM_ERROR = 400;

// The most that one pass reduces the residual by. Accuracy is dearest in three dimensions.
static const double PASS_GAIN = 1e-4, DEAR_PASS_GAIN = 1e-3;

// Old weights serve while the ridge has changed by less than this share, times the square root of
// the cost of a pair: the further iterations then take less time than new weights would.
static const double RIDGE_DRIFT = 0.5;

Status iterative_create(const System *system, Pool *pool, Iterative **solver, Context *cx)
{
    Iterative *self = *solver =
        NEW_WITH(pool, Iterative, pool, *system, .least_ridge = rays_least_ridge(system));
    const Probes *given = &system->probes;
    const size_t count = given->count;
    progress(cx, "ordering", 0, NAN);
    TRY(kdtree_build(&self->tree, given->dim, count, given->sites, pool, cx));
    TRY(probes_gather(given, self->tree.order, count, pool, &self->probes, cx));
    pool_release(pool, self->tree.sites);
    self->tree.sites = (double *)self->probes.sites;
    TRY(anchors_init(&self->anchors, system, pool, cx));
    System smooth = *system;
    smooth.terms -= system->covariance->definite ? system->terms : system->rough;
    self->smooth = self->anchors;
    if (smooth.terms < system->terms)
        TRY(anchors_init(&self->smooth, &smooth, pool, cx));
    self->rays_pool = GRANTED(pool_child(pool));
    self->ridge = NEW(pool, double, count);
    self->units = NEW(pool, double, count);
    self->importance = NEW(pool, double, count);
    self->at_anchors = NEW(pool, double, PRODUCT_COLUMNS, system->terms);
    self->anchor_scratch = NEW(pool, double, system->terms);
    return isfinite(self->least_ridge) ? OK : find_neighbours(self, cx);
}

// A residual moves the fit by about its size times the kernel over the row's ridge. So a row with a
// huge ridge, as a loss gives to outliers, counts for that much less: the mere rounding of its
// value would otherwise exceed the tolerance.
static void set_importance(Iterative *self)
{
    const Anchors *anchors = &self->anchors;
    double level = anchors->kernel;
    for (size_t k = 0; k < anchors->count; k++)
        level = fmax(level, self->ridge[anchors->indices[k]]);
    level *= (double)self->probes.count; // as all the rows may pull one way
    for (size_t i = 0; i < self->probes.count; i++)
        self->importance[i] = self->ridge[i] > level ? level / self->ridge[i] : 1;
}

static Status set_ridge(Iterative *self, const double *ridge, Context *cx)
{
    const size_t count = self->probes.count;
    const double drift =
        1 + RIDGE_DRIFT * (self->scheme == &RAY_SCHEME ? 1 : sqrt(probes_cost(&self->probes)));
    bool serves = self->factored_ridge != NULL;
    for (size_t i = 0; i < count; i++) {
        const double entry = self->ridge[i] = ridge ? ridge[self->tree.order[i]] : 0;
        serves = serves && entry <= drift * self->factored_ridge[i] &&
                 self->factored_ridge[i] <= drift * entry;
    }
    if (serves)
        return OK;
    pool_release(self->pool, self->factored_ridge);
    self->factored_ridge = NULL;
    TRY(anchors_choose(&self->anchors, &self->system, self->tree.order, self->ridge, cx));
    self->scheme =
        gsl_stats_min(self->ridge, 1, count) >= self->least_ridge ? &RAY_SCHEME : &NEIGHBOUR_SCHEME;
    TRY(self->scheme->factor(self, cx));
    set_importance(self);
    self->factored_ridge = COPY(self->pool, self->ridge, count);
    return OK;
}

static Status apply_reduced(void *solver, const double *x, double *product, Context *cx)
{
    Iterative *self = solver;
    const size_t count = self->probes.count;
    double *balanced = memcpy(self->scratch, x, count * self->width * sizeof *x);
    for (size_t k = 0; k < self->width; k++)
        anchors_balance(&self->anchors, balanced + k * count);
    TRY(self->scheme->multiply(self, balanced, product, cx));
    for (size_t k = 0; k < self->width; k++, product += count, balanced += count) {
        for (size_t i = 0; i < count; i++)
            product[i] += self->ridge[i] * balanced[i];
        anchors_reduce(&self->anchors, product, self->anchor_scratch);
    }
    return OK;
}

static Status precondition(void *solver, const double *residual, double *correction,
                           UNUSED Context *cx)
{
    const Iterative *self = solver;
    for (size_t at = 0; at < self->width * self->probes.count; at += self->probes.count)
        self->scheme->correct(self, residual + at, correction + at);
    return OK;
}

// The largest size in some columns of a number times its row's weight (NULL: 1); NAN if any is.
static double largest_size(size_t count, size_t width, const double *numbers, const double *weights)
{
    double largest = 0;
    bool odd = false;
    for (size_t k = 0; k < width; k++, numbers += count)
        for (size_t i = 0; i < count; i++) {
            const double size = fabs(weights ? weights[i] * numbers[i] : numbers[i]);
            largest = size > largest ? size : largest;
            odd |= isnan(size) != 0;
        }
    return odd ? NAN : largest;
}

// The largest residual, which it also shows as progress through all passes and columns.
static double watch_residual(void *solver, const double *residual)
{
    const Iterative *self = solver;
    const double error = largest_size(self->probes.count, self->width, residual, self->importance);
    const double done = log(error / self->first_error) / log(self->goal / self->first_error);
    progress(self->cx, "solving",
             ((double)self->column + (double)self->width * fmin(fmax(done, 0), 1)) /
                 (double)self->columns,
             error);
    return error;
}

// As anchors_value, for one of the columns in hand.
static double polynomial_at(const Iterative *self, size_t column, size_t row)
{
    return anchors_value(&self->anchors, self->at_anchors + column * self->anchors.count, row);
}

// The columns in hand on their way to a solution.
typedef struct {
    double tolerance;
    double error, best; // the largest residual: now, and at its least
    double care;        // scales every error allowed to a product; lowered by setbacks
    size_t limit, iterations, setbacks;
} Refinement;

// Sets the residual of the coefficients, and the polynomial part.
static Status measure_residual(Iterative *self, Refinement *attempt, double allowed, Context *cx)
{
    const size_t count = self->probes.count;
    if (largest_size(count, self->width, self->coefficients, NULL) == 0)
        memset(self->sums, 0, count * self->width * sizeof *self->sums);
    else {
        if (self->scheme->require)
            TRY(self->scheme->require(self, self->coefficients,
                                      (Accuracy){.sum_error = attempt->care * allowed}, cx));
        TRY(self->scheme->multiply(self, self->coefficients, self->sums, cx));
    }
    for (size_t k = 0, at = 0; k < self->width; k++) {
        for (size_t i = 0; i < count; i++, at++)
            self->residual[at] =
                self->values[at] - self->sums[at] - self->ridge[i] * self->coefficients[at];
        anchors_reduce(&self->anchors, self->residual + k * count,
                       self->at_anchors + k * self->anchors.count);
    }
    attempt->error = largest_size(count, self->width, self->residual, self->importance);
    return OK;
}

static double next_goal(const Iterative *self, double error)
{
    const double goal = error * (self->probes.dim == 3 ? DEAR_PASS_GAIN : PASS_GAIN);
    // A pass that would end near the final goal may as well try for it.
    return goal < 30 * self->goal ? self->goal : goal;
}

static Status run_pass(Iterative *self, Refinement *attempt, double goal, bool *reached,
                       Context *cx)
{
    const size_t count = self->probes.count, size = count * self->width;
    // The preconditioner's answer shows how large the step's coefficients will be.
    TRY(precondition(self, self->residual, self->step, cx));
    const Accuracy accuracy = {
        NULL, attempt->care * goal * PRODUCT_ERROR / AIM, self->units,
        attempt->care * (self->probes.dim == 3 ? DEAR_FORM_ERROR : FORM_ERROR), 0};
    if (self->scheme->require)
        TRY(self->scheme->require(self, self->step, accuracy, cx));
    memset(self->step, 0, size * sizeof *self->step);
    const CgProblem problem = {size,           self, apply_reduced,  precondition,
                               watch_residual, goal, attempt->limit, NULL};
    CgOutcome outcome;
    const Status status = cg_solve(&problem, self->residual, self->step, &outcome, cx);
    if (status != OK && status != ILL_CONDITIONED)
        return status;
    *reached = status == OK;
    attempt->iterations += outcome.iterations;
    attempt->limit *= outcome.iterations == attempt->limit ? 2 : 1;
    // The step is balanced on its own, so that the rounding of the large sum does not recur.
    for (size_t at = 0; at < size; at += count)
        anchors_balance(&self->anchors, self->step + at);
    add_scaled(size, 1, self->step, self->coefficients);
    return OK;
}

static void suffer_setback(Refinement *attempt)
{
    attempt->setbacks++;
    attempt->care *= 1e-2;
}

// s - (A + diag(ridge)) c in some rows, column after column.
static Status direct_remainders(const Iterative *self, size_t count, const size_t *rows,
                                double *remainders, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t width = self->width, all = self->probes.count;
    double *sums = NEW(&pool, double, count, width);
    Probes sample;
    TRY(probes_gather(&self->probes, rows, count, &pool, &sample, cx));
    transpose(width, all, self->coefficients, self->rows[0]);
    TRY(covariance_sum(self->system.covariance, &sample, &self->probes, width, self->rows[0], sums,
                       cx));
    for (size_t k = 0; k < width; k++)
        for (size_t i = 0; i < count; i++)
            *remainders++ = self->values[k * all + rows[i]] - sums[i * width + k] -
                            self->ridge[rows[i]] * self->coefficients[k * all + rows[i]];
    return OK;
}

// By direct sums on a sample of rows: the largest residual, and the most that the fast sums differ.
// The rows are drawn at random, but for the one with the largest coefficient.
static Status check_rows(const Iterative *self, double *residual, double *mismatch, Context *cx)
{
    const size_t count = self->probes.count, width = self->width;
    const size_t checked = size_min(count, CHECKED_ROWS);
    size_t rows[CHECKED_ROWS] = {0}, largest = 0;
    Random random = {count};
    for (size_t i = 0; i < count * width; i++)
        if (fabs(self->coefficients[i]) > fabs(self->coefficients[largest]))
            largest = i, rows[0] = i % count;
    for (size_t k = 1; k < checked; k++)
        rows[k] = (k * count + random_bits(&random) % count) / checked;
    SCOPED_POOL(pool);
    double *residuals = NEW(&pool, double, width, checked),
           *mismatches = NEW(&pool, double, width, checked);
    const double *importance = PICK_ROWS(&pool, self->importance, 1, checked, rows);
    TRY(direct_remainders(self, checked, rows, residuals, cx));
    for (size_t k = 0, at = 0; k < width; k++)
        for (size_t i = 0; i < checked; i++, at++) {
            residuals[at] -= polynomial_at(self, k, rows[i]);
            mismatches[at] = residuals[at] - self->residual[k * count + rows[i]];
        }
    *residual = largest_size(checked, width, residuals, importance);
    *mismatch = largest_size(checked, width, mismatches, importance);
    return OK;
}

// After a setback the products are finer, so what direct sums still add is their own rounding, and
// it is enough that both kinds of sum meet the tolerance.
static Status confirm(Iterative *self, Refinement *attempt, bool *confirmed, Context *cx)
{
    double residual, mismatch;
    TRY(check_rows(self, &residual, &mismatch, cx));
    *confirmed = residual <= attempt->tolerance && (attempt->setbacks > 0 || self->scheme->refine ||
                                                    mismatch <= (1 - ACCEPT) * attempt->tolerance);
    if (*confirmed)
        return OK;
    attempt->best = fmax(residual, attempt->error);
    suffer_setback(attempt);
    if (self->scheme->refine)
        TRY(self->scheme->refine(self, cx));
    return measure_residual(self, attempt, PRODUCT_ERROR * attempt->tolerance, cx);
}

static Status give_up(Iterative *self, const Refinement *attempt, Context *cx)
{
    const double times = fmax(attempt->best / attempt->tolerance, 1);
    const double largest = largest_size(self->probes.count, self->width, self->coefficients, NULL);
    self->clashing =
        !(ROUNDINGS * DBL_EPSILON * largest * self->anchors.kernel < attempt->tolerance);
    if (!self->clashing)
        return FAIL(cx, ILL_CONDITIONED,
                    "the residual is still %.2g times the tolerance after %zu iterations", times,
                    attempt->iterations);
    return FAIL(
        cx, ILL_CONDITIONED,
        "the residual stays at %.2g times the tolerance, which is out of reach in double precision",
        times);
}

// After a setback, or on a grid, whose sums are only as fine as the ridge needs, settles for a
// looser tolerance if the request allows one that has been met.
static void relent(const Iterative *self, const IterativeRequest *request, Refinement *attempt)
{
    if ((attempt->setbacks == 0 && !self->scheme->refine) || self->width > 1 || !request->bearable)
        return;
    const double hidden =
        sqrt(gsl_stats_min(self->ridge, 1, self->probes.count)) *
        system_hidden_error(self->probes.count, self->ridge, self->coefficients, 1);
    const double bearable =
        fmax(request->bearable[self->column], fmin(hidden, request->ceilings[self->column]));
    if (attempt->error <= bearable)
        attempt->tolerance = fmax(attempt->tolerance, bearable);
}

static Status solve_columns(Iterative *self, const IterativeRequest *request, size_t *iterations,
                            Context *cx)
{
    const double tolerance = request->tolerances[self->column];
    const bool trial = request->trial;
    Refinement attempt = {.tolerance = tolerance, .care = 1, .limit = FIRST_ITERATIONS};
    TRY(measure_residual(self, &attempt, PRODUCT_ERROR * tolerance, cx));
    self->first_error = attempt.best = attempt.error;
    self->goal = AIM * tolerance;
    for (size_t pass = 0; pass < PASSES_MAX && isfinite(attempt.error); pass++) {
        bool done = trial;
        relent(self, request, &attempt);
        if (attempt.error <= (attempt.setbacks ? 1 : ACCEPT) * attempt.tolerance) {
            if (!trial)
                TRY(confirm(self, &attempt, &done, cx));
            if (done)
                return OK;
        }
        if (attempt.setbacks >= (self->width > 1 ? 1 : SETBACKS_MAX))
            break;
        const double goal = next_goal(self, attempt.error);
        TRY(run_pass(self, &attempt, goal, &done, cx));
        *iterations = attempt.iterations;
        // Without fitted values, the polynomial part needs sums at the anchors alone.
        if (done && trial && goal == self->goal)
            return request->fitted ? measure_residual(self, &attempt, PRODUCT_ERROR * tolerance, cx)
                                   : direct_remainders(self, self->anchors.count,
                                                       self->anchors.indices, self->at_anchors, cx);
        TRY(measure_residual(self, &attempt, next_goal(self, goal) * PRODUCT_ERROR / AIM, cx));
        if (!(attempt.error < attempt.best / 2))
            suffer_setback(&attempt);
        attempt.best = fmin(attempt.best, attempt.error);
    }
    return give_up(self, &attempt, cx);
}

// A loss divides each misfit by its ridge, which would magnify the residual. So a trial gives the
// value that the coefficient implies, wherever that is within the tolerance.
static double fitted_value(const Iterative *self, size_t k, size_t i, bool trial)
{
    const size_t at = k * self->probes.count + i;
    if (trial && self->importance[i] == 1)
        return self->values[at] - self->ridge[i] * self->coefficients[at];
    return self->sums[at] + polynomial_at(self, k, i);
}

static Status take_columns(Iterative *self, const IterativeRequest *request,
                           const Solution *solution, Context *cx)
{
    const size_t count = self->probes.count;
    double **vectors[] = {&self->values,  &self->coefficients, &self->residual, &self->step,
                          &self->scratch, &self->sums,         &self->rows[0],  &self->rows[1]};
    for (size_t v = 0; self->width > self->room && v < sizeof vectors / sizeof *vectors; v++) {
        pool_release(self->pool, *vectors[v]);
        *vectors[v] = NEW(self->pool, double, count, self->width);
    }
    self->room = size_max(self->room, self->width);
    const double *tolerances = request->tolerances + self->column;
    for (size_t k = 0; k < self->width; k++) {
        const double scale = self->scales[k] = k ? tolerances[0] / tolerances[k] : 1;
        for (size_t i = 0; i < count; i++) {
            const size_t from = self->tree.order[i] * self->columns + self->column + k;
            self->values[k * count + i] = scale * request->values[from];
            self->coefficients[k * count + i] =
                request->warm ? scale * solution->coefficients[from] : 0;
        }
    }
    return OK;
}

static void give_columns(const Iterative *self, const IterativeRequest *request, Solution *solution)
{
    const size_t count = self->probes.count, terms = self->anchors.count;
    for (size_t k = 0, column = self->column; k < self->width; k++, column++) {
        for (size_t i = 0; i < count; i++) {
            const size_t to = self->tree.order[i] * self->columns + column;
            solution->coefficients[to] = self->coefficients[k * count + i] / self->scales[k];
            if (request->fitted)
                request->fitted[to] = fitted_value(self, k, i, request->trial) / self->scales[k];
        }
        for (size_t term = 0; term < terms; term++)
            solution->polynomial[term * self->columns + column] =
                polynomial_at(self, k, count + term) / self->scales[k];
    }
}

// Columns that fail together are solved again one by one, so that each can relent or be blamed.
Status iterative_solve(Iterative *solver, const IterativeRequest *request, Solution *solution,
                       Context *cx)
{
    const size_t columns = solution->columns;
    solver->cx = cx, solver->columns = columns;
    TRY(set_ridge(solver, request->ridge, cx));
    size_t most = size_min(1 + NUMBERS_AT_ONCE / solver->probes.count, solver->scheme->columns);
    solution->iterations = 0;
    for (solver->column = 0; solver->column < columns;) {
        const double *tolerances = request->tolerances + solver->column;
        for (solver->width = 1; solver->width < size_min(most, columns - solver->column) &&
                                isnormal(tolerances[0] / tolerances[solver->width]);)
            solver->width++;
        TRY(take_columns(solver, request, solution, cx));
        size_t iterations = 0;
        const Status status = solve_columns(solver, request, &iterations, cx);
        if (status == ILL_CONDITIONED && solver->width > 1) {
            most = 1;
            continue;
        }
        TRY(status);
        solution->iterations = size_max(solution->iterations, iterations);
        give_columns(solver, request, solution);
        solver->column += solver->width;
    }
    return OK;
}
