// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/banded/knots.h"

#include <gsl/gsl_sf_legendre.h>

// In units of 1 / kappa, as good as infinite for the integral of a squared exponential.
static const double HALF_LINE = 60;

void add_drift_row(const Operator *op, double x, const double *local, double *central)
{
    for (size_t j = 0; j < op->drifts; j++) {
        double entry = local[j];
        for (size_t k = j; k < op->drifts; k++) {
            central[k] += entry;
            entry *= x / (double)(k + 1 - j);
        }
    }
}

// The triangle of the highest `count` derivatives of `step`, by Givens rotations on a quadrature.
// The highest comes first, as Legendre's constant does: the other way round, all rows nearly agree.
static void orthonormalise(Interval *interval, size_t count)
{
    const Operator *op = interval->op;
    memset(interval->triangle, 0, count * sizeof *interval->triangle);
    double t = 0;
    while (t < interval->length) {
        const double next = fmin(interval->length, t + operator_panel(op, t, INFINITY));
        for (size_t node = 0; node < op->rule.size; node++) {
            const double weight = sqrt((next - t) * op->rule.weights[node]);
            double x[MODES_MAX];
            for (size_t k = 0; k < count; k++)
                x[k] = weight * piece_derivative(&op->step, op->order - k,
                                                 t + (next - t) * op->rule.nodes[node]);
            for (size_t k = 0; k < count; k++) {
                double *r = interval->triangle[k];
                const double length = sqrt(r[k] * r[k] + x[k] * x[k]);
                const double c = r[k] / length, s = x[k] / length;
                for (size_t i = k; length > 0 && i < count; i++) {
                    const double before = r[i];
                    r[i] = c * before + s * x[i];
                    x[i] = c * x[i] - s * before;
                }
            }
        }
        t = next;
    }
}

// Multiplies `count` rows, `stride` apart, by the inverse of R'.
static void whiten(const Interval *interval, size_t count, size_t width, size_t stride,
                   double *rows)
{
    for (size_t k = 0; k < count; k++)
        for (size_t i = 0; i < width; i++) {
            for (size_t j = 0; j < k; j++)
                rows[k * stride + i] -= interval->triangle[j][k] * rows[j * stride + i];
            rows[k * stride + i] /= interval->triangle[k][k];
        }
}

void knot_interval(const HermiteKnots *knots, size_t knot, Interval *interval)
{
    interval->op = knots->op;
    interval->start = knot_framed(knots, knot);
    interval->length = knot_gap(knots, knot);
    if (!operator_is_plain(knots->op))
        orthonormalise(interval, knots->op->modes);
}

// A derivative of a Legendre mode at the right end; at the left it has the sign (-1)^(j + i).
//
//     sqrt((2j + 1) / h) (j + i)! / (i! (j - i)! h^i)
static double legendre_end(size_t mode, size_t derivative, double length)
{
    double value = sqrt((double)(2 * mode + 1) / length);
    for (size_t i = 1; i <= derivative; i++)
        value *= (double)((mode + i) * (mode + 1 - i)) / (double)i / length;
    return value;
}

// Integration by parts takes the product of f^(r) and a mode to the two ends. For mode r it leaves
// (-1)^r times the mode's constant r-th derivative times the integral of f.
static void legendre_row(const Interval *interval, size_t mode, double *row)
{
    const Operator *op = interval->op;
    for (size_t i = 0; i <= mode; i++) {
        const double entry = legendre_end(mode, i, interval->length);
        if (i == op->order) {
            row[i] = i % 2 ? -entry : entry;
            break;
        }
        row[op->order - 1 - i] = mode % 2 ? entry : -entry;
        row[op->modes + op->order - 1 - i] = i % 2 ? -entry : entry;
    }
}

// What step^(n) is integrated against: derivative n - 1 at the right knot, or for n = 0 the
// integral, less that of the tail.
static void surprise_row(const Interval *interval, size_t n, double *row)
{
    const Operator *op = interval->op;
    const double length = interval->length;
    const Term box = {.weight = length, SHAPE_BOX, EACH_COMPONENT, {0}, &length};
    double tails[HERMITE_ORDER_MAX + PIECE_TERMS_MAX] = {0};
    for (size_t k = 0; k < op->order + op->drifts; k++)
        tails[k] = n ? -piece_derivative(&op->units[k], n - 1, length)
                     : -piece_measure(&op->units[k], &(Measure){1, &box, NULL}, -length / 2, 1,
                                      -length, length);
    memcpy(row, tails, op->order * sizeof *row);
    row[n ? op->modes + n - 1 : op->order] = 1;
    add_drift_row(op, interval->start, tails + op->order, row + op->modes + op->order);
}

void interval_rows(const Interval *interval, double rows[][LOCALS_MAX])
{
    const Operator *op = interval->op;
    for (size_t mode = 0; mode < op->modes; mode++) {
        memset(rows[mode], 0, interval_locals(op) * sizeof **rows);
        if (operator_is_plain(op))
            legendre_row(interval, mode, rows[mode]);
        else
            surprise_row(interval, op->order - mode, rows[mode]);
    }
    if (!operator_is_plain(op))
        whiten(interval, op->modes, interval_locals(op), LOCALS_MAX, (double *)rows);
}

void interval_modes(const Interval *interval, double ahead, double *modes)
{
    const Operator *op = interval->op;
    const double u = fmin(fmax(1 - 2 * ahead / interval->length, -1), 1);
    for (size_t mode = 0; mode < op->modes; mode++)
        modes[mode] = operator_is_plain(op) ? legendre_end(mode, 0, interval->length) *
                                                  gsl_sf_legendre_Pl((int)mode, u)
                                            : piece_derivative(&op->step, op->order - mode, ahead);
    if (!operator_is_plain(op))
        whiten(interval, op->modes, 1, 1, modes);
}

void interval_piece(const Interval *interval, const double *state, const double *drifts,
                    const double *amplitudes, double *terms)
{
    const Operator *op = interval->op;
    if (operator_is_plain(op)) {
        memcpy(terms, state, op->order * sizeof *terms);
        memset(terms + op->order, 0, op->modes * sizeof *terms);
        for (size_t mode = 0; mode < op->modes; mode++)
            for (size_t i = 0; i <= mode; i++)
                terms[op->order + i] += ((mode + i) % 2 ? -amplitudes[mode] : amplitudes[mode]) *
                                        legendre_end(mode, i, interval->length);
        return;
    }
    double forces[MODES_MAX] = {0}, own[MODES_MAX];
    for (size_t k = op->modes; k-- > 0;) {
        own[k] = amplitudes[k];
        for (size_t j = k + 1; j < op->modes; j++)
            own[k] -= interval->triangle[k][j] * own[j];
        forces[op->order - k] = own[k] /= interval->triangle[k][k];
    }
    double local[PIECE_TERMS_MAX];
    drifts_at(op, interval->start, drifts, local);
    piece_drive(op, interval->length, state, local, forces, terms);
}

// Over a half-line the derivatives of f - trend from order q on forget their start, so they are all
// surprise. Those below q are free.
void first_knot_rows(const Operator *op, double x, double rows[][LOCALS_MAX])
{
    if (op->decays == 0)
        return;
    Interval half_line = {.op = op, .length = HALF_LINE / op->kappa};
    orthonormalise(&half_line, op->decays);
    for (size_t j = 0; j < op->decays; j++) {
        double local[PIECE_TERMS_MAX] = {0};
        local[op->decays - 1 - j] = -1;
        memset(rows[j], 0, interval_locals(op) * sizeof **rows);
        rows[j][op->order - 1 - j] = 1;
        add_drift_row(op, x, local, rows[j] + op->modes + op->order);
    }
    whiten(&half_line, op->decays, interval_locals(op), LOCALS_MAX, (double *)rows);
}
