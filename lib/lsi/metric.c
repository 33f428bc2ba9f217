// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/metric.h"

#include <math.h>

#include "base/vector.h"

Metric metric_of(const Anisotropy *anisotropy, double tension)
{
    const size_t dim = anisotropy->dim;
    Metric metric = {{1, 1, 1}, {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, 1, tension};
    double rows[TURNED_DIM_MAX * TURNED_DIM_MAX]; // of R S, scaled to unit length
    anisotropy_rotation(anisotropy, rows);
    for (size_t i = 0; i < dim; i++) {
        double *row = rows + i * dim, length = 0;
        for (size_t k = 0; k < dim; k++)
            length = hypot(length, row[k] *= anisotropy->scale[k]);
        for (size_t k = 0; k < dim; k++)
            row[k] /= length;
        metric.scale[i] = length;
        metric.skew *= length / anisotropy->scale[i];
        for (size_t j = 0; j < i; j++)
            metric.correlation[i][j] = metric.correlation[j][i] = dot(dim, row, rows + j * dim);
    }
    return metric;
}
