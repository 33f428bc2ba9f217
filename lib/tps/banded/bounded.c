// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/banded/hermite.h"

#include "solve/barrier.h"

// The limits are eased by this share of the range, so that exact samples which lie on one leave the
// search some room; and by at least these roundings of the values.
static const double EASING = 1e-8, ROUNDINGS = 2000 * DBL_EPSILON;

// A control within this many easings of a limit rests on it.
static const double RESTING = 20;

// A resting piece is split while it could span more than this share of the range. The strictness
// then costs the curve less than that.
static const double NEARLY_FLAT = 3e-4;

// Where rounding ends the splitting sooner, spans above this share draw a warning.
static const double TOO_COARSE = 3e-2;

// Each round splits into PARTS.
enum { PARTS = 4, ROUNDS_MAX = 12 };

// The least ridge, as a share of the kernel across the shortest interval. Exact measurements can
// then give way where the knots are still too coarse for them, and the pieces there get split.
static const double YIELDING = 1e-13;

// Controls are a few numbers, linear in a piece, between the least and the greatest of which its
// values or its slopes lie. They close in on the piece as the square of its length. For a
// polynomial they are Bernstein's coefficients.
//
// With exponentials they are the middle value and the control polygon of the space of 1, t and
// exp(+-kappa t). That holds the slope under tension; other pieces it only follows closely.
enum { EXPONENTIAL_CONTROLS = 5 };

// Halved this often, a piece is within rounding of its controls. One with exponentials is halved a
// few times before they are believed.
enum { HALVINGS_MAX = 24, EXPONENTIAL_HALVINGS = 3 };

// Below this kappa h, the arm of the control polygon is a third of h, to 1e-7.
static const double NEARLY_CUBIC = 1e-3;

// Of the values for `order` 0, and of the slopes for 1. At most PIECE_TERMS_MAX.
static size_t controls_count(const Operator *op, size_t order)
{
    return op->decays ? EXPONENTIAL_CONTROLS : op->terms - order;
}

// On the part of the piece from `from` to `to`. The first and the last lie on it, at those ends.
static void piece_controls(const Piece *piece, size_t order, double from, double to,
                           double *controls)
{
    const Operator *op = piece->op;
    if (op->decays == 0) {
        double factor = 1;
        for (size_t k = 0; k + order < op->terms; k++) {
            controls[k] = piece->polynomial[k + order] * factor;
            factor /= (double)(k + 1);
        }
        bernstein_coefficients(op->terms - order, from, to, controls);
        return;
    }
    // The arm is (sinh s - s) / (kappa (cosh s - 1)).
    const double s = op->kappa * (to - from), gone = -expm1(-s);
    const double arm = s < NEARLY_CUBIC
                           ? (to - from) / 3
                           : (-expm1(-2 * s) - 2 * s * exp(-s)) / (gone * gone * op->kappa);
    controls[0] = piece_derivative(piece, order, from);
    controls[1] = controls[0] + arm * piece_derivative(piece, order + 1, from);
    controls[2] = piece_derivative(piece, order, (from + to) / 2);
    controls[4] = piece_derivative(piece, order, to);
    controls[3] = controls[4] - arm * piece_derivative(piece, order + 1, to);
}

// The limits on the values (order 0) or the slopes (1) of one piece, before they are eased.
typedef struct {
    size_t count; // of controls; 0 if there is no limit
    double low, high, easing;
} Limits;

static Limits limits_of(const BoundedCurve *curve, size_t order, double length)
{
    const Bounds *bounds = &curve->bounds;
    const size_t count = controls_count(curve->knots.op, order);
    const double easing = EASING * curve->range + ROUNDINGS * curve->level / (order ? length : 1);
    if (order == 0)
        return (Limits){bounds_limit_values(bounds) ? count : 0, bounds_low(bounds),
                        bounds_high(bounds), easing};
    return (Limits){bounds->direction ? count : 0, bounds->direction > 0 ? 0 : -INFINITY,
                    bounds->direction < 0 ? 0 : INFINITY, easing};
}

// Constant data have no spread, and may lie outside the bounds.
void bounded_set_range(BoundedCurve *curve, double spread, double level)
{
    const double nearest = bounds_nearest(&curve->bounds, 0);
    curve->level = fmax(level, fabs(nearest));
    curve->range = spread > 0 ? spread : curve->level > 0 ? curve->level : 1;
}

static size_t guards_per_piece(const BoundedCurve *curve)
{
    return limits_of(curve, 0, 1).count + limits_of(curve, 1, 1).count;
}

// Whether the values, or the slopes, pass the limits anywhere from `from` to `to`.
static bool part_breaches(const Piece *piece, size_t order, const Limits *limits, double from,
                          double to, int halvings)
{
    double controls[PIECE_TERMS_MAX];
    piece_controls(piece, order, from, to, controls);
    bool doubtful = piece->op->decays && halvings < EXPONENTIAL_HALVINGS;
    for (size_t k = 0; k < limits->count; k++) {
        const bool outside = controls[k] < limits->low || controls[k] > limits->high;
        if (outside && (k == 0 || k + 1 == limits->count))
            return true;
        doubtful |= outside;
    }
    const double middle = (from + to) / 2;
    return doubtful && halvings < HALVINGS_MAX &&
           (part_breaches(piece, order, limits, from, middle, halvings + 1) ||
            part_breaches(piece, order, limits, middle, to, halvings + 1));
}

static bool breaches(const BoundedCurve *curve, const Piece *piece, double easings)
{
    for (size_t order = 0; order < 2; order++) {
        Limits limits = limits_of(curve, order, piece->length);
        limits.low -= easings * limits.easing;
        limits.high += easings * limits.easing;
        if (limits.count && part_breaches(piece, order, &limits, 0, piece->length, 0))
            return true;
    }
    return false;
}

bool bounded_breached(const BoundedCurve *curve, const Hermite *free)
{
    const HermiteKnots *knots = free->knots;
    for (size_t k = 0; k + 1 < knots->count; k++) {
        double terms[PIECE_TERMS_MAX];
        Piece piece;
        hermite_piece(free, k, 0, terms);
        piece_open(knots->op, knot_gap(knots, k), terms, &piece);
        if (breaches(curve, &piece, 0))
            return true;
    }
    return false;
}

// Fills the interval's spare rows with its controls, in units that make EASING their easing.
static void guard_interval(BoundedCurve *curve, size_t k, double *low, double *high)
{
    const Operator *op = curve->knots.op;
    Interval interval;
    double modes[MODES_MAX][LOCALS_MAX], guards[2 * PIECE_TERMS_MAX][LOCALS_MAX];
    knot_interval(&curve->knots, k, &interval);
    interval_rows(&interval, modes);
    for (size_t local = 0; local < interval_locals(op); local++) {
        double unit[LOCALS_MAX] = {0}, amplitudes[MODES_MAX], terms[PIECE_TERMS_MAX];
        unit[local] = 1;
        for (size_t mode = 0; mode < op->modes; mode++)
            amplitudes[mode] = modes[mode][local];
        Piece piece;
        interval_piece(&interval, unit, unit + op->modes + op->order, amplitudes, terms);
        piece_open(op, interval.length, terms, &piece);
        for (size_t order = 0, guard = 0; order < 2; order++) {
            const Limits limits = limits_of(curve, order, interval.length);
            const double factor = EASING / limits.easing;
            piece_controls(&piece, order, 0, interval.length, terms);
            for (size_t i = 0; i < limits.count; i++, guard++) {
                guards[guard][local] = factor * terms[i];
                low[guard] = factor * limits.low - EASING;
                high[guard] = factor * limits.high + EASING;
            }
        }
    }
    for (size_t guard = 0; guard < guards_per_piece(curve); guard++)
        hermite_add_locals(&curve->hermite, k, 0, guards[guard],
                           curve->hermite.mode_rows[k] + op->modes + guard);
}

// The unit in which the easing of a value is EASING.
static double value_unit(const BoundedCurve *curve)
{
    return limits_of(curve, 0, 1).easing / EASING;
}

// The rows are the guards and then the censored measurements. Under smoothing the row of one is its
// measure plus a breach, which costs as a misfit does: so the ridge and the search's weight act in
// series. NULL weights are 0.
static Status fit_guarded(void *self, const double *weights, const double *targets, double *rows,
                          Context *cx)
{
    BoundedCurve *curve = self;
    Hermite *hermite = &curve->hermite;
    const size_t guards = guards_per_piece(curve), modes = curve->knots.op->modes;
    for (size_t k = 0, i = 0; k + 1 < curve->knots.count; k++)
        for (size_t row = hermite->mode_rows[k] + modes; i < (k + 1) * guards; row++, i++) {
            hermite->qr.scales[row] = weights ? sqrt(weights[i]) : 0;
            hermite->qr.right[row] = weights ? targets[i] : 0;
        }
    const size_t count = curve->probes->count, exact = count - curve->limits;
    const size_t first = (curve->knots.count - 1) * guards;
    const double unit = value_unit(curve);
    for (size_t p = 0; p < count; p++) {
        curve->ridges[p] = fmax(curve->ridge[p], curve->least_ridge);
        curve->targets[p] =
            p < exact || !weights ? curve->data[p] : unit * targets[first + p - exact];
        if (p >= exact)
            curve->ridges[p] += weights ? unit * unit / weights[first + p - exact] : INFINITY;
    }
    TRY(hermite_solve(hermite, count, curve->targets, curve->ridges, cx));
    for (size_t p = exact; p < count; p++) {
        const double measured = band_qr_product(&hermite->qr, hermite->probe_rows[p], 0, NULL);
        const double share = fmax(curve->ridge[p], curve->least_ridge) / curve->ridges[p];
        rows[first + p - exact] = (measured + share * (curve->targets[p] - measured)) / unit;
    }
    for (size_t k = 0, i = 0; k + 1 < curve->knots.count; k++)
        for (size_t row = hermite->mode_rows[k] + modes; i < (k + 1) * guards; row++, i++)
            rows[i] = band_qr_product(&hermite->qr, row, 0, NULL);
    return OK;
}

// The least and the most that it can cost to move the curve by its range. A start that is too stiff
// costs the search a step for each factor of 30, where one that is too soft may never settle.
static void estimate_costs(const BoundedCurve *curve, BarrierProblem *problem)
{
    const double square = curve->range * curve->range;
    double hold = 0;
    for (size_t i = 0; i < curve->probes->count; i++)
        hold += 1 / fmax(curve->ridge[i], curve->least_ridge);
    problem->softness = square * fmin(hold, 1);
    problem->stiffness = square * fmin(hold, 1 / knots_finest_kernel(&curve->knots));
}

static void open_piece(const BoundedCurve *curve, size_t k, Piece *piece)
{
    const Operator *op = curve->knots.op;
    piece_open(op, knot_gap(&curve->knots, k), curve->terms + k * op->terms, piece);
}

static Status solve_once(BoundedCurve *curve, bool held, Context *cx)
{
    const size_t intervals = curve->knots.count - 1, guards = guards_per_piece(curve),
                 first = intervals * guards, count = first + curve->limits;
    const size_t terms = curve->knots.op->terms;
    pool_free(curve->pool);
    SCOPED_POOL(scratch);
    double *low = NEW(&scratch, double, count), *high = NEW(&scratch, double, count),
           *rows = NEW(&scratch, double, count);
    curve->terms = NEW(curve->pool, double, curve->knots.count, terms);
    curve->targets = NEW(curve->pool, double, curve->probes->count);
    curve->ridges = NEW(curve->pool, double, curve->probes->count);
    curve->binds = NEW(curve->pool, bool, curve->limits);
    curve->least_ridge = YIELDING * knots_finest_kernel(&curve->knots);
    const double *limits = curve->data + curve->probes->count - curve->limits;
    for (size_t j = 0; j < curve->limits; j++) {
        low[first + j] = curve->sides[j] > 0 ? limits[j] / value_unit(curve) - EASING : -INFINITY;
        high[first + j] = curve->sides[j] < 0 ? limits[j] / value_unit(curve) + EASING : INFINITY;
    }
    TRY(hermite_create(&curve->knots, curve->probes, curve->covariates, curve->basis, 1, guards,
                       curve->pool, &curve->hermite, cx));
#pragma omp parallel for schedule(static) if (intervals >= THREADED_INTERVALS)
    for (size_t k = 0; k < intervals; k++)
        guard_interval(curve, k, low + k * guards, high + k * guards);
    TRY(fit_guarded(curve, NULL, NULL, rows, cx));
    BarrierProblem problem = {.count = count,
                              .low = low,
                              .high = high,
                              .self = curve,
                              .fit = fit_guarded,
                              .scale = 1,
                              .tolerance = EASING};
    BarrierOutcome outcome;
    estimate_costs(curve, &problem);
    const Status status = held ? barrier_minimise(&problem, rows, &outcome, cx) : OK;
    for (size_t j = 0; j < curve->limits; j++)
        curve->binds[j] = curve->sides[j] * (rows[first + j] * value_unit(curve) - limits[j]) < 0;
    for (size_t k = 0; k <= intervals; k++)
        hermite_piece(&curve->hermite, k, 0, curve->terms + k * terms);
    return status;
}

// How a piece stands to the limits.
typedef struct {
    bool rests, flat; // some control rests on a limit; all of one order do
    double level;     // of a flat piece: the bound that it lies on, or NAN if it only has no slope
    double span;      // of the controls of its values
} Standing;

static Standing standing_of(const BoundedCurve *curve, const Piece *piece)
{
    Standing standing = {.level = NAN};
    for (size_t order = 2; order-- > 0;) {
        const Limits limits = limits_of(curve, order, piece->length);
        double controls[PIECE_TERMS_MAX], least = INFINITY, most = -INFINITY;
        piece_controls(piece, order, 0, piece->length, controls);
        for (size_t i = 0; i < controls_count(piece->op, order); i++) {
            least = fmin(least, controls[i]);
            most = fmax(most, controls[i]);
        }
        const double low = limits.low + RESTING * limits.easing,
                     high = limits.high - RESTING * limits.easing;
        standing.span = most - least;
        standing.rests |= least < low || most > high;
        standing.flat |= most < low || least > high;
        if (order == 0 && (most < low || least > high))
            standing.level = most < low ? limits.low : limits.high;
    }
    return standing;
}

// How much a piece could bend: its own span, or what its neighbours' bending makes over its length.
// A flat piece beside a steep one may have to lift off in part.
static double possible_span(const HermiteKnots *knots, const Standing *standings, size_t k)
{
    double span = standings[k].span;
    for (long other = (long)k - 1; other <= (long)k + 1; other += 2) {
        if (knots->period == 0 && (other < 0 || other + 1 == (long)knots->count))
            continue;
        const size_t beside = knot_index(knots, other);
        const double ratio = fmin(knot_gap(knots, k) / knot_gap(knots, beside), 1);
        span = fmax(span, standings[beside].span * ratio * ratio);
    }
    return span;
}

// Splits the pieces that need it, and gives the greatest span among them.
static Status refine(BoundedCurve *curve, double *widest, Context *cx)
{
    HermiteKnots *knots = &curve->knots;
    const size_t intervals = knots->count - 1;
    SCOPED_POOL(scratch);
    Standing *standings = NEW(&scratch, Standing, intervals);
    double *at = NEW(&scratch, double, knots->count, PARTS);
    Piece piece;
    for (size_t k = 0; k < intervals; k++) {
        open_piece(curve, k, &piece);
        standings[k] = standing_of(curve, &piece);
        standings[k].rests |= knots->op->decays && breaches(curve, &piece, RESTING);
    }
    size_t count = 0;
    *widest = 0;
    for (size_t k = 0; k < intervals; k++) {
        const double span = standings[k].rests ? possible_span(knots, standings, k) : 0;
        const bool split = span > NEARLY_FLAT * curve->range;
        *widest = fmax(*widest, span);
        at[count++] = knots->at[k];
        for (int part = 1; split && part < PARTS; part++) {
            const double x = knots->at[k] + (knots->at[k + 1] - knots->at[k]) * part / PARTS;
            if (x > at[count - 1] && x < knots->at[k + 1])
                at[count++] = x;
        }
    }
    at[count++] = knots->at[intervals];
    if (count > knots->count)
        knots->at = COPY(curve->knot_pool, at, count);
    knots->count = count;
    return OK;
}

// Tilts a piece until no slope is against the direction, and shrinks it back between its own ends.
static void straighten(const Piece *piece, double sign, double *terms)
{
    double slopes[PIECE_TERMS_MAX], tilt = 0;
    piece_controls(piece, 1, 0, piece->length, slopes);
    for (size_t i = 0; i < controls_count(piece->op, 1); i++)
        tilt = fmax(tilt, -sign * slopes[i]);
    if (tilt == 0)
        return;
    const double start = piece_derivative(piece, 0, 0);
    const double rise = fmax(sign * (piece_derivative(piece, 0, piece->length) - start), 0);
    const double shrink = rise / (rise + tilt * piece->length);
    terms[0] -= start;
    terms[1] += sign * tilt;
    for (size_t k = 0; k < piece->op->terms; k++)
        terms[k] *= shrink;
    terms[0] += start;
}

// Where an exact mean lies on a bound, so does the whole curve under its box. The easing would let
// a little gather at one end.
static void flatten_boxes(BoundedCurve *curve)
{
    const HermiteKnots *knots = &curve->knots;
    for (size_t i = 0; i < curve->probes->count; i++) {
        const Measure *measure = probe_measure(curve->probes, i);
        const double mean = curve->data[i] / measure->terms->weight, site = curve->probes->sites[i];
        if (curve->ridge[i] > 0 || measure->count > 1 ||
            term_shape(measure->terms)->law != LAW_UNIFORM ||
            (mean != bounds_low(&curve->bounds) && mean != bounds_high(&curve->bounds)))
            continue;
        const double half = measure_reach_along(measure, 0) * knots->unit;
        const long last = knot_nearest(knots, site + half);
        for (long knot = knot_nearest(knots, site - half); knot < last; knot++) {
            double *terms = curve->terms + knot_index(knots, knot) * knots->op->terms;
            memset(terms, 0, knots->op->terms * sizeof *terms);
            terms[0] = mean;
        }
    }
}

// Takes the easing back out: a piece that rests all along becomes a constant, and under a direction
// no piece starts behind the end of the last. Also counts the stretches that rest.
static void tidy(BoundedCurve *curve)
{
    const Operator *op = curve->knots.op;
    const double sign = curve->bounds.direction;
    Standing before = {0};
    double end = NAN;
    curve->binding = 0;
    flatten_boxes(curve);
    for (size_t k = 0; k < curve->knots.count; k++) {
        double *terms = curve->terms + k * op->terms, start = terms[0];
        Piece piece;
        Standing standing = {.level = NAN};
        if (k + 1 < curve->knots.count) {
            open_piece(curve, k, &piece);
            standing = standing_of(curve, &piece);
            start = piece_derivative(&piece, 0, 0);
        }
        curve->binding += standing.rests && !before.rests;
        double wanted = isnan(standing.level) ? start : standing.level;
        if (sign * (end - wanted) > 0 ||
            (sign != 0 && before.flat && standing.flat && isnan(standing.level)))
            wanted = end;
        if (standing.flat && op->powers > 0) {
            memset(terms, 0, op->terms * sizeof *terms);
            end = terms[0] = wanted;
        } else if (sign != 0) {
            if (k + 1 < curve->knots.count) {
                straighten(&piece, sign, terms);
                end = wanted +
                      sign * fmax(sign * (piece_derivative(&piece, 0, piece.length) - start), 0);
            }
            terms[0] += wanted - start;
        }
        before = standing;
    }
}

// At high orders, rounding may keep the search from settling on fine knots. The last knots on which
// it did settle then serve: that curve keeps the limits too, and is only a little less smooth.
Status bounded_solve(BoundedCurve *curve, Context *cx)
{
    TRY(solve_once(curve, true, cx));
    for (size_t round = 0; round < ROUNDS_MAX; round++) {
        const HermiteKnots settled = curve->knots;
        double widest;
        TRY(refine(curve, &widest, cx));
        if (curve->knots.count == settled.count)
            break;
        const Status status = solve_once(curve, true, cx);
        if (status == ILL_CONDITIONED) {
            curve->coarse = widest > TOO_COARSE * curve->range;
            return bounded_solve_on(curve, &settled, true, cx);
        }
        TRY(status);
    }
    tidy(curve);
    return OK;
}

Status bounded_solve_on(BoundedCurve *curve, const HermiteKnots *knots, bool held, Context *cx)
{
    curve->knots = *knots;
    TRY(solve_once(curve, held, cx));
    if (held)
        tidy(curve);
    return OK;
}
