// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/basis.h"

size_t basis_shells_max(size_t dim)
{
    return dim < 3 ? SHELLS_MAX : 23;
}

static void list_functions(Basis *basis)
{
    size_t count = 0;
    for (size_t shell = 0; shell < basis->shells; shell++) {
        for (size_t z = 0; z <= (basis->dim > 2 ? shell : 0); z++)
            for (size_t y = 0; y <= (basis->dim > 1 ? shell - z : 0); y++, count++) {
                const size_t x = shell - y - z;
                basis->degrees[count][0] = (uint8_t)x;
                basis->degrees[count][1] = (uint8_t)y;
                basis->degrees[count][2] = (uint8_t)z;
                basis->places[(z * basis->shells + y) * basis->shells + x] = (uint32_t)count;
            }
        basis->below[shell + 1] = count;
    }
}

Status basis_init(Basis *basis, size_t dim, size_t shells, Pool *pool, Context *cx)
{
    *basis = (Basis){.dim = dim, .shells = shells};
    size_t cube = 1;
    for (size_t axis = 0; axis < dim; axis++)
        cube *= shells;
    basis->degrees = GRANTED(pool_take(pool, cube + TILE, sizeof *basis->degrees));
    basis->places = NEW(pool, uint32_t, cube);
    list_functions(basis);
    const size_t size = basis_padded(basis, shells);
    for (size_t mirror = 0; mirror < (size_t)1 << dim; mirror++) {
        basis->signs[mirror] = NEW(pool, double, size);
        for (size_t f = 0; f < size; f++) {
            size_t odd = 0;
            for (size_t axis = 0; axis < dim; axis++)
                odd ^= mirror >> axis & basis->degrees[f][axis] & 1;
            basis->signs[mirror][f] = odd ? -1 : 1;
        }
    }
    return gauss_centred_rules(MEAN_NODES, &basis->uniform, &basis->normal, cx);
}

void chebyshev_transform(size_t count, double *points, double *matrix)
{
    // cos(pi k / (2 count)), from the first octant alone so that the symmetries are exact.
    double cosines[8 * SHELLS_MAX + 1];
    for (size_t k = 0; k <= count; k++) {
        const double unit = M_PI_2 / (double)count;
        const double c = 2 * k <= count ? cos(unit * (double)k) : sin(unit * (double)(count - k));
        cosines[2 * count - k] = cosines[2 * count + k] = -c;
        cosines[k] = cosines[4 * count - k] = c;
    }
    for (size_t m = 0; m < count; m++) {
        points[m] = cosines[2 * m + 1];
        for (size_t n = 0; n < count; n++)
            matrix[n * count + m] =
                cosines[n * (2 * m + 1) % (4 * count)] * (n ? 2 : 1) / (double)count;
    }
}

void chebyshev_times_x(size_t count, size_t stride, const double *series, double *product)
{
    for (size_t n = 0; n < count; n++) {
        const double lower = n == 0 ? 0 : series[(n - 1) * stride] * (n == 1 ? 2 : 1);
        product[n * stride] = (lower + (n + 1 < count ? series[(n + 1) * stride] : 0)) / 2;
    }
}
