// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/dense/spectrum.h"

#include <lapacke.h>

// The range of lambda runs this factor past the eigenvalues at each end.
static const double MARGIN = 1e4;

// Eigenvalues below this share of the largest are mostly rounding.
static const double NOISE = 1e-14;

Status spectrum_create(Dense *dense, size_t columns, Pool *pool, Spectrum *spectrum, Context *cx)
{
    const size_t size = dense->count - dense->terms;
    *spectrum = (Spectrum){.dense = dense,
                           .size = size,
                           .columns = columns,
                           .diagonal = NEW(pool, double, size),
                           .beside = NEW(pool, double, size),
                           .reflector_scales = NEW(pool, double, size),
                           .data = NEW(pool, double, dense->count, columns),
                           .solved = NEW(pool, double, dense->count, columns),
                           .pivots = NEW(pool, double, size),
                           .work = NEW(pool, double, dense->count, columns)};
    return OK;
}

// Also gives the least and the greatest eigenvalue, by bisection.
static Status tridiagonalise(Spectrum *spectrum, double ends[2], Context *cx)
{
    enum { PANEL = 64 }; // columns of workspace: at least LAPACK's block size
    SCOPED_POOL(pool);
    double *work = NEW(&pool, double, PANEL, spectrum->size);
    lapack_int *blocks = NEW(&pool, lapack_int, 5, spectrum->size), found, splits;
    const int size = (int)spectrum->size;
    threads_lend_to_blas(true);
    const lapack_int fault = LAPACKE_dsytrd_work(
        LAPACK_COL_MAJOR, 'L', size, dense_core(spectrum->dense), (int)spectrum->dense->count,
        spectrum->diagonal, spectrum->beside, spectrum->reflector_scales, work, PANEL * size);
    threads_lend_to_blas(false);
    bool sound = fault == 0;
    for (size_t i = 0; i < spectrum->size; i++)
        sound &= isfinite(spectrum->diagonal[i]) != 0;
    if (!sound)
        return FAIL(cx, ILL_CONDITIONED, "the fit's matrix could not be reduced");
    for (size_t end = 0; end < 2; end++) {
        const int rank = end ? size : 1;
        if (LAPACKE_dstebz_work('I', 'E', size, 0, 0, rank, rank, 0, spectrum->diagonal,
                                spectrum->beside, &found, &splits, spectrum->pivots, blocks,
                                blocks + size, work, blocks + 2 * spectrum->size) != 0)
            return FAIL(cx, ILL_CONDITIONED, "the spectrum of the fit could not be found");
        ends[end] = spectrum->pivots[0];
    }
    return OK;
}

Status spectrum_reduce(Spectrum *spectrum, const double *weights, Context *cx)
{
    Dense *dense = spectrum->dense;
    // T is kept near size 1, and the weights' unit is put back in spectrum_try's lambda.
    spectrum->unit = 0;
    for (size_t i = 0; i < dense->count; i++)
        spectrum->unit = fmax(spectrum->unit, weights[i] * dense->largest);
    for (size_t i = 0; i < dense->count; i++)
        dense->scales[i] = sqrt(weights[i] / spectrum->unit);
    progress(cx, "reducing the matrix", NAN, NAN);
    TRY(dense_project(dense, NULL, cx));
    double ends[] = {1, 1};
    if (spectrum->size > 0)
        TRY(tridiagonalise(spectrum, ends, cx));
    const double least = ends[0], greatest = ends[1];
    const double noise = fmax(NOISE * fmax(greatest, 1), -10 * least);
    spectrum->low = spectrum->unit * fmax(least / MARGIN, least > MARGIN * noise ? 0 : noise);
    spectrum->high = spectrum->unit * fmax(greatest, noise) * MARGIN;
    return OK;
}

static Status turn(const Spectrum *spectrum, char transpose, double *vectors, Context *cx)
{
    const Dense *dense = spectrum->dense;
    const int n = (int)dense->count, columns = (int)spectrum->columns;
    // The least workspace picks LAPACK's unblocked code, which is the faster on few columns.
    if (spectrum->size > 0 &&
        LAPACKE_dormtr_work(LAPACK_COL_MAJOR, 'L', 'L', transpose, (int)spectrum->size, columns,
                            dense_core(dense), n, spectrum->reflector_scales,
                            vectors + dense->terms, n, spectrum->work, columns) != 0)
        return FAIL(cx, ILL_CONDITIONED, "the fit's matrix could not be reduced");
    return OK;
}

Status spectrum_load(Spectrum *spectrum, const double *data, Context *cx)
{
    const size_t count = spectrum->dense->count, columns = spectrum->columns;
    transpose(spectrum->dense->count, columns, data, spectrum->data);
    dense_turn_in(spectrum->dense, columns, spectrum->data, spectrum->work);
    for (size_t column = 0; column < columns; column++)
        memset(spectrum->data + column * count, 0, spectrum->dense->terms * sizeof *data);
    return turn(spectrum, 'T', spectrum->data, cx);
}

// The trace of the inverse is the derivative of the log determinant, which the pivots carry along.
bool spectrum_try(Spectrum *spectrum, double lambda, SpectrumTrial *trial)
{
    const size_t size = spectrum->size, count = spectrum->dense->count;
    const double shift = lambda / spectrum->unit, *beside = spectrum->beside;
    double *pivots = spectrum->pivots, slope = 0;
    *trial = (SpectrumTrial){.df = (double)count};
    for (size_t i = 0; i < size; i++) {
        const double multiplier = i ? beside[i - 1] / pivots[i - 1] : 0;
        pivots[i] = spectrum->diagonal[i] + shift - (i ? multiplier * beside[i - 1] : 0);
        if (!(pivots[i] > 0))
            return false;
        slope = 1 + multiplier * multiplier * slope;
        trial->df -= shift * slope / pivots[i];
    }
    memcpy(spectrum->solved, spectrum->data, count * spectrum->columns * sizeof *spectrum->data);
    for (size_t column = 0; column < spectrum->columns; column++) {
        double *z = spectrum->solved + column * count + spectrum->dense->terms;
        for (size_t i = 0; i < size; i++) {
            z[i] -= i ? beside[i - 1] / pivots[i - 1] * z[i - 1] : 0;
            trial->quadratic += z[i] * z[i] / pivots[i];
        }
        for (size_t i = size; i-- > 0;) {
            z[i] = (z[i] - (i + 1 < size ? beside[i] * z[i + 1] : 0)) / pivots[i];
            trial->rss += spectrum->unit * (shift * z[i]) * (shift * z[i]);
        }
    }
    return true;
}

Status spectrum_coefficients(Spectrum *spectrum, double *coefficients, Context *cx)
{
    const size_t count = spectrum->dense->count, columns = spectrum->columns;
    TRY(turn(spectrum, 'N', spectrum->solved, cx));
    dense_turn_out(spectrum->dense, columns, spectrum->solved, spectrum->work);
    transpose(columns, count, spectrum->solved, coefficients);
    return OK;
}
