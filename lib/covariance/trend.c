// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance/trend.h"

#include <cblas.h>
#include <gsl/gsl_statistics_double.h>
#include <lapacke.h>

#include "base/globe.h"

// The basis costs the cube of this.
enum { POLYNOMIAL_MAX = 10000 };

// Rounded coordinates are never exactly flat. With each axis scaled to its range, a direction
// thinner than this holds rounding rather than information.
static const double FLAT = 1e-4;

// A quadratic this thin beside the others is kept, but the samples barely fix it.
static const double ON_A_CONIC = 0.1;

// Below this a combination is zero but for the arithmetic.
static const double NOTHING = 1e-12;

// Steps to the next exponents of the same degree; false after the last.
static bool next_exponents(uint8_t *exponents, size_t dim)
{
    size_t axis = dim - 1;
    while (axis > 0 && exponents[axis - 1] == 0)
        axis--;
    if (axis == 0)
        return false;
    const uint8_t last = exponents[dim - 1];
    exponents[dim - 1] = 0;
    exponents[axis - 1]--;
    exponents[axis] = (uint8_t)(last + 1);
    return true;
}

Status trend_create(size_t dim, double sag, int degree, size_t parts, size_t covariates, Pool *pool,
                    Trend *trend, Context *cx)
{
    double count = degree >= 0;
    for (int d = 1; d <= degree; d++)
        count = count * ((double)dim + d) / d;
    if (count > POLYNOMIAL_MAX)
        return FAIL(
            cx, BAD_DATA,
            "a polynomial of degree %d in %zu dimensions has %.3g terms, and the limit is %d",
            degree, dim, count, POLYNOMIAL_MAX);
    const size_t most = (size_t)count + covariates;
    *trend = (Trend){dim, .degree = degree, .parts = parts, .sag = sag, .covariates = covariates};
    trend->exponents = NEW(pool, uint8_t, most, dim);
    trend->degrees = NEW(pool, uint8_t, most);
    for (int d = 0; d <= degree; d++) {
        uint8_t exponents[DIM_MAX] = {(uint8_t)d};
        do {
            if (sag > 0 && exponents[0] > 1)
                continue;
            memcpy(trend->exponents + dim * trend->count, exponents, dim);
            trend->degrees[trend->count++] = (uint8_t)d;
        } while (next_exponents(exponents, dim));
    }
    trend->count += covariates;
    return OK;
}

// Without a constant in the trend, moving a covariate's zero would change the fit.
void trend_scale_covariates(Trend *trend, size_t count, const double *covariates)
{
    for (size_t j = 0; j < trend->covariates; j++) {
        double low, high;
        gsl_stats_minmax(&low, &high, covariates + j, trend->covariates, count);
        trend->centres[j] = trend->degree >= 0 ? low / 2 + high / 2 : 0;
        trend->units[j] = high / 2 - low / 2;
    }
}

// What a term of a probe's measure observes of function k.
static double observe(const Trend *trend, const Probes *probes, const double *covariates,
                      size_t probe, const Term *term, size_t k)
{
    const double measured =
        term->weight * term_of_monomial(term, trend->dim, probes->sites + probe * trend->dim,
                                        trend->exponents + k * trend->dim);
    if (k < trend->count - trend->covariates)
        return measured;
    const size_t j = k - (trend->count - trend->covariates);
    return measured * (covariates[probe * trend->covariates + j] - trend->centres[j]) /
           trend->units[j];
}

// Where the functions of the component that a term picks start.
static size_t part_of(const Term *term)
{
    return term->component == EACH_COMPONENT ? 0 : (size_t)term->component;
}

void trend_measure(const Trend *trend, const Probes *probes, const double *covariates, size_t probe,
                   double *row, size_t stride)
{
    const Measure *measure = probe_measure(probes, probe);
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        for (size_t k = 0; k < trend->count; k++)
            row[(k * trend->parts + part_of(term)) * stride] +=
                observe(trend, probes, covariates, probe, term, k);
}

void trend_add(const Trend *trend, const Probes *probes, const double *covariates, size_t probe,
               size_t columns, const double *coefficients, double *values)
{
    const Measure *measure = probe_measure(probes, probe);
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        for (size_t k = 0; k < trend->count; k++) {
            const double measured = observe(trend, probes, covariates, probe, term, k);
            for (size_t column = 0; column < columns; column++)
                values[column] +=
                    measured * coefficients[(k * trend->parts + part_of(term)) * columns + column];
        }
}

// The work of trend_basis. Monomials are weighted by sqrt(d! / exponents!), under which a
// rotation of the axes is orthogonal, and scaled by the ranges of the axes.
typedef struct {
    size_t rows;
    double *measured; // of the plain monomials, rows x size
    double *scaled;   // the same, weighted, with each row of size 1; then its orthonormal basis
    double *weights, *ranges; // by column: the weight, and the product of ranges
    double *directions, *turn, *sizes;
    double *lapack; // its workspace
    int lapack_size;
    double flattest; // the thickest of the directions that were found flat
} BasisWork;

static double size_of(const Measure *measure, size_t dim, const double *ranges)
{
    double size = 0;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        double weight = fabs(term->weight);
        for (size_t axis = 0; axis < dim; axis++)
            for (size_t i = 0; i < term->derivative[axis]; i++)
                weight /= ranges[axis];
        size += weight;
    }
    return size;
}

static void measure_monomials(const Trend *trend, const Probes *probes, const double *covariates,
                              BasisWork *work)
{
    const size_t dim = probes->dim, rows = probes->count, parts = trend->parts,
                 size = trend->count * parts;
    double ranges[DIM_MAX] = {0}, low[DIM_MAX], high[DIM_MAX];
    probes_extent(probes, low, high);
    for (size_t axis = 0; axis < dim; axis++)
        ranges[axis] = high[axis] - low[axis] > NOTHING ? high[axis] - low[axis] : 1;
    if (trend->sag > 0) // sites on a circle have one height, but for their rounding
        ranges[2] = fmax(ranges[2], trend->sag);
    for (size_t column = 0; column < size; column++) {
        const uint8_t *exponents = trend->exponents + column / parts * dim;
        double multinomial = 1, range = 1, degree = 0;
        for (size_t axis = 0; axis < dim; axis++)
            for (int i = 1; i <= exponents[axis]; i++) {
                multinomial *= ++degree / i;
                range *= ranges[axis];
            }
        work->weights[column] = sqrt(multinomial);
        work->ranges[column] = range;
    }
    for (size_t i = 0; i < rows; i++) {
        const double row_size = size_of(probe_measure(probes, i), dim, ranges);
        trend_measure(trend, probes, covariates, i, work->measured + i, rows);
        for (size_t column = 0; column < size; column++)
            work->scaled[i + column * rows] = work->measured[i + column * rows] *
                                              work->weights[column] / work->ranges[column] /
                                              row_size;
    }
}

// Leaves in `directions` what columns first .. first + count - 1 add to the basis so far, turned to
// its principal directions, whose coefficients are the rows of `turn`.
static Status find_directions(BasisWork *work, size_t kept, size_t first, size_t count, Context *cx)
{
    const int n = (int)work->rows, k = (int)kept, c = (int)count;
    double *block = work->scaled + first * work->rows;
    for (int pass = 0; pass < 2 && k > 0; pass++) {
        cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, k, c, n, 1, work->scaled, n, block, n,
                    0, work->turn, k);
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, c, k, -1, work->scaled, n,
                    work->turn, k, 1, block, n);
    }
    memcpy(work->directions, block, work->rows * count * sizeof *block);
    if (LAPACKE_dgesvd_work(LAPACK_COL_MAJOR, 'N', 'A', n, c, work->directions, n, work->sizes,
                            NULL, 1, work->turn, c, work->lapack, work->lapack_size) != 0)
        return FAIL(cx, ILL_CONDITIONED, "the polynomial part is beyond double precision");
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, n, c, c, 1, block, n, work->turn, c, 0,
                work->directions, n);
    return OK;
}

// The root mean square, but a few samples well off a line count for more than their number.
static double thickness(size_t rows, const double *column)
{
    return fmax(cblas_dnrm2((int)rows, column, 1) / sqrt((double)rows),
                fabs(column[cblas_idamax((int)rows, column, 1)]) / 4);
}

static Status add_degree(BasisWork *work, int degree, size_t first, size_t count, TrendBasis *basis,
                         Context *cx)
{
    const size_t rows = work->rows, before = basis->terms;
    TRY(find_directions(work, before, first, count, cx));
    // Higher degrees are thin wherever the data are, so they are judged against their own thickest;
    // and a multiple of a flat direction is flat.
    const double least =
        degree <= 1 ? FLAT
                    : fmax(FLAT * pow(basis->thinnest, degree) * thickness(rows, work->directions),
                           fmax(2 * work->flattest, NOTHING));
    for (size_t j = 0; j < count; j++) {
        const double *direction = work->directions + j * rows, thick = thickness(rows, direction);
        if (thick < least || basis->terms == rows) {
            work->flattest = fmax(work->flattest, degree == 1 ? thick : 0);
            continue;
        }
        if (degree == 1)
            basis->thinnest = fmin(basis->thinnest, thick);
        if (degree == 2 &&
            thick < ON_A_CONIC * pow(basis->thinnest, 2) * thickness(rows, work->directions))
            basis->near_conic = true;
        const double norm = cblas_dnrm2((int)rows, direction, 1);
        for (size_t i = 0; i < rows; i++)
            work->scaled[i + basis->terms * rows] = direction[i] / norm;
        // Orthogonal, in the frame's own metric, to the directions that are dropped.
        for (size_t k = 0; k < count; k++)
            basis->combinations[first + k + basis->terms * basis->size] =
                work->turn[j + k * count] * work->weights[first + k] * work->ranges[first + k];
        basis->terms++;
    }
    for (size_t j = 0; basis->terms == before + count && j < count; j++)
        for (size_t k = 0; k < count; k++)
            basis->combinations[first + k + (before + j) * basis->size] = j == k;
    return OK;
}

static Status orthonormalise(const BasisWork *work, TrendBasis *basis, Context *cx)
{
    const int n = (int)work->rows, size = (int)basis->size, terms = (int)basis->terms;
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, terms, size, 1, work->measured, n,
                basis->combinations, size, 0, basis->values, n);
    bool sound = LAPACKE_dgeqrf_work(LAPACK_COL_MAJOR, n, terms, basis->values, n, work->sizes,
                                     work->lapack, work->lapack_size) == 0;
    for (size_t k = 0; k < basis->terms; k++)
        sound &= isnormal(basis->values[k + k * work->rows]) != 0;
    if (sound)
        cblas_dtrsm(CblasColMajor, CblasRight, CblasUpper, CblasNoTrans, CblasNonUnit, size, terms,
                    1, basis->values, n, basis->combinations, size);
    if (!sound || LAPACKE_dorgqr_work(LAPACK_COL_MAJOR, n, terms, terms, basis->values, n,
                                      work->sizes, work->lapack, work->lapack_size) != 0)
        return FAIL(cx, ILL_CONDITIONED, "the polynomial part is beyond double precision");
    return OK;
}

Status trend_basis(const Trend *trend, const Probes *probes, const double *covariates, Pool *pool,
                   TrendBasis *basis, Context *cx)
{
    const size_t rows = probes->count, parts = trend->parts, size = trend->count * parts;
    if (size > POLYNOMIAL_MAX || rows > INT32_MAX)
        return FAIL(cx, BAD_DATA, "%zu polynomial terms at %zu measurements pass the limits", size,
                    rows);
    TRY(memory_claim_blas(cx));
    TRY(memory_require(8.0 * (double)size * (4.0 * (double)rows + 2.0 * (double)size),
                       "the polynomial part", cx));
    *basis = (TrendBasis){.size = size, .thinnest = 1};
    basis->combinations = NEW(pool, double, size, size);
    basis->values = NEW(pool, double, rows, size_min(size, rows));
    SCOPED_POOL(scratch);
    // What dgesvd needs at least, and room for blocked code.
    const size_t lapack_size = probes->count + 72 * size;
    BasisWork work = {.rows = rows,
                      .measured = NEW(&scratch, double, rows, size),
                      .scaled = NEW(&scratch, double, rows, size),
                      .weights = NEW(&scratch, double, size),
                      .ranges = NEW(&scratch, double, size),
                      .directions = NEW(&scratch, double, rows, size),
                      .turn = NEW(&scratch, double, size, size),
                      .sizes = NEW(&scratch, double, size),
                      .lapack = NEW(&scratch, double, lapack_size),
                      .lapack_size = (int)lapack_size};
    measure_monomials(trend, probes, covariates, &work);
    // The monomials come a degree at a time. Each covariate is then judged as a constant is.
    const size_t monomials = (trend->count - trend->covariates) * parts;
    for (size_t first = 0, end = 1; first < size; first = end++) {
        const size_t before = basis->terms;
        const int degree = trend->degrees[first / parts];
        while (end < monomials && trend->degrees[end / parts] == degree)
            end++;
        TRY(add_degree(&work, degree, first, end - first, basis, cx));
        const bool lacks = basis->terms < before + end - first;
        if (first < monomials)
            basis->lacks[degree] = lacks;
        else if (lacks && !basis->dependent)
            basis->dependent = (first - monomials) / parts + 1;
    }
    basis->near_conic &= trend->sag == 0; // on the globe a circle is flat
    return basis->terms ? orthonormalise(&work, basis, cx) : OK;
}
