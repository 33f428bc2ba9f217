// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance/dense.h"

#include <cblas.h>
#include <lapacke.h>

enum { PATCH = 64, THREADED_FROM = 400 };

// Rounding can leave a definite matrix indefinite. These ridges, in roundings of its largest entry
// times sqrt(n), are tried in turn; the residual then shows whether the result is good enough.
static const double JITTERS[] = {0, 1, 30};

// Copies one triangle onto the other, by tiles that stay in the cache. Returns the largest size of
// an entry, or NAN.
static double mirror(const Dense *dense, bool upward)
{
    const size_t n = dense->count, across = upward ? n : 1, down = upward ? 1 : n;
    double *matrix = dense->matrix, largest = 0;
    int faults = 0;
#pragma omp parallel for schedule(dynamic) reduction(max : largest) reduction(+ : faults) if (n >= THREADED_FROM)
    for (size_t left = 0; left < n; left += PATCH)
        for (size_t top = left; top < n; top += PATCH)
            for (size_t i = top; i < size_min(top + PATCH, n); i++)
                for (size_t j = left; j < size_min(left + PATCH, i + 1); j++) {
                    const double entry = matrix[i * down + j * across];
                    matrix[j * down + i * across] = entry;
                    largest = fabs(entry) > largest ? fabs(entry) : largest;
                    faults |= entry != entry;
                }
    return faults ? NAN : largest;
}

Status dense_create(const System *system, Pool *pool, Dense *dense, Context *cx)
{
    const size_t n = system->probes.count, terms = system->terms;
    char what[80];
    snprintf(what, sizeof what, "the dense matrix of %zu measurements", n);
    TRY(memory_require(8 * (double)n * (double)(n + 3 * terms), what, cx));
    *dense = (Dense){.system = system,
                     .count = n,
                     .terms = terms,
                     .matrix = NEW(pool, double, n, n),
                     .diagonal = NEW(pool, double, n),
                     .scales = NEW(pool, double, n),
                     .reflectors = NEW(pool, double, n, terms),
                     .coupling = NEW(pool, double, terms, terms),
                     .triangle = NEW(pool, double, terms, terms),
                     .work = NEW(pool, double, n + terms, terms)};
    return dense_assemble(dense, cx);
}

Status dense_assemble(Dense *dense, Context *cx)
{
    const size_t n = dense->count;
    dense->fresh = true;
    progress(cx, "assembling", NAN, NAN);
    TRY(covariance_block(dense->system->covariance, &dense->system->probes, NULL, dense->matrix, n,
                         cx));
    for (size_t i = 0; i < n; i++)
        dense->diagonal[i] = dense->matrix[i + i * n];
    dense->largest = mirror(dense, true);
    if (!isfinite(dense->largest))
        return FAIL(cx, ILL_CONDITIONED,
                    "the kernel between two measurements is beyond double precision");
    if (dense->largest == 0)
        dense->largest = 1;
    return OK;
}

static Status find_reflectors(Dense *dense, Context *cx)
{
    const size_t n = dense->count, terms = dense->terms;
    double *v = dense->reflectors;
    for (size_t i = 0; i < n * terms; i++)
        v[i] = dense->system->polynomials[i] * dense->scales[i % n];
    if (LAPACKE_dgeqrt_work(LAPACK_COL_MAJOR, (int)n, (int)terms, (int)terms, v, (int)n,
                            dense->coupling, (int)terms, dense->work) != 0)
        return FAIL(cx, ILL_CONDITIONED, "the side conditions are beyond double precision");
    for (size_t j = 0; j < terms; j++)
        for (size_t i = 0; i <= j; i++) {
            dense->triangle[i + j * terms] = v[i + j * n];
            v[i + j * n] = i == j;
        }
    return OK;
}

// Replaces the lower triangle M by Q' M Q, or by Q M Q': M - V W' - W V', where
// W = M V T - V (T' V' M V T) / 2.
static void turn_both_sides(const Dense *dense, bool inward)
{
    const int n = (int)dense->count, t = (int)dense->terms;
    const double *v = dense->reflectors;
    double *w = dense->work, *inner = w + dense->count * dense->terms;
    if (t == 0)
        return;
    cblas_dsymm(CblasColMajor, CblasLeft, CblasLower, n, t, 1, dense->matrix, n, v, n, 0, w, n);
    cblas_dtrmm(CblasColMajor, CblasRight, CblasUpper, inward ? CblasNoTrans : CblasTrans,
                CblasNonUnit, n, t, 1, dense->coupling, t, w, n);
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, t, t, n, 1, v, n, w, n, 0, inner, t);
    cblas_dtrmm(CblasColMajor, CblasLeft, CblasUpper, inward ? CblasTrans : CblasNoTrans,
                CblasNonUnit, t, t, 1, dense->coupling, t, inner, t);
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, t, t, -0.5, v, n, inner, t, 1, w, n);
    cblas_dsyr2k(CblasColMajor, CblasLower, CblasNoTrans, n, t, -1, v, n, w, n, 1, dense->matrix,
                 n);
}

Status dense_project(Dense *dense, const double *ridge, Context *cx)
{
    const size_t n = dense->count;
    const double *scales = dense->scales;
    if (!dense->fresh)
        mirror(dense, false);
    dense->fresh = false;
#pragma omp parallel for schedule(static, PATCH) if (n >= THREADED_FROM)
    for (size_t j = 0; j < n; j++) {
        double *column = dense->matrix + j * n;
        column[j] = dense->diagonal[j] + (ridge ? ridge[j] : 0);
#pragma omp simd
        for (size_t i = j; i < n; i++)
            column[i] = column[i] * scales[i] * scales[j];
    }
    if (dense->terms)
        TRY(find_reflectors(dense, cx));
    turn_both_sides(dense, true);
    return OK;
}

static void reflect(const Dense *dense, bool inward, size_t columns, double *vectors, double *work)
{
    const int n = (int)dense->count, t = (int)dense->terms, c = (int)columns;
    if (t == 0)
        return;
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, t, c, n, 1, dense->reflectors, n, vectors,
                n, 0, work, t);
    cblas_dtrmm(CblasColMajor, CblasLeft, CblasUpper, inward ? CblasTrans : CblasNoTrans,
                CblasNonUnit, t, c, 1, dense->coupling, t, work, t);
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, c, t, -1, dense->reflectors, n, work,
                t, 1, vectors, n);
}

static void scale_rows(const Dense *dense, size_t columns, double *vectors)
{
    for (size_t column = 0; column < columns; column++)
        for (size_t i = 0; i < dense->count; i++)
            vectors[i + column * dense->count] *= dense->scales[i];
}

void dense_turn_in(const Dense *dense, size_t columns, double *vectors, double *work)
{
    scale_rows(dense, columns, vectors);
    reflect(dense, true, columns, vectors, work);
}

void dense_turn_out(const Dense *dense, size_t columns, double *vectors, double *work)
{
    reflect(dense, false, columns, vectors, work);
    scale_rows(dense, columns, vectors);
}

Status dense_factor(Dense *dense, const double *ridge, Context *cx)
{
    const size_t n = dense->count, core = n - dense->terms;
    // Q mixes the rows, so a large ridge on one would drown the others unless scaled down. Powers
    // of two round nothing.
    for (size_t i = 0; i < n; i++)
        dense->scales[i] = ldexp(1, -ilogb(dense->largest + ridge[i]) / 2);
    for (size_t attempt = 0; attempt < sizeof JITTERS / sizeof *JITTERS; attempt++) {
        progress(cx, "factorising", NAN, NAN);
        TRY(dense_project(dense, ridge, cx));
        for (size_t i = 0; i < core; i++)
            dense_core(dense)[i + i * n] += JITTERS[attempt] * DBL_EPSILON * sqrt((double)n);
        threads_lend_to_blas(true);
        const bool factored = core == 0 || LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', (int)core,
                                                               dense_core(dense), (int)n) == 0;
        threads_lend_to_blas(false);
        if (factored)
            return OK;
    }
    return FAIL(cx, ILL_CONDITIONED,
                "the fit is ill-conditioned: its matrix is singular in double precision");
}

// With y = Q' S s:  z = K22^-1 y2,  c = S Q (0, z),  a = R^-1 (y1 - K21' z).
Status dense_add_solution(const Dense *dense, const double *values, Solution *solution, Context *cx)
{
    const size_t count = dense->count, terms = dense->terms, columns = solution->columns;
    const int n = (int)count, t = (int)terms, c = (int)columns;
    SCOPED_POOL(pool);
    double *y = NEW(&pool, double, count, columns), *work = NEW(&pool, double, terms, columns);
    transpose(dense->count, columns, values, y);
    dense_turn_in(dense, columns, y, work);
    if (n > t &&
        LAPACKE_dpotrs_work(LAPACK_COL_MAJOR, 'L', n - t, c, dense_core(dense), n, y + t, n) != 0)
        return FAIL(cx, ILL_CONDITIONED, "the triangular solve failed");
    if (t > 0) {
        cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, t, c, n - t, -1, dense->matrix + t, n,
                    y + t, n, 1, y, n);
        cblas_dtrsm(CblasColMajor, CblasLeft, CblasUpper, CblasNoTrans, CblasNonUnit, t, c, 1,
                    dense->triangle, t, y, n);
    }
    for (size_t column = 0; column < columns; column++)
        for (size_t i = 0; i < terms; i++) {
            solution->polynomial[i * columns + column] += y[i + column * count];
            y[i + column * count] = 0;
        }
    dense_turn_out(dense, columns, y, work);
    for (size_t column = 0; column < columns; column++)
        cblas_daxpy(n, 1, y + column * count, 1, solution->coefficients + column, c);
    return OK;
}

void dense_apply(Dense *dense, const Solution *solution, double *fitted)
{
    const int n = (int)dense->count, t = (int)dense->terms, c = (int)solution->columns;
    // The two triangles share one diagonal, so A's is swapped in for the product.
    cblas_dswap(n, dense->diagonal, 1, dense->matrix, n + 1);
    if (c == 1)
        cblas_dsymv(CblasColMajor, CblasUpper, n, 1, dense->matrix, n, solution->coefficients, 1, 0,
                    fitted, 1);
    else
        cblas_dsymm(CblasColMajor, CblasRight, CblasUpper, c, n, 1, dense->matrix, n,
                    solution->coefficients, c, 0, fitted, c);
    cblas_dswap(n, dense->diagonal, 1, dense->matrix, n + 1);
    if (t > 0)
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, c, n, t, 1, solution->polynomial, c,
                    dense->system->polynomials, n, 1, fitted, c);
}

// The block is S Q diag(0, K22^-1) Q' S.
Status dense_inverse_diagonal(Dense *dense, double *diagonal, Context *cx)
{
    const size_t n = dense->count, terms = dense->terms;
    progress(cx, "inverting", NAN, NAN);
    threads_lend_to_blas(true);
    const bool inverted = n == terms || LAPACKE_dpotri_work(LAPACK_COL_MAJOR, 'L', (int)(n - terms),
                                                            dense_core(dense), (int)n) == 0;
    threads_lend_to_blas(false);
    if (!inverted)
        return FAIL(cx, ILL_CONDITIONED, "the fit's matrix could not be inverted");
    for (size_t j = 0; j < terms; j++)
        memset(dense->matrix + j + j * n, 0, (n - j) * sizeof *dense->matrix);
    turn_both_sides(dense, false);
    for (size_t i = 0; i < n; i++)
        diagonal[i] = dense->matrix[i + i * n] * dense->scales[i] * dense->scales[i];
    return OK;
}

// It is det(L)^2 det(R)^2 / det(S)^2.
double dense_log_determinant(const Dense *dense)
{
    double sum = 0;
    for (size_t i = 0; i < dense->count; i++)
        sum += 2 * log(fabs(i < dense->terms ? dense->triangle[i * (dense->terms + 1)]
                                             : dense->matrix[i * (dense->count + 1)]) /
                       dense->scales[i]);
    return sum;
}
