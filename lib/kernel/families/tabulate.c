// SPDX-License-Identifier: GPL-3.0-or-later
// Tables of a radial function that has no cheap closed form, from its mixture of Gaussians.
#include <gsl/gsl_math.h>

#include "base/gauss.h"
#include "kernel/families/families.h"
#include "kernel/gaussian_mixture.h"

// Tables run over s from 2^LOWEST_OCTAVE to 2^HIGHEST_OCTAVE.
enum { LOWEST_OCTAVE = -48, HIGHEST_OCTAVE = 14, PIECES = 1 << TABLE_PIECE_BITS };

// The rule errs by about exp(-pi^2 / step), times a power that grows with the derivative.
static const double MIXTURE_STEP = 0.2, STEP_PER_DERIVATIVE = 0.006;

// This factor beyond the last feature of the integrand, its terms are geometric to 1e-16.
static const double TAIL_FROM = 1e13;

// With kappa below this, in a frame of radius 1, Taylor terms outweigh the part of g that matters.
static const double SHED_BELOW = 2;

// A Taylor term closer than this to the exponent k cancels against the singular term, and stays.
static const double SHED_MARGIN = 0.25;

// Past this kappa r a piece follows an exponential to an absolute accuracy only.
static const double RELATIVE_REACH = 8;

typedef struct {
    MixtureRule mixture;
    int order;       // of the derivative
    int removed;     // leading Taylor terms of that derivative which are left out of the mixture
    double restored; // the coefficient of the one among them that belongs in the result
} Exact;

// exp(-x) without its first `removed` Taylor terms.
static double exp_remainder(double x, int removed)
{
    if (removed == 0)
        return exp(-x);
    double term = 1, head = 0;
    for (int i = 0; i < removed; i++) {
        head += term;
        term *= -x / (i + 1);
    }
    if (x > removed)
        return (x < 700 ? exp(-x) : 0) - head;
    double sum = term;
    for (int i = removed + 1; fabs(term) > DBL_EPSILON / 4 * fabs(sum); i++)
        sum += term *= -x / i;
    return sum;
}

static double mixture_term(const Exact *exact, long j, double s)
{
    const MixtureNode node = mixture_node(&exact->mixture, j);
    if (node.weight == 0)
        return 0;
    return node.weight * gsl_pow_int(-node.t, exact->order) *
           exp_remainder(node.t * s, exact->removed);
}

static double mixture_sum(const Exact *exact, double s)
{
    const MixtureRule *mixture = &exact->mixture;
    const double kappa2 = mixture->criterion.kappa * mixture->criterion.kappa;
    const bool heavy_tail = !criterion_definite(&mixture->criterion);
    // A definite criterion's weight, and a bare exponential, end abruptly; the other ends are power
    // laws.
    const double abrupt =
        50 + 3 * (mixture->criterion.order + abs(exact->order) + (double)mixture->dim / 2);
    const long first =
        mixture_index(mixture, heavy_tail ? fmin(1 / s, kappa2) / TAIL_FROM : kappa2 / 4 / abrupt);
    const long last =
        mixture_index(mixture, exact->removed ? fmax(1 / s, kappa2) * TAIL_FROM : abrupt / s);
    double sum = 0;
    if (heavy_tail)
        sum += geometric_tail(mixture_term(exact, first + 1, s), mixture_term(exact, first, s));
    if (exact->removed)
        sum += geometric_tail(mixture_term(exact, last - 1, s), mixture_term(exact, last, s));
    double lost = 0; // Kahan's sum: the table would keep the noise of hundreds of roundings
    for (long j = first; j <= last; j++) {
        const double term = mixture_term(exact, j, s) - lost, next = sum + term;
        lost = (next - sum) - term;
        sum = next;
    }
    return sum + exact->restored * (exact->order < 0 ? s : 1);
}

static double exact_value(const Radial *radial, double s)
{
    const Exact *exact = radial->source;

    if (!isfinite(s))
        return NAN;
    const Criterion *criterion = &exact->mixture.criterion;
    const FamilyType *family = family_of(criterion);
    const double value =
        family->at ? family->at(criterion, exact->mixture.dim, exact->order, exact->removed, s)
                   : NAN;
    return isfinite(value) ? value : mixture_sum(exact, s);
}

// Decides which Taylor terms go, and with that the value at 0.
static double shed_terms(const Green *green, Exact *exact)
{
    const Criterion *criterion = &green->criterion;
    const double k = kernel_exponent(criterion, green->kernel_dim);
    const int can_shed = (int)fmax(0, fmin(green->degree, floor(k - SHED_MARGIN)) + 1);
    const int shed = criterion->kappa < SHED_BELOW ? can_shed : 0;
    // A mixture with a heavy tail converges only with its constant taken out.
    const bool borrowed = !criterion_definite(criterion) && k > 0 && shed == 0;
    exact->removed = GSL_MAX(shed + borrowed - exact->order, 0);
    if (borrowed && exact->order <= 0)
        exact->restored = family_of(criterion)->at_zero(criterion, green->kernel_dim, 0);
    if (exact->order < shed)
        return 0;
    if (exact->order >= k)
        return exact->order % 2 ? -INFINITY : INFINITY;
    return family_of(criterion)->at_zero(criterion, green->kernel_dim, exact->order);
}

Status tabulate_kernel(const Green *green, int order, Radial *radial, Context *cx)
{
    const Criterion *criterion = &green->criterion;
    const double k = kernel_exponent(criterion, green->kernel_dim);
    const bool relative = green->degree == AS_WRITTEN;
    if (criterion->family == CRITERION_MATERN && order == 0 && (k == 0.5 || k == 1.5) &&
        !relative && (criterion->kappa >= SHED_BELOW || green->degree < 0)) {
        const double peak = MATERN_FAMILY.at_zero(criterion, green->kernel_dim, 0);
        *radial = (Radial){RADIAL_DECAY, .factor = peak, .offset = k > 1 ? peak : 0,
                           .fraction = criterion->kappa, .at_zero = peak};
        return OK;
    }
    int highest = HIGHEST_OCTAVE;
    if (relative) {
        const double reach = 2 * log2(RELATIVE_REACH / criterion->kappa);
        highest = (int)fmax(LOWEST_OCTAVE + 1, fmin(highest, floor(reach)));
    }
    const size_t pieces = (size_t)(highest - LOWEST_OCTAVE) * PIECES;
    Exact *exact = NEW(green->pool, Exact, 1);
    double *table = NEW(green->pool, double, pieces, TABLE_TERMS);
    TRY(mixture_rule_init(&exact->mixture, criterion, green->kernel_dim,
                          MIXTURE_STEP - STEP_PER_DERIVATIVE * order, green->pool, cx));
    exact->order = order;
    *radial = (Radial){.form = RADIAL_TABLE,
                       .at_zero = shed_terms(green, exact),
                       .table = table,
                       .table_low = ldexp(1, LOWEST_OCTAVE),
                       .table_high = ldexp(1, highest),
                       .beyond = exact_value,
                       .source = exact};
    Chebyshev rule;
    chebyshev_init(&rule, TABLE_TERMS);
#pragma omp parallel for schedule(dynamic, PIECES)
    for (size_t piece = 0; piece < pieces; piece++) {
        double values[TABLE_TERMS];
        for (size_t i = 0; i < TABLE_TERMS; i++) {
            const double mantissa =
                1 + ((double)(piece % PIECES) + (rule.nodes[i] + 1) / 2) / PIECES;
            values[i] = exact_value(radial, ldexp(mantissa, LOWEST_OCTAVE + (int)(piece / PIECES)));
        }
        chebyshev_powers(&rule, values, 0, 1, table + piece * TABLE_TERMS);
    }
    return OK;
}
