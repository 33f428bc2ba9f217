// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/frame.h"

#include "base/globe.h"
#include "measure/map.h"

enum { GLOBE_ORDER_MAX = 2, THREADED_FROM = 20000 };

// A box is framed by a lattice of so many steps a side. On the globe its image bulges between them
// by less than this share.
enum { BOX_STEPS = 32 };
static const double BOX_MARGIN = 0.02;

void frame_orient(const Space *space, const double angles[3], Frame *frame)
{
    const size_t dim = space->dim, working_dim = dim + space->geographic;
    *frame = (Frame){.dim = dim, .working_dim = working_dim, .geographic = space->geographic};
    Anisotropy turn = anisotropy_none(working_dim);
    memcpy(frame->angles, angles, anisotropy_angle_count(dim) * sizeof *angles);
    memcpy(turn.angles, frame->angles, sizeof turn.angles);
    frame->turned = anisotropy_turns(&turn);
    if (frame->turned)
        anisotropy_map(&turn, frame->turn);
}

static void turn_vector(const Frame *frame, double *vector)
{
    const size_t dim = frame->working_dim;
    double turned[TURNED_DIM_MAX];
    for (size_t i = 0; i < dim; i++)
        turned[i] = dot(dim, frame->turn + i * dim, vector);
    memcpy(vector, turned, dim * sizeof *vector);
}

static inline void frame_point(const Frame *frame, const double *point, double *framed)
{
    if (frame->geographic) {
        globe_offset(frame->centre, point, framed);
        framed[2] -= frame->centre[2];
    } else
        for (size_t axis = 0; axis < frame->dim; axis++)
            framed[axis] = point[axis] - frame->centre[axis];
    if (frame->turned)
        turn_vector(frame, framed);
    for (size_t axis = 0; axis < frame->working_dim; axis++)
        framed[axis] /= frame->unit[axis];
}

void frame_points(const Frame *frame, size_t count, const double *points, double *framed)
{
#pragma omp parallel for if (frame->geographic && count >= THREADED_FROM)
    for (size_t i = 0; i < count; i++)
        frame_point(frame, points + i * frame->dim, framed + i * frame->working_dim);
}

bool past_a_hemisphere(size_t count, const double *sites)
{
    double centre[2], offset[3];
    bool past = false;
    globe_centre(count, sites, centre);
    for (size_t i = 0; i < count && !past; i++) {
        globe_offset(centre, sites + 2 * i, offset);
        past = offset[2] < -GLOBE_RADIUS * (1 + STEP_SLACK);
    }
    return past;
}

static void find_centre(const Probes *probes, Frame *frame)
{
    const double *sites = probes->sites;
    double mean[DIM_MAX] = {0}, offset[3];
    if (frame->geographic)
        globe_centre(probes->count, sites, frame->centre);
    for (size_t i = 0; frame->geographic && i < probes->count; i++) {
        globe_offset(frame->centre, sites + 2 * i, offset);
        frame->centre[2] += offset[2] / (double)probes->count;
    }
    for (size_t axis = 0; !frame->geographic && axis < frame->dim; axis++) {
        for (size_t i = 0; i < probes->count; i++)
            mean[axis] += (sites[i * frame->dim + axis] - sites[axis]) / (double)probes->count;
        frame->centre[axis] = sites[axis] + mean[axis];
    }
}

// The distance of the farthest site, while the units are still the scales.
static double farthest_site(const Probes *probes, const Frame *frame)
{
    Frame from_first = *frame;
    from_first.centre[2] = 0;
    memcpy(from_first.centre, probes->sites, frame->dim * sizeof *probes->sites);
    double offset[DIM_MAX], span = 0, farthest = 0; // the span keeps squares from overflowing
    for (size_t i = 0; i < probes->count; i++) {
        frame_point(&from_first, probes->sites + i * frame->dim, offset);
        for (size_t axis = 0; axis < frame->working_dim; axis++)
            span = fmax(span, fabs(offset[axis]));
    }
    for (size_t i = 0; i < probes->count && span > 0; i++) {
        double square = 0;
        frame_point(frame, probes->sites + i * frame->dim, offset);
        for (size_t axis = 0; axis < frame->working_dim; axis++)
            square += (offset[axis] / span) * (offset[axis] / span);
        farthest = fmax(farthest, square);
    }
    return span * sqrt(farthest);
}

// How far the measure looks from its site, likewise.
static double reach_of(const Measure *measure, const Frame *frame)
{
    double reach = 0;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        double length = 0, extent[DIM_MAX] = {0};
        if (term->extent)
            memcpy(extent, term->extent, frame->dim * sizeof *extent);
        if (frame->turned)
            turn_vector(frame, extent);
        for (size_t axis = 0; axis < frame->dim; axis++)
            length = hypot(length, extent[axis] / frame->unit[axis]);
        reach = fmax(reach, length / 2);
    }
    return reach;
}

Status frame_enclose(const Space *space, const Probes *probes, const Anisotropy *anisotropy,
                     Frame *frame, Context *cx)
{
    const double *scale = anisotropy->scale;
    bool round = true;
    for (size_t axis = 1; axis < space->dim; axis++)
        round &= scale[axis] == scale[0];
    frame_orient(space, round ? (double[3]){0} : anisotropy->angles, frame);
    memcpy(frame->unit, scale, space->dim * sizeof *scale);
    if (frame->geographic) {
        if ((!round || anisotropy_turns(anisotropy)) &&
            past_a_hemisphere(probes->count, probes->sites))
            return FAIL(cx, BAD_DATA,
                        "the samples reach past a hemisphere, so no tangent plane serves for "
                        "unequal scales or a rotation");
        frame->unit[2] = round ? scale[0] : sqrt(scale[0]) * sqrt(scale[1]);
    }
    find_centre(probes, frame);
    double reach = 0;
    for (size_t i = 0; i < probes->measure_count; i++)
        reach = fmax(reach, reach_of(&probes->measures[i], frame));
    reach += farthest_site(probes, frame);
    frame->radius = reach == 0 ? 1 : reach;
    for (size_t axis = 0; axis < frame->working_dim; axis++)
        if (!isnormal(frame->unit[axis] *= frame->radius) || !isfinite(frame->centre[axis]))
            return FAIL(cx, BAD_DATA, "the extent of the coordinates is beyond double precision");
    return OK;
}

void frame_box(const Frame *frame, const double *corners, double *framed)
{
    const size_t dim = frame->dim, working_dim = frame->working_dim;
    frame_points(frame, 2, corners, framed);
    if (!frame->turned && !frame->geographic)
        return;
    const size_t steps = frame->geographic ? BOX_STEPS : 1;
    Grid lattice = {.dim = dim};
    size_t count = 1;
    for (size_t axis = 0; axis < dim; count *= lattice.nodes[axis++]) {
        lattice.nodes[axis] = steps + 1;
        lattice.origin[axis] = corners[axis];
        lattice.step[axis] = (corners[dim + axis] - corners[axis]) / (double)steps;
    }
    double *low = framed, *high = framed + working_dim, point[DIM_MAX], image[DIM_MAX];
    for (size_t node = 0; node < count; node++) {
        grid_points(&lattice, node, 1, point);
        frame_point(frame, point, image);
        for (size_t axis = 0; axis < working_dim; axis++) {
            low[axis] = fmin(low[axis], image[axis]);
            high[axis] = fmax(high[axis], image[axis]);
        }
    }
    for (size_t axis = 0; axis < working_dim; axis++) {
        const double margin = BOX_MARGIN * (high[axis] - low[axis]);
        low[axis] -= margin, high[axis] += margin;
    }
}

static Status check_on_globe(const Measure *measure, Context *cx)
{
    bool taken = measure_order(measure) <= GLOBE_ORDER_MAX;
    for (size_t t = 0; t < measure->count; t++)
        taken &= !measure->terms[t].extent;
    return taken ? OK
                 : FAIL(cx, BAD_CALL,
                        "%.120s is not available on the globe, which has values and derivatives up "
                        "to the second",
                        measure->text);
}

Status frame_measure(const Frame *frame, const Measure *measure, size_t pick, Pool *pool,
                     Measure *framed, double *size, Context *cx)
{
    Measure turned = *measure;
    if (frame->geographic)
        TRY(check_on_globe(measure, cx));
    else if (frame->turned)
        TRY(measure_map(measure, frame->dim, frame->dim, frame->turn, pool, &turned, cx));
    const double *unit =
        frame->geographic ? (double[]){frame->unit[2], frame->unit[2]} : frame->unit;
    TRY(measure_rescale(&turned, frame->dim, unit, pool, framed, cx));
    Term *terms = (Term *)framed->terms; // a fresh copy
    *size = measure_weight(framed);
    for (size_t i = 0; i < framed->count; i++) {
        terms[i].weight /= *size;
        if (pick)
            terms[i].component = (int)pick - 1;
    }
    return OK;
}

// Derivatives are along the great circles through the site. These bend towards the Earth's centre,
// so twice along one, f has the second derivative along its tangent, less the upward slope over the
// Earth's radius. Gives the number of terms.
static size_t lift_measure(const Frame *frame, const Measure *measure, const double *site,
                           Term *terms)
{
    double axes[3][3];
    globe_axes(frame->centre, site, axes);
    for (size_t i = 0; i < 3; i++) {
        if (frame->turned)
            turn_vector(frame, axes[i]);
        for (size_t axis = 0; axis < 3; axis++)
            axes[i][axis] *= frame->unit[2] / frame->unit[axis];
    }
    size_t count = 0;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        const size_t east = term->derivative[0], north = term->derivative[1];
        Term plain = {.weight = term->weight, .component = term->component};
        terms_add_derivative(terms, &count, plain, 3, east + north,
                             (const double *[]){axes[east < 1], axes[east < 2]}, true);
        plain.weight *= -frame->unit[2] / GLOBE_RADIUS;
        if (east == 2 || north == 2)
            terms_add_derivative(terms, &count, plain, 3, 1, (const double *[]){axes[2]}, true);
    }
    return count;
}

static Status lift_measures(const Frame *frame, const Probes *probes, Pool *pool, Probes *framed,
                            Context *cx)
{
    size_t room = 0, lifted = 0;
    for (size_t i = 0; i < probes->count; i++) {
        const Measure *measure = probe_measure(probes, i);
        const size_t order = measure_order(measure);
        lifted += order > 0;
        room += order > 0 ? measure->count * (terms_of_order(order) + 3 * (order - 1)) : 0;
    }
    if (lifted == 0)
        return OK;
    Term *terms = NEW(pool, Term, room);
    Measure *measures = NEW(pool, Measure, lifted + probes->measure_count);
    uint32_t *which = NEW(pool, uint32_t, probes->count);
    uint32_t *places = NEW(pool, uint32_t, probes->measure_count); // from 1, of those that stay
    uint32_t count = 0;
    for (size_t i = 0; i < probes->count; i++) {
        const Measure *measure = probe_measure(probes, i);
        uint32_t *place = &places[measure - probes->measures];
        if (measure_order(measure) > 0) {
            measures[count] = (Measure){lift_measure(frame, measure, probes->sites + 2 * i, terms),
                                        terms, measure->text};
            terms += measures[count].count;
            *place = ++count;
        } else if (!*place) {
            measures[count] = *measure;
            *place = ++count;
        }
        which[i] = *place - 1;
    }
    framed->measure_count = count, framed->measures = measures, framed->which = which;
    return OK;
}

Status frame_probes(const Frame *frame, const Probes *probes, Pool *pool, Probes *framed,
                    Context *cx)
{
    const Probes stated = *probes;
    double *sites = NEW(pool, double, stated.count, frame->working_dim);
    frame_points(frame, stated.count, stated.sites, sites);
    *framed = stated;
    framed->dim = frame->working_dim, framed->sites = sites;
    return frame->geographic ? lift_measures(frame, &stated, pool, framed, cx) : OK;
}

Criterion frame_criterion(const Frame *frame, const Criterion *criterion)
{
    return (Criterion){criterion->family, criterion->order, criterion->kappa * frame->radius};
}

Status frame_trend(const Frame *frame, int degree, size_t parts, size_t covariates, Pool *pool,
                   Trend *trend, Context *cx)
{
    const double sag = frame->geographic ? pow(fmin(frame->unit[0], frame->unit[1]), 2) /
                                               (2 * GLOBE_RADIUS * frame->unit[2])
                                         : 0;
    return trend_create(frame->working_dim, sag, degree, parts, covariates, pool, trend, cx);
}

// A side that is straight in degrees bends away from its chord, the more so near a pole.
Flattening frame_flattening(const Frame *frame)
{
    const double least = fmin(frame->unit[0], frame->unit[1]), roundings = 256 * DBL_EPSILON;
    if (!frame->geographic)
        return (Flattening){2, 1,
                            .rounding = roundings * (16 + fabs(frame->centre[0]) / frame->unit[0] +
                                                     fabs(frame->centre[1]) / frame->unit[1])};
    const double tilt = frame->unit[2] / (2 * GLOBE_RADIUS);
    return (Flattening){3, 1 + frame->centre[2] / (2 * GLOBE_RADIUS), tilt,
                        roundings * GLOBE_RADIUS / least,
                        tilt * (1 + fmin(fabs(tan(frame->centre[1] * M_PI / 180)), 10))};
}

Status frame_layers(const Frame *frame, const Edges *edges, Pool *pool, Layers **layers,
                    Context *cx)
{
    SCOPED_POOL(scratch);
    double *corners = NEW(&scratch, double, edges->total, frame->working_dim);
    frame_points(frame, edges->total, edges->corners, corners);
    const Flattening flattening = frame_flattening(frame);
    return layers_create(edges, &flattening, corners, pool, layers, cx);
}

Status frame_covariance(const Frame *frame, const Criterion *criterion, AddedTerms added,
                        const Edges *edges, const Trend *trend, Pool *pool, Covariance *covariance,
                        Context *cx)
{
    const size_t dim = frame->working_dim;
    const Criterion framed = frame_criterion(frame, criterion);
    TRY(covariance_create(&framed, dim, frame->dim, trend->degree, pool, covariance, cx));
    if (frame->geographic && frame->unit[0] == frame->unit[1])
        covariance_set_sphere(covariance, GLOBE_RADIUS / frame->unit[2],
                              -frame->centre[2] / frame->unit[2]);
    double map[DIM_MAX * DIM_MAX];
    for (size_t i = 0; i < dim * dim; i++)
        map[i] = (frame->turned ? frame->turn[i] : i / dim == i % dim) / frame->unit[i / dim];
    TRY(covariance_add(covariance, added, map, 2 * covariance->exponent * log(frame->radius),
                       trend->parts, cx));
    if (!edges->rank)
        return OK;
    Layers *layers;
    TRY(frame_layers(frame, edges, pool, &layers, cx));
    return covariance_add_layers(covariance, layers, pow(frame->radius, -covariance->exponent), cx);
}

bool frame_states(const Frame *frame, const Criterion *criterion, AddedTerms added,
                  StateSpace *states)
{
    const Criterion framed = frame_criterion(frame, criterion);
    states->origin = *frame->centre, states->unit = *frame->unit, states->vague = 0;
    return frame->dim == 1 &&
           states_of_terms(&framed, added, 2 * kernel_exponent(criterion, 1) * log(frame->radius),
                           states);
}

double frame_convert(const Frame *frame, const Criterion *criterion, double figure, int power)
{
    // In two halves, as the whole factor may overflow where the result does not.
    const double half = pow(frame->radius, power * kernel_exponent(criterion, frame->dim));
    return figure == 0 ? 0 : figure * half * half;
}
