// SPDX-License-Identifier: GPL-3.0-or-later
// Measures: what a number observed of a function. This module holds their one grammar. Everything
// that it makes belongs to the Pool passed in.
#pragma once

#include "base/base.h"

// shape.c: shapes of mean. A mean is the expected value of f(site + u extent), for a random u that
// is symmetric about 0. A new shape is a ShapeType, a name in Shape and a row of SHAPES.

typedef enum { SHAPE_POINT, SHAPE_BOX, SHAPE_LINE, SHAPE_GAUSS, SHAPE_COUNT } Shape;

// The laws of u for which methods have formulas. They refuse others, by term_require_law.
typedef enum { LAW_OTHER, LAW_POINT, LAW_UNIFORM, LAW_NORMAL } Law;

typedef struct {
    const char *prefix; // in the grammar, such as "box:"
    bool round;         // it takes one size, not one for each axis
    bool segment;       // one u serves all axes, and the extent is a vector; else each has its own
    Law law;
    double reach; // |u| is below this, to rounding
    double bulk;  // and mostly below this
    double panel; // the density is a polynomial, to rounding, on stretches of u this long
    double (*density)(double x, double size); // of x = u size, within its reach
    double (*moment)(size_t power);           // the mean of u^power, for an even power
} ShapeType;

extern const ShapeType *const SHAPES[SHAPE_COUNT];

enum {
    DERIVATIVE_MAX = 8, // total order of one term
    COMPONENTS_MAX = 4096,
    EACH_COMPONENT = -1,
};

// What is asked of a new measurement of a value: the best guess, the quantile at a level, or the
// chance that it exceeds one. Or, of a warp, the determinant of its slopes.
typedef enum { STATISTIC_NONE, STATISTIC_QUANTILE, STATISTIC_ABOVE, STATISTIC_JACOBIAN } Statistic;

// A weight times either a partial derivative at a point (of order 0: the value) or a mean.
typedef struct {
    double weight;
    Shape shape;
    int component;               // from 0, or EACH_COMPONENT
    uint8_t derivative[DIM_MAX]; // order by axis; all 0 unless SHAPE_POINT
    const double *extent;        // by axis: a box's widths (0: no mean along that axis), a line's
                                 // vector or a Gaussian's deviations; NULL for SHAPE_POINT
    Statistic statistic;         // only of a lone value, and from measure_parse_outputs
    double level;
} Term;

// A sum of terms, of which all pick a component or none does. `laplace` is expanded.
typedef struct {
    size_t count;
    const Term *terms;
    const char *text; // as typed; parsing it again gives the same terms
} Measure;

typedef struct {
    size_t count;
    Measure *items;
} MeasureList;

extern const Measure MEASURE_VALUE;

// Fail with BAD_CALL and the position of the fault. `dim` 0 checks the grammar alone, before the
// dimension is known: the result then tells only its count, text and components.
Status measure_parse(const char *text, size_t dim, Pool *pool, Measure *measure, Context *cx);
Status measure_parse_list(const char *text, size_t dim, Pool *pool, MeasureList *list, Context *cx);

// The same, which also takes statistics.
Status measure_parse_outputs(const char *text, size_t dim, Pool *pool, MeasureList *list,
                             Context *cx);

// One term of weight 1 and order 0: over any shape, or at a point. Only the last, the plain value,
// minds a component or a statistic.
bool measure_is_mean(const Measure *measure);
bool measure_is_point(const Measure *measure);

bool measure_is_value(const Measure *measure);

// The highest component picked, counted from 1; 0 if the measure applies to each.
size_t measure_components(const Measure *measure);

// How many numbers the measure yields of a function with so many components.
size_t measure_width(const Measure *measure, size_t components);

// The sum of the sizes of its weights.
double measure_weight(const Measure *measure);

// The highest order of derivative in several measures and in one, and the order of one term.
size_t measures_order(size_t count, const Measure *measures);
size_t measure_order(const Measure *measure);
size_t term_order(const Term *term);

static inline const ShapeType *term_shape(const Term *term)
{
    return SHAPES[term->shape];
}

// The size of the term's extent along an axis, and how far from its site a measure looks there.
double term_size(const Term *term, size_t axis);
double measure_reach_along(const Measure *measure, size_t axis);

// Whether the term is a product of measures along the axes, as all but an oblique segment are.
bool term_factors(const Term *term, size_t dim);

// Refuses, by name, a shape for whose law `method` has no formulas.
Status term_require_law(const Term *term, const char *method, Context *cx);

// The same observation of the function g(u) = f(x), where u = x / unit on each axis.
Status measure_rescale(const Measure *measure, size_t dim, const double *unit, Pool *pool,
                       Measure *rescaled, Context *cx);

// What a measure asks of `count` components, from `first` on, as a function by themselves. A lone
// component needs no picking. The part may be empty.
Status measure_part(const Measure *measure, size_t first, size_t count, Pool *pool, Measure *part,
                    Context *cx);

// Whether two terms differ in weight at most.
bool terms_alike(const Term *a, const Term *b, size_t dim);

// The term, without its weight, applied at `site` to the monomial with these exponents.
double term_of_monomial(const Term *term, size_t dim, const double *site, const uint8_t *exponents);

// Measures placed at sites: a view, which owns nothing.
typedef struct {
    size_t dim, count;
    const double *sites;  // count x dim
    size_t measure_count; // at least 1
    const Measure *measures;
    const uint32_t *which; // each site's measure; NULL if all take the first
} Probes;

// At most `most` of them, from `first` on.
static inline Probes probes_part(const Probes *probes, size_t first, size_t most)
{
    Probes part = *probes;
    part.count = size_min(most, probes->count - first);
    part.sites += first * probes->dim;
    part.which = probes->which ? probes->which + first : NULL;
    return part;
}

static inline const Measure *probe_measure(const Probes *probes, size_t index)
{
    return &probes->measures[probes->which ? probes->which[index] : 0];
}

static inline bool probes_are_values(const Probes *probes)
{
    return probes->measure_count == 1 && measure_is_value(probes->measures);
}

// The measure's index among the `count` listed. A new one is added, for which the caller leaves
// room. Measures are the same if they share their array of terms.
static inline uint32_t list_measure(const Measure *measure, Measure *listed, size_t *count)
{
    uint32_t index = 0;
    while (index < *count && listed[index].terms != measure->terms)
        index++;
    if (index == *count)
        listed[(*count)++] = *measure;
    return index;
}

// The box that holds each site, with half the size of its measure on either side.
void probes_extent(const Probes *probes, double *low, double *high);
