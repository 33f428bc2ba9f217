// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/judges.h"

#include <cblas.h>

// So many roundings of a row's largest entry count as noise, since no fit can see finer detail.
static const double NUGGET_ROUNDINGS = 64;

Status likelihood_deviance(Likelihood *likelihood, const TrialKernel *kernel, double *deviance,
                           Context *cx)
{
    const Readings *readings = likelihood->readings;
    const size_t count = readings->probes.count, columns = readings->columns;
    System *system = &likelihood->system;
    Dense *dense = &likelihood->dense;
    if (!system->polynomials) {
        TrendBasis basis;
        TRY(readings_basis(readings, likelihood->degree, likelihood->pool, &basis, cx));
        *system = (System){.terms = basis.terms, .polynomials = basis.values};
    }
    const size_t terms = system->terms, rows = count - terms;
    SCOPED_POOL(pool);
    double *ridge = NEW(&pool, double, count), *data = NEW(&pool, double, count + terms, columns);
    system->covariance = &kernel->covariance;
    system->probes = kernel->probes;
    system->probes.sites = GRANTED(map_sites(&kernel->probes, kernel->map, &pool));
    Context quiet = {0};
    Status status = dense->matrix ? dense_assemble(dense, &quiet)
                                  : dense_create(system, likelihood->pool, dense, &quiet);
    // Rows of other measures have other units, so they go by their own diagonal.
    for (size_t i = 0; status == OK && i < count; i++)
        ridge[i] =
            kernel->lambda / readings->weights[i] +
            NUGGET_ROUNDINGS * DBL_EPSILON *
                (readings->probes.measure_count == 1 ? dense->largest : fabs(dense->diagonal[i]));
    status = status == OK ? dense_factor(dense, ridge, &quiet) : status;
    *deviance = INFINITY;
    if (status != OK)
        return status == ILL_CONDITIONED ? OK : FAIL(cx, status, "%s", quiet.message);
    transpose(dense->count, columns, readings->values, data);
    dense_turn_in(dense, columns, data, data + count * columns);
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, (int)rows,
                (int)columns, 1, dense_core(dense), (int)count, data + terms, (int)count);
    const double repeats = likelihood->repeats && kernel->lambda > 0 ? readings->repeats : 0;
    double sum = 0;
    for (size_t k = 0; k < columns; k++) {
        const double *solved = data + k * count + terms;
        const double squares =
            dot(rows, solved, solved) + (repeats > 0 ? readings->scatter[k] / kernel->lambda : 0);
        if (squares != 0) // a column that follows the trend suits every criterion
            sum += ((double)rows + repeats) * log(squares) + dense_log_determinant(dense) +
                   (repeats > 0 ? repeats * log(kernel->lambda) : 0);
    }
    *deviance = isfinite(sum) ? sum : INFINITY;
    return OK;
}
