// SPDX-License-Identifier: GPL-3.0-or-later

#include "lattice/local.h"

// In refined steps squared: the variance v from which a Gaussian can be split in two halves, one
// applied in frequency and one in space, with the error exp(-v pi^2 / 2) = 3e-15.
static const double WIDE_VARIANCE = 6.8;

// Narrow rungs cancel, by more under a high order or a Gaussian sensor. Past this factor the split
// moves to narrower ones, at the price of a finer lattice.
static const double CANCELLATION_MAX = 1e5;

static size_t choose_refinement(const LatticeSpline *spline)
{
    const double order = spline->mixture.order, wide = WIDE_VARIANCE / 4;
    const double axes = (double)spline->grid.dim, corner = M_PI * M_PI / 2;
    const double joined = spline->separable ? 1 : axes;
    double loss = fmax(0, order * log(joined * wide * corner) - lgamma(order + 1)) * axes / joined;
    for (size_t axis = 0; axis < spline->grid.dim; axis++)
        if (spline->sensor[axis].variance < wide)
            loss += spline->sensor[axis].variance * corner;
    return loss > log(CANCELLATION_MAX) ? 3 : 2;
}

static Strand *add_strand(LatticeLayers *layers)
{
    Strand *strand = &layers->strands[layers->strand_count++];
    strand->layer = &layers->layers[layers->layer_count - 1];
    return strand;
}

// A layer that holds all the wide rungs along the axes in the bit mask `wide`.
static void add_wide_layer(LatticeLayers *layers, unsigned wide, const size_t *rungs, size_t refine,
                           double window)
{
    const LatticeSpline *spline = layers->spline;
    Layer *layer = &layers->layers[layers->layer_count++];
    Strand *strand = add_strand(layers);
    for (size_t axis = 0; axis < spline->grid.dim; axis++)
        if (wide >> axis & 1) {
            layer->filters[axis] =
                (AxisFilter){refine, profile_widen(spline->sensor[axis], -window), rungs[axis]};
            strand->profiles[axis].variance = window;
        } else {
            layer->filters[axis].refine = 1;
            strand->profiles[axis] = spline->sensor[axis];
            strand->summed[axis] = true;
        }
}

static void plan_separable(LatticeLayers *layers, size_t refine, double window)
{
    const LatticeSpline *spline = layers->spline;
    size_t rungs[LATTICE_DIM_MAX];
    unsigned always_wide = 0;
    for (size_t axis = 0; axis < spline->grid.dim; axis++) {
        const size_t depth = mixture_depth(&spline->mixture, &spline->sensor[axis]);
        rungs[axis] = size_min(layers->narrow[axis], depth);
        always_wide |= (unsigned)(layers->narrow[axis] == spline->mixture.count) << axis;
    }
    for (unsigned wide = 0; wide < 1U << spline->grid.dim; wide++)
        if ((wide & always_wide) == always_wide)
            add_wide_layer(layers, wide, rungs, refine, window);
}

// Whether a rung can use the layer made for the narrower rung `base`, with a window up to twice as
// wide in variance.
static bool shares_layer(const LatticeLayers *layers, size_t rung, size_t base, double window)
{
    for (size_t axis = 0; axis < layers->spline->grid.dim; axis++) {
        const double excess = rung_variance(&layers->spline->mixture, rung, axis) -
                              rung_variance(&layers->spline->mixture, base, axis);
        if (rung < layers->narrow[axis] && (base >= layers->narrow[axis] || excess > window))
            return false;
    }
    return true;
}

static void plan_radial(LatticeLayers *layers, size_t refine, double window)
{
    const LatticeSpline *spline = layers->spline;
    const size_t dim = spline->grid.dim, count = spline->mixture.count;
    size_t wide = count, base = count;
    for (size_t axis = 0; axis < dim; axis++)
        wide = size_min(wide, layers->narrow[axis]);
    for (size_t rung = count; rung-- > wide;) {
        if (base == count || !shares_layer(layers, rung, base, window)) {
            base = rung;
            layers->layer_count++;
        }
        AxisFilter *filters = layers->layers[layers->layer_count - 1].filters;
        Strand *strand = add_strand(layers);
        strand->weighted = true;
        strand->rung = rung;
        for (size_t axis = 0; axis < dim; axis++) {
            const double own = rung_variance(&spline->mixture, rung, axis);
            const double shared = rung_variance(&spline->mixture, base, axis);
            if (rung < layers->narrow[axis]) {
                filters[axis] =
                    (AxisFilter){refine, profile_widen(spline->sensor[axis], shared - window), 0};
                strand->profiles[axis].variance = window + (own - shared);
            } else {
                filters[axis].refine = 1;
                strand->profiles[axis] = profile_widen(spline->sensor[axis], own);
            }
        }
    }
    const size_t rungs = size_min(wide, mixture_depth(&spline->mixture, spline->sensor));
    if (rungs > 0)
        add_wide_layer(layers, ~0U, (size_t[]){rungs, rungs, rungs}, refine, window);
}

Status lattice_layers_init(LatticeLayers *layers, const LatticeSpline *spline, Pool *pool,
                           Context *cx)
{
    const size_t rungs = spline->mixture.count, most = rungs + (1U << LATTICE_DIM_MAX);
    *layers = (LatticeLayers){.spline = spline};
    layers->layers = NEW(pool, Layer, most);
    layers->strands = NEW(pool, Strand, most);
    const size_t refine = choose_refinement(spline);
    const double wide = WIDE_VARIANCE / (double)(refine * refine);
    for (size_t axis = 0; axis < spline->grid.dim; axis++) {
        size_t *rung = &layers->narrow[axis];
        while (*rung < rungs &&
               spline->sensor[axis].variance + rung_variance(&spline->mixture, *rung, axis) >= wide)
            ++*rung;
    }
    (spline->separable ? plan_separable : plan_radial)(layers, refine, wide / 2);

    double words = 0;
    for (size_t i = 0; i < layers->layer_count; i++) {
        layers->layers[i].lattice = lattice_spline_refined(spline, layers->layers[i].filters);
        words += (double)lattice_size(&layers->layers[i].lattice) * (double)spline->components;
    }
    TRY(memory_require(words * sizeof(double), "evaluation between the nodes", cx));
    for (size_t i = 0; i < layers->layer_count; i++) {
        Layer *layer = &layers->layers[i];
        layer->size = lattice_size(&layer->lattice);
        layer->values = NEW(pool, double, layer->size * spline->components + LAYER_PADDING);
        if (spline->coefficients && layer->filters[0].refine == 1)
            memcpy(layer->values, spline->coefficients, layer->size * sizeof(double));
        else
            TRY(lattice_spline_filter(spline, layer->filters, 0, spline->components, layer->values,
                                      cx));
    }
    return OK;
}
