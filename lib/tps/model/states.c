// SPDX-License-Identifier: GPL-3.0-or-later
// The representation of a curve with added terms: a StateCurve for each column, plus the trend.

#include "states/curve.h"
#include "tps/model/representation.h"

// The errors of one column. The trend adds those of its terms, less the curves through them.
typedef struct {
    const Trend *trend;
    const TrendBasis *basis;
    Kalman kalman;
    StateVariances variances;
    StateCurve *terms;
} ColumnErrors;

typedef struct {
    const Spline *spline;
    StateSpace space;
    StateCurve *curves;
} OpenStates;

static Status check_states(const Model *model, const Spline *spline, Context *cx)
{
    StateSpace space;
    bool sound = !spline->coupled && spline->period == 0 &&
                 frame_states(&spline->frame, &spline->criterion, spline->added, &space) &&
                 spline->row_width == spline->columns * state_row_width(&space);
    for (size_t i = 0; sound && i < spline->count; i++)
        sound =
            spline->which[i] != NO_MEASURE && (i == 0 || spline->sites[i - 1] <= spline->sites[i]);
    return sound ? OK : model_damaged(model, "table", cx);
}

static Status open_errors(void *self, const SplineColumn *column, Pool *pool, void **opened,
                          Context *cx)
{
    const OpenStates *state = self;
    const Spline *spline = state->spline;
    ColumnErrors *errors = *opened =
        NEW_WITH(pool, ColumnErrors, &spline->trend, .basis = &column->basis);
    const size_t count = spline->count, width = state_row_width(&state->space);
    const size_t terms = column->basis.terms;
    TRY(kalman_create(&state->space, count, spline->sites, terms, 0, pool, &errors->kalman, cx));
    double *ridge = NEW(pool, double, count), *rows = NEW(pool, double, count, terms, width);
    double *numbers = errors->kalman.numbers, *fitted = NEW(pool, double, count);
    errors->terms = NEW(pool, StateCurve, terms);
    for (size_t i = 0, probe = 0; i < count; probe += isfinite(ridge[i++]) != 0) {
        ridge[i] = spline->ridges[i * spline->columns + column->index] < 0 ? INFINITY
                                                                           : column->ridge[probe];
        for (size_t k = 0; k < terms && isfinite(ridge[i]); k++)
            numbers[i * terms + k] = column->basis.values[probe + k * column->probes.count];
    }
    TRY(kalman_solve(&errors->kalman, ridge, cx));
    for (size_t i = 0; i < count * terms; i++)
        rows[i * width] = numbers[i];
    for (size_t k = 0; k < terms; k++)
        TRY(state_curve_create(&state->space, count, spline->sites, rows + k * width, terms * width,
                               fitted, pool, &errors->terms[k], cx));
    return state_variances_create(&errors->kalman.run, pool, &errors->variances, cx);
}

static Status open_states(const Evaluation *job, Pool *pool, void **opened, Context *cx)
{
    const Spline *spline = job->spline;
    OpenStates *state = *opened = NEW_WITH(pool, OpenStates, .spline = spline);
    state->curves = NEW(pool, StateCurve, spline->columns);

    frame_states(&spline->frame, &spline->criterion, spline->added, &state->space);
    for (size_t column = 0; column < spline->columns; column++)
        TRY(state_curve_create(&state->space, spline->count, spline->sites,
                               spline->coefficients + column * state_row_width(&state->space),
                               spline->row_width, NULL, pool, &state->curves[column], cx));
    for (size_t m = 0; m < job->measures.count; m++)
        TRY(node_rule_check(&state->curves->rule, &job->measures.items[m], cx));
    return OK;
}

static Status states_values(void *self, const Targets *targets, double *values, Context *cx)
{
    const OpenStates *state = self;
    const Spline *spline = state->spline;
    const size_t columns = spline->columns;
    for (size_t column = 0; column < columns; column++)
        TRY(state_curve_measure(&state->curves[column], &targets->stated, values + column, columns,
                                cx));
    for (size_t i = 0; i < targets->probes.count; i++)
        trend_add(&spline->trend, &targets->probes, targets->covariates, i, columns,
                  spline->polynomial, values + i * columns);
    return OK;
}

static Status states_variances(void *self, const Targets *targets, double *variances, Context *cx)
{
    const ColumnErrors *errors = self;

    const TrendBasis *basis = errors->basis;
    const size_t count = targets->probes.count, terms = basis->terms;
    SCOPED_POOL(pool);
    double *met = NEW(&pool, double, count, terms), *row = NEW(&pool, double, basis->size + terms),
           *own = row + basis->size;
    TRY(state_variances_at(&errors->variances, &targets->stated, variances, cx));
    for (size_t k = 0; k < terms; k++)
        TRY(state_curve_measure(&errors->terms[k], &targets->stated, met + k, terms, cx));
    for (size_t i = 0; i < count; i++) {
        trend_measure(errors->trend, &targets->probes, targets->covariates, i,
                      memset(row, 0, basis->size * sizeof *row), 1);
        for (size_t k = 0; k < terms; k++) {
            const double *column = errors->kalman.triangle + k * terms;
            own[k] = (dot(basis->size, basis->combinations + k * basis->size, row) -
                      dot(k, column, own)) /
                     column[k];
            variances[i] += pow(own[k] - met[i * terms + k], 2);
        }
        variances[i] = variances[i] < 0 ? 0 : variances[i];
    }
    return OK;
}

const Representation STATES_REPRESENTATION = {
    "tps-states", NULL, check_states, open_states, states_values, open_errors, states_variances};
