// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/band_qr.h"

// What is left when two heavy rows cancel is rounding, yet may outweigh the light rows. Taken as a
// pivot it would wipe them out, so it is set to zero.
static const double CANCELLED = 64 * DBL_EPSILON;

// The forward substitution of a variance decays; it stops where the rest cannot matter.
static const double DECAYED = 1e-40;

Status band_qr_create(size_t rows, size_t unknowns, size_t width, size_t border, size_t columns,
                      Pool *pool, BandQr *qr, Context *cx)
{
    const size_t full = width + border, padded = unknowns + full;
    TRY(memory_require(8 * (double)(3 * rows + padded + full) * (double)(full + columns),
                       "the banded system", cx));
    *qr = (BandQr){.rows = rows,
                   .unknowns = unknowns,
                   .width = width,
                   .columns = columns,
                   .border = border,
                   .firsts = NEW(pool, size_t, rows),
                   .entries = NEW(pool, double, rows, full),
                   .scales = NEW(pool, double, rows),
                   .right = NEW(pool, double, rows, columns),
                   .solution = NEW(pool, double, padded, columns),
                   .residuals = NEW(pool, double, rows, columns),
                   .triangle = NEW(pool, double, padded, full),
                   .lengths = NEW(pool, size_t, padded),
                   .rotations = NEW(pool, double, 2, rows, full),
                   .work = NEW(pool, double, size_max(padded * columns, (full + 1) * full))};
    return OK;
}

// The unknown of a row's entry k.
static size_t unknown_of(const BandQr *qr, size_t row, size_t k)
{
    return (k < qr->width ? qr->firsts[row] : qr->unknowns) + k;
}

static void rotate(size_t count, double c, double s, double *kept, double *rest)
{
    for (size_t i = 0; i < count; i++) {
        const double before = kept[i];
        kept[i] = c * before + s * rest[i];
        rest[i] = c * rest[i] - s * before;
    }
}

static void eliminate(size_t count, double c, double s, double *kept, double *rest)
{
    for (size_t i = 0; i < count; i++) {
        const double own = c * rest[i], left = own - s * kept[i];
        kept[i] = c * kept[i] + s * rest[i];
        rest[i] = fabs(left) < CANCELLED * fabs(own) ? 0 : left;
    }
}

// The border's own rows of R follow the padding, and start at their diagonal too.
static void absorb_row(BandQr *qr, size_t row)
{
    const size_t width = qr->width, full = width + qr->border, columns = qr->columns;
    double *x = qr->work, *right = qr->residuals + row * columns;
    double *rotation = qr->rotations + 2 * row * full;
    for (size_t k = 0; k < full; k++)
        x[k] = qr->scales[row] * qr->entries[row * full + k];
    for (size_t k = 0; k < columns; k++)
        right[k] = qr->scales[row] * qr->right[row * columns + k];
    size_t end = width; // most rows are far shorter than the longest
    while (end > 0 && x[end - 1] == 0)
        end--;
    for (size_t k = 0; k < full; k++, rotation += 2) {
        rotation[0] = 1;
        rotation[1] = 0;
        if (x[k] == 0)
            continue;
        const size_t unknown = unknown_of(qr, row, k);
        double *r = qr->triangle + unknown * full;
        const double length = sqrt(r[0] * r[0] + x[k] * x[k]);
        if (length == 0) // the square underflowed
            continue;
        const double c = rotation[0] = r[0] / length, s = rotation[1] = x[k] / length;
        r[0] = length;
        end = k < width ? size_max(end, k + qr->lengths[unknown]) : full;
        qr->lengths[unknown] = end - k;
        eliminate(end - k - 1, c, s, r + 1, x + k + 1);
        if (k < width)
            eliminate(qr->border, c, s, r + width, x + width);
        rotate(columns, c, s, qr->solution + unknown * columns, right);
    }
}

// Solves row j of R, which has `count` entries from its diagonal on and `border` after the band.
static bool substitute(BandQr *qr, size_t j, size_t count, size_t border)
{
    const size_t columns = qr->columns;
    const double *r = qr->triangle + j * (qr->width + qr->border);
    for (size_t column = 0; column < columns; column++) {
        double *x = qr->solution + column;
        for (size_t i = 1; i < count; i++)
            x[j * columns] -= r[i] * x[(j + i) * columns];
        for (size_t k = 0; k < border; k++)
            x[j * columns] -= r[qr->width + k] * x[band_qr_border(qr, k) * columns];
        x[j * columns] /= r[0];
    }
    return isnormal(r[0]);
}

Status band_qr_solve(BandQr *qr, Context *cx)
{
    const size_t full = qr->width + qr->border, columns = qr->columns, padded = qr->unknowns + full;
    memset(qr->triangle, 0, padded * full * sizeof *qr->triangle);
    memset(qr->lengths, 0, padded * sizeof *qr->lengths);
    memset(qr->solution, 0, padded * columns * sizeof *qr->solution);
    for (size_t row = 0; row < qr->rows; row++)
        absorb_row(qr, row);

    bool regular = true;
    for (size_t k = qr->border; k-- > 0;)
        regular &= substitute(qr, band_qr_border(qr, k), qr->border - k, 0);
    for (size_t j = qr->unknowns; j-- > 0;)
        regular &= substitute(qr, j, qr->lengths[j], qr->border);
    if (!regular)
        return FAIL(
            cx, ILL_CONDITIONED,
            "the fit is ill-conditioned: its banded system is singular in double precision");

    memset(qr->work, 0, padded * columns * sizeof *qr->work);
    for (size_t row = qr->rows; row-- > 0;)
        for (size_t k = full; k-- > 0;) {
            const double *rotation = qr->rotations + 2 * (row * full + k);
            if (rotation[1] != 0)
                rotate(columns, rotation[0], -rotation[1],
                       qr->work + unknown_of(qr, row, k) * columns, qr->residuals + row * columns);
        }
    return OK;
}

double band_qr_product(const BandQr *qr, size_t row, size_t column, double *size)
{
    const double *entries = band_qr_entries(qr, row);
    double product = 0, sizes = 0;
    for (size_t k = 0; k < qr->width + qr->border; k++) {
        const double term =
            entries[k] * qr->solution[unknown_of(qr, row, k) * qr->columns + column];
        product += term;
        sizes += fabs(term);
    }
    if (size)
        *size = sizes;
    return product;
}

// Moves a window of covariances `shift` unknowns back. Those that enter it are untouched so far.
static void slide_window(size_t width, size_t full, size_t shift, double *window)
{
    for (size_t i = full; i-- > 0;)
        for (size_t j = full; j-- > 0;) {
            const size_t up = i < width ? shift : 0, left = j < width ? shift : 0;
            window[i * full + j] = i < up || j < left ? 0 : window[(i - up) * full + j - left];
        }
}

// Give each row that the rotations emptied a variance of 1, and the rows of R none. Undoing the
// rotations then leaves each original row its diagonal entry of the projector on the residuals.
void band_qr_freedoms(const BandQr *qr, double *freedoms)
{
    const size_t full = qr->width + qr->border;
    double *window = qr->work, *shared = window + full * full;
    memset(window, 0, full * full * sizeof *window);
    for (size_t row = qr->rows; row-- > 0;) {
        const size_t shift = row + 1 < qr->rows ? qr->firsts[row + 1] - qr->firsts[row] : 0;
        if (shift)
            slide_window(qr->width, full, shift, window);
        memset(shared, 0, full * sizeof *shared);
        double own = 1;
        for (size_t k = full; k-- > 0;) {
            const double *rotation = qr->rotations + 2 * (row * full + k);
            const double c = rotation[0], s = rotation[1];
            if (s == 0)
                continue;
            const double kept = window[k * full + k], between = shared[k];
            rotate(full, c, -s, window + k * full, shared);
            for (size_t i = 0; i < full; i++)
                window[i * full + k] = window[k * full + i];
            window[k * full + k] = c * c * kept - 2 * c * s * between + s * s * own;
            shared[k] = c * s * (kept - own) + (c * c - s * s) * between;
            own = s * s * kept + 2 * c * s * between + c * c * own;
        }
        freedoms[row] = own;
    }
}

double band_qr_variance(const BandQr *qr, size_t first, size_t count, const double *a,
                        double *border, double *work)
{
    const size_t width = qr->width, full = width + qr->border;
    memset(work, 0, width * sizeof *work);
    double variance = 0;
    for (size_t j = first, quiet = 0; j < qr->unknowns && quiet < 4 * width; j++) {
        const double *r = qr->triangle + j * full;
        const double z = (work[0] + (j - first < count ? a[j - first] : 0)) / r[0];
        for (size_t i = 1; i < width; i++)
            work[i - 1] = work[i] - r[i] * z;
        work[width - 1] = 0;
        for (size_t k = 0; k < qr->border; k++)
            border[k] -= r[width + k] * z;
        variance += z * z;
        quiet = j - first >= count && z * z <= DECAYED * variance ? quiet + 1 : 0;
    }
    for (size_t k = 0; k < qr->border; k++) {
        const double *r = qr->triangle + band_qr_border(qr, k) * full, z = border[k] / r[0];
        for (size_t i = 1; k + i < qr->border; i++)
            border[k + i] -= r[i] * z;
        variance += z * z;
    }
    return variance;
}
