// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance/added.h"

#include <complex.h>
#include <gsl/gsl_sf_gamma.h>
#include <lapacke.h>

#include "base/distinct.h"
#include "base/length.h"
#include "covariance/term.h"
#include "measure/map.h"

// Beyond this Matern's correlation is a Gaussian in all but name, and its matrices are singular.
static const double NU_MAX = 10;

enum { VARIANCE, RANGE, NU, PERIOD, SCALE, ROTATE, KEY_COUNT };

static const struct {
    const char *name, *wanted;
    size_t most; // numbers
    double above, up_to;
    bool length;
} KEYS[KEY_COUNT] = {
    {"variance=", "a number above 0, or with a period one from 0 up for each harmonic",
     HARMONICS_MAX, -0x1p-1074, 0x1p1023, false},
    {"range=", "a length above 0, or inf", 1, 0, INFINITY, true},
    {"nu=", "above 0 and at most 10", 1, 0, NU_MAX, false},
    {"period=", "a length above 0", 1, 0, 0x1p1023, true},
    {"scale=", "a length above 0, or inf, for each axis", DIM_MAX, 0, INFINITY, true},
    {"rotate=", "an angle in degrees, or three as A/B/C", 3, -0x1p1023, 0x1p1023, false}};

// Moves `*text` to the end of the numbers, and gives how many they are; 0 if they are not valid.
static size_t read_numbers(size_t key, const char **text, double *numbers)
{
    for (size_t count = 0; count < KEYS[key].most; ++*text) {
        const char *start = *text;
        double number = strtod(start, (char **)text);
        if (*text == start || *start == ' ')
            break;
        number *= KEYS[key].length ? length_unit(text) : 1;
        if (!(number > KEYS[key].above && number <= KEYS[key].up_to))
            break;
        numbers[count++] = number;
        if (**text != '/')
            return **text == ',' || !**text ? count : 0;
    }
    return 0;
}

Status added_parse(const char *text, size_t dim, AddedTerm *term, Context *cx)
{
    *term = (AddedTerm){text, .nu = 0.5, .anisotropy = anisotropy_none(dim)};
    Anisotropy *axes = &term->anisotropy;
    double *const fields[] = {term->variances, &term->range, &term->nu,
                              &term->period,   axes->scale,  axes->angles};
    size_t counts[KEY_COUNT] = {0};
    do {
        size_t key = 0;
        while (key < KEY_COUNT && strncmp(text, KEYS[key].name, strlen(KEYS[key].name)) != 0)
            key++;
        if (key == KEY_COUNT || counts[key])
            return FAIL(cx, BAD_CALL,
                        "takes variance=, range=, nu=, scale=, rotate= and period=, each once");
        text += strlen(KEYS[key].name);
        if (!(counts[key] = read_numbers(key, &text, fields[key])))
            return FAIL(cx, BAD_CALL, "%s must be %s", KEYS[key].name, KEYS[key].wanted);
    } while (*text++);
    if (!counts[VARIANCE] || !counts[RANGE])
        return FAIL(cx, BAD_CALL, "needs variance= and range=");
    term->harmonics = counts[VARIANCE];
    if (term->variances[term->harmonics - 1] == 0 || (term->harmonics > 1 && !counts[PERIOD]))
        return FAIL(cx, BAD_CALL, "%s must be %s", KEYS[VARIANCE].name, KEYS[VARIANCE].wanted);
    for (size_t axis = 1; axis < dim && counts[SCALE] == 1; axis++)
        axes->scale[axis] = axes->scale[0];
    if (dim && counts[SCALE] > 1 && counts[SCALE] != dim)
        return FAIL(cx, BAD_CALL, "has %zu scales, and the samples have %zu coordinates",
                    counts[SCALE], dim);
    if (counts[ROTATE] == 2 || (dim && counts[ROTATE] > anisotropy_angle_count(dim)))
        return FAIL(cx, BAD_CALL, "rotate= takes one angle in 2 dimensions, and one or three in 3");
    return dim > 1 && counts[PERIOD] ? FAIL(cx, BAD_CALL, "period= is for curves") : OK;
}

bool added_is_round(const AddedTerm *term)
{
    bool round = true;
    for (size_t axis = 1; axis < term->anisotropy.dim; axis++)
        round &= term->anisotropy.scale[axis] == term->anisotropy.scale[0];
    return round;
}

// The probes in the term's own axes. Where it drops some, those that then coincide become one.
static Status view_mapped(const CovarianceTerm *term, const Probes *probes, Pool *pool, View *view,
                          Context *cx)
{
    const size_t count = probes->count, dim = term->green->dim;
    double *sites = NEW(pool, double, count, dim);
    Measure *measures = NEW(pool, Measure, probes->measure_count);
    uint32_t *which = probes->which ? COPY(pool, probes->which, count) : NULL;
    *view = (View){{dim, count, sites, probes->measure_count, measures, which}, count, 1,
                   dim < probes->dim ? NEW(pool, size_t, count) : NULL,         NULL,  false};
    for (size_t m = 0; m < probes->measure_count; m++)
        if (measure_map(&probes->measures[m], dim, probes->dim, term->map, pool, &measures[m],
                        cx) != OK)
            return FAIL(cx, pool->failed ? TOO_LARGE : BAD_CALL,
                        "%s, as those of the term %.200s are", cx->message, term->text);
    for (size_t i = 0; i < count * dim; i++)
        sites[i] = dot(probes->dim, term->map + i % dim * probes->dim,
                       probes->sites + i / dim * probes->dim);
    return view->places ? keep_distinct(&view->probes.count, dim, sites, which, view->places, cx)
                        : OK;
}

// The real or the imaginary part of a measure in which D + iw stands for D.
static Status shift_measure(const Measure *measure, double frequency, size_t imaginary, Pool *pool,
                            Measure *shifted, Context *cx)
{
    Term *terms = NEW(pool, Term, measure->count, measure_order(measure) + 1);
    *shifted = (Measure){0, terms, measure->text};
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        for (unsigned k = (unsigned)imaginary; k <= term->derivative[0]; k += 2) {
            Term *own = &terms[shifted->count++];
            *own = *term;
            own->derivative[0] = (uint8_t)(term->derivative[0] - k);
            own->weight *=
                (k / 2 % 2 ? -1 : 1) * gsl_sf_choose(term->derivative[0], k) * pow(frequency, k);
        }
    return OK;
}

// The same times cos(wx + phase). A derivative of that product has a part in the sine, and so a
// second link.
static Status view_modulated(const CovarianceTerm *term, const Probes *probes, Pool *pool,
                             View *view, Context *cx)
{
    View mapped;
    TRY(view_mapped(term, probes, pool, &mapped, cx));
    size_t width = 1;
    for (const Measure *measure = probes->measures;
         measure < probes->measures + probes->measure_count; measure++)
        for (size_t t = 0; t < measure->count; t++) {
            if (measure->terms[t].extent)
                return FAIL(cx, BAD_CALL,
                            "%.120s is not available under the term %.200s, which has values and "
                            "derivatives",
                            measure->text, term->text);
            width = term_order(&measure->terms[t]) ? 2 : width;
        }
    const size_t links = probes->count * width, kinds = probes->measure_count * width;
    double *sites = NEW(pool, double, links);
    Measure *measures = NEW(pool, Measure, kinds);
    uint32_t *which = kinds > 1 ? NEW(pool, uint32_t, links) : NULL;
    *view = (View){{1, links, sites, kinds, measures, which},
                   probes->count,
                   width,
                   NULL,
                   NEW(pool, double, links),
                   false};
    for (size_t m = 0; m < kinds; m++)
        TRY(shift_measure(&mapped.probes.measures[m / width], term->frequency / *term->map,
                          m % width, pool, &measures[m], cx));
    for (size_t link = 0; link < links; link++) {
        const size_t i = link / width;
        const double angle = term->frequency * probes->sites[i] + term->phase;
        sites[link] = mapped.probes.sites[i];
        view->factors[link] = link % width ? -sin(angle) : cos(angle);
        if (which)
            which[link] = (uint32_t)((probes->which ? probes->which[i] : 0) * width + link % width);
    }
    return OK;
}

// Of rank two for each part: what the probes observe of cos(wx) and sin(wx).
static Status view_wave(const CovarianceTerm *term, const Probes *probes, Pool *pool, View *view,
                        Context *cx)
{
    const size_t rank = 2 * term->parts;
    *view = (View){{.count = rank},
                   probes->count,
                   rank,
                   NEW(pool, size_t, probes->count, rank),
                   NEW(pool, double, probes->count, rank),
                   false};
    for (size_t link = 0; link < probes->count * rank; link++)
        view->places[link] = link % rank;
    for (size_t i = 0; i < probes->count; i++) {
        const Measure *measure = probe_measure(probes, i);
        for (const Term *own = measure->terms; own < measure->terms + measure->count; own++) {
            const double size = term->frequency * term_size(own, 0);
            double complex wave =
                own->weight * cexp(I * term->frequency * probes->sites[i * probes->dim]);
            for (size_t k = 0; k < term_order(own); k++)
                wave *= I * term->frequency;
            if (size > 0)
                wave *= term_shape(own)->law == LAW_NORMAL ? exp(-size * size / 2)
                                                           : sin(size / 2) / (size / 2);
            double *pair = view->factors + i * rank +
                           2 * (own->component == EACH_COMPONENT ? 0 : (size_t)own->component);
            pair[0] += creal(wave), pair[1] += cimag(wave);
        }
    }
    return OK;
}

// Sets the rows that the term keeps of the map from working axes to its own, in units of its range,
// and gives their number.
static size_t own_axes(const AddedTerm *added, size_t dim, const double *to_user, double *map)
{
    Anisotropy axes = added->anisotropy;
    double from_user[DIM_MAX * DIM_MAX];
    if (axes.dim < dim)
        axes.scale[axes.dim++] = sqrt(axes.scale[0]) * sqrt(axes.scale[1]);
    if (added_is_round(added))
        memset(axes.angles, 0, sizeof axes.angles);
    anisotropy_map(&axes, from_user);
    size_t rows = 0;
    for (size_t row = 0; row < dim; rows += isfinite(axes.scale[row++] * added->range) != 0)
        for (size_t column = 0; column < dim; column++) {
            map[rows * dim + column] = 0;
            for (size_t k = 0; k < dim; k++)
                map[rows * dim + column] +=
                    from_user[row * dim + k] * to_user[k * dim + column] / added->range;
        }
    return rows;
}

static Status add_term(Covariance *covariance, const AddedTerm *added, size_t harmonic,
                       const double *to_user, double log_unit, size_t parts, Context *cx)
{
    const size_t dim = covariance->dim;
    double *map = NEW(covariance->pool, double, dim, dim);
    const size_t rows = own_axes(added, dim, to_user, map);
    // Kappa takes up the size of the map, so that sites stay within 1 of the origin.
    Criterion matern = {CRITERION_MATERN, added->nu + (double)rows / 2, 0};
    for (size_t i = 0; i < rows * dim; i++)
        matern.kappa += fabs(map[i]);
    for (size_t i = 0; i < rows * dim; i++)
        map[i] /= matern.kappa;
    const double at_zero = rows ? family_of(&matern)->at_zero(&matern, rows, 0) : 1;
    CovarianceTerm term = {
        view_wave,
        NULL,
        exp(log(added->variances[harmonic - 1]) - log_unit) / at_zero,
        added->text,
        map,
        added->period > 0 ? 2 * M_PI * (double)harmonic * *to_user / added->period : 0,
        0,
        .parts = parts};
    if (!isnormal(term.weight) || !isfinite(term.frequency))
        return FAIL(cx, BAD_DATA,
                    "the term %.200s is beyond double precision at the scale of these coordinates",
                    added->text);
    if (rows == 0)
        return covariance_append(covariance, term, NULL, 0, -1, cx);
    term.view = added->period > 0 ? view_modulated : view_mapped;
    if (added->period == 0)
        return covariance_append(covariance, term, &matern, rows, covariance->degree, cx);
    // cos(a - b) = cos a cos b + sin a sin b. No polynomial may be shed under a cosine.
    TRY(covariance_append(covariance, term, &matern, rows, -1, cx));
    term.phase = M_PI / 2;
    return covariance_append(covariance, term, &matern, rows, -1, cx);
}

Status covariance_add(Covariance *covariance, AddedTerms terms, const double *map, double log_unit,
                      size_t parts, Context *cx)
{
    if (terms.count == 0)
        return OK;
    const size_t dim = covariance->dim;
    double factors[DIM_MAX * DIM_MAX], to_user[DIM_MAX * DIM_MAX];
    lapack_int pivots[DIM_MAX], n = (lapack_int)dim;
    for (size_t i = 0; i < dim * dim; i++)
        factors[i] = map[i], to_user[i] = i / dim == i % dim;
    TRY(memory_claim_blas(cx));
    if (LAPACKE_dgesv_work(LAPACK_COL_MAJOR, n, n, factors, n, pivots, to_user, n) != 0)
        return FAIL(cx, BAD_DATA, "the scales of the axes are beyond double precision");
    for (size_t t = 0; t < terms.count; t++)
        for (size_t k = 0; k < terms.items[t].harmonics; k++)
            if (terms.items[t].variances[k] > 0)
                TRY(add_term(covariance, &terms.items[t], k + 1, to_user, log_unit, parts, cx));
    return OK;
}
