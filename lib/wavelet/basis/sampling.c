// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/basis/sampling.h"

enum { THREADED_FROM = 20000 };

Status sampling_make(const CubeSamples *data, const DyadicLattice *lattice, Pool *pool,
                     Sampling *sampling, Context *cx)
{
    const size_t width = lattice->taps - 1, coordinates = data->count * data->dim;
    const WaveletFilter filter = filter_make(lattice->taps);
    Cascade phi;
    TRY(cascade_make(&filter, 0, pool, &phi, cx));
    *sampling = (Sampling){data, *lattice, NEW(pool, uint32_t, coordinates),
                           NEW(pool, double, coordinates, width)};

    const double height = sqrt(ldexp(1, (int)lattice->levels));
#pragma omp parallel for if (coordinates >= THREADED_FROM)
    for (size_t i = 0; i < coordinates; i++) {
        double fraction, *values = sampling->values + i * width;
        const size_t cell = dyadic_cell(lattice, data->sites[i], &fraction);
        sampling->first[i] = (uint32_t)dyadic_first(lattice, cell);
        cascade_at(&phi, fraction, values);
        for (size_t k = 0; k < width; k++)
            values[k] *= height;
    }
    pool_release(pool, phi.products);
    return OK;
}

// The runs of nodes along the first axis that cover a site: where each starts, and its weight.
typedef struct {
    size_t count;
    size_t starts[TAPS_MAX * TAPS_MAX];
    double weights[TAPS_MAX * TAPS_MAX];
} Runs;

static void find_runs(const Sampling *sampling, size_t site, size_t side, Runs *runs)
{
    const size_t dim = sampling->lattice.dim, width = sampling->lattice.taps - 1;
    const size_t wrap = sampling->lattice.periodic ? side - 1 : SIZE_MAX;
    runs->count = 1;
    runs->starts[0] = 0;
    runs->weights[0] = 1;
    for (size_t axis = 1, stride = side; axis < dim; axis++, stride *= side) {
        const size_t first = sampling->first[site * dim + axis], before = runs->count;
        const double *values = sampling->values + (site * dim + axis) * width;
        for (size_t k = width; k-- > 0;)
            for (size_t run = 0; run < before; run++) {
                runs->starts[k * before + run] = runs->starts[run] + ((first + k) & wrap) * stride;
                runs->weights[k * before + run] = runs->weights[run] * values[k];
            }
        runs->count *= width;
    }
}

void sampling_gather(const Sampling *sampling, const Pyramid *pyramid, const double *coefficients,
                     double *values)
{
    const double *nodes = pyramid_synthesise(pyramid, coefficients);
    const size_t dim = sampling->lattice.dim, width = sampling->lattice.taps - 1;
    const size_t side = dyadic_side(&sampling->lattice), count = sampling->data->count;
    const size_t wrap = sampling->lattice.periodic ? side - 1 : SIZE_MAX;
#pragma omp parallel for if (count >= THREADED_FROM)
    for (size_t site = 0; site < count; site++) {
        const double *along = sampling->values + site * dim * width;
        const size_t first = sampling->first[site * dim];
        double sum = 0;
        Runs runs;
        find_runs(sampling, site, side, &runs);
        for (size_t run = 0; run < runs.count; run++) {
            const double *line = nodes + runs.starts[run];
            double part = 0;
            for (size_t k = 0; k < width; k++)
                part += along[k] * line[(first + k) & wrap];
            sum += runs.weights[run] * part;
        }
        values[site] = sum;
    }
}

void sampling_scatter(const Sampling *sampling, const Pyramid *pyramid, const double *values,
                      double *coefficients)
{
    const size_t dim = sampling->lattice.dim, width = sampling->lattice.taps - 1;
    const size_t side = dyadic_side(&sampling->lattice);
    const size_t wrap = sampling->lattice.periodic ? side - 1 : SIZE_MAX;
    double *nodes = memset(pyramid->work[0], 0, dyadic_nodes(&sampling->lattice) * sizeof *nodes);
    for (size_t site = 0; site < sampling->data->count; site++) {
        const double *along = sampling->values + site * dim * width;
        const size_t first = sampling->first[site * dim];
        Runs runs;
        find_runs(sampling, site, side, &runs);
        for (size_t run = 0; run < runs.count; run++) {
            double *line = nodes + runs.starts[run];
            const double share = runs.weights[run] * values[site];
            for (size_t k = 0; k < width; k++)
                line[(first + k) & wrap] += share * along[k];
        }
    }
    pyramid_analyse(pyramid, nodes, coefficients);
}

void sampling_fitted(const Sampling *sampling, const Pyramid *pyramid, const double *solution,
                     double *fitted)
{
    const CubeSamples *data = sampling->data;
    sampling_gather(sampling, pyramid, solution, fitted);
    for (size_t term = 0; term < data->trend.count; term++)
        for (size_t i = 0; i < data->count; i++)
            fitted[i] += solution[pyramid->size + term] *
                         affine_at(data->trend.terms[term], data->dim, data->sites + i * data->dim);
}

void sampling_cover(const Sampling *sampling, size_t site, size_t axis, Cover *cover)
{
    const size_t width = sampling->lattice.taps - 1, at = site * sampling->lattice.dim + axis;
    cover->first = sampling->first[at];
    memcpy(cover->scaling, sampling->values + at * width, width * sizeof(double));
}

Status cube_tree(size_t dim, size_t count, const double *sites, bool periodic, Pool *pool,
                 KdTree *tree, Context *cx)
{
    SCOPED_POOL(scratch);
    double *bent = NEW(&scratch, double, periodic ? count : 0, 2 * dim);
    for (size_t i = 0; periodic && i < count * dim; i++) {
        bent[2 * i] = cos(2 * M_PI * sites[i]) / (2 * M_PI);
        bent[2 * i + 1] = sin(2 * M_PI * sites[i]) / (2 * M_PI);
    }
    return kdtree_build(tree, periodic ? 2 * dim : dim, count, periodic ? bent : sites, pool, cx);
}
