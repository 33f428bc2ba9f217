// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/anisotropy.h"

#include <lapacke.h>

enum { NUMBER_SIZE = 32 };

Anisotropy anisotropy_none(size_t dim)
{
    Anisotropy none = {.dim = dim};
    for (size_t axis = 0; axis < dim; axis++)
        none.scale[axis] = 1;
    return none;
}

size_t anisotropy_angle_count(size_t dim)
{
    return dim == 2 ? 1 : dim == 3 ? 3 : 0;
}

bool anisotropy_turns(const Anisotropy *anisotropy)
{
    return anisotropy->angles[0] != 0 || anisotropy->angles[1] != 0 || anisotropy->angles[2] != 0;
}

void sine_and_cosine(double degrees, double *sine, double *cosine)
{
    int quarters;
    const double rest = remquo(degrees, 90, &quarters) * DEGREE;
    const double s = sin(rest), c = cos(rest), cycle[] = {s, c, -s, -c};
    *sine = cycle[quarters & 3];
    *cosine = cycle[(quarters + 1) & 3];
}

void anisotropy_rotation(const Anisotropy *anisotropy, double *rotation)
{
    // Each angle turns one of the axes so far towards another.
    static const size_t FROM[] = {0, 2, 1}, TOWARDS[] = {1, 0, 2};
    const size_t dim = anisotropy->dim;
    for (size_t i = 0; i < dim * dim; i++)
        rotation[i] = i / dim == i % dim;
    for (size_t k = 0; k < anisotropy_angle_count(dim); k++) {
        double sine, cosine;
        sine_and_cosine(anisotropy->angles[k], &sine, &cosine);
        for (double *row = rotation; row < rotation + dim * dim; row += dim) {
            const double from = row[FROM[k]], towards = row[TOWARDS[k]];
            row[FROM[k]] = cosine * from + sine * towards;
            row[TOWARDS[k]] = cosine * towards - sine * from;
        }
    }
}

void anisotropy_map(const Anisotropy *anisotropy, double *map)
{
    const size_t dim = anisotropy->dim;
    double rotation[DIM_MAX * DIM_MAX] = {0};
    anisotropy_rotation(anisotropy, rotation);
    for (size_t i = 0; i < dim; i++)
        for (size_t j = 0; j < dim; j++)
            map[i * dim + j] = rotation[j * dim + i] / anisotropy->scale[i];
}

void anisotropy_set_rotation(Anisotropy *anisotropy, const double *rotation)
{
    double *angles = anisotropy->angles;
    angles[0] = atan2(rotation[anisotropy->dim], rotation[0]) / DEGREE;
    if (anisotropy->dim == 3) {
        angles[1] = atan2(-rotation[6], hypot(rotation[0], rotation[3])) / DEGREE;
        angles[2] = atan2(rotation[7], rotation[8]) / DEGREE;
    }
}

// Orders and signs the columns of an orthogonal matrix, and their scales with them, so that it is
// the rotation nearest to none.
static void align_axes(size_t dim, double *axes, double *scale)
{
    bool row_taken[TURNED_DIM_MAX] = {0}, column_taken[TURNED_DIM_MAX] = {0};
    double found[TURNED_DIM_MAX * TURNED_DIM_MAX], found_scale[TURNED_DIM_MAX];
    memcpy(found, axes, dim * dim * sizeof *axes);
    memcpy(found_scale, scale, dim * sizeof *scale);
    for (size_t placed = 0; placed < dim; placed++) {
        size_t row = 0, column = 0;
        double largest = -1;
        for (size_t i = 0; i < dim; i++)
            for (size_t j = 0; j < dim; j++)
                if (!row_taken[i] && !column_taken[j] && fabs(found[i * dim + j]) > largest)
                    largest = fabs(found[i * dim + j]), row = i, column = j;
        row_taken[row] = column_taken[column] = true;
        scale[row] = found_scale[column];
        for (size_t i = 0; i < dim; i++)
            axes[i * dim + row] = copysign(1, found[row * dim + column]) * found[i * dim + column];
    }
}

// map = U diag(1 / scale) R'. Jacobi's method keeps the digits of small angles and scales, which
// matter where one axis is in seconds and another in metres.
Status anisotropy_of_map(size_t dim, const double *map, Anisotropy *anisotropy, Context *cx)
{
    enum { ENTRIES = TURNED_DIM_MAX * TURNED_DIM_MAX, WORK = 6 };
    *anisotropy = (Anisotropy){.dim = dim};
    double *scale = anisotropy->scale;
    for (size_t axis = 0; axis < dim; axis++)
        scale[axis] = 1 / fabs(map[axis * dim + axis]);
    bool sound = true;
    if (anisotropy_angle_count(dim)) {
        double columns[ENTRIES] = {0}, right[ENTRIES] = {0}, axes[ENTRIES] = {0}, work[WORK] = {0};
        const int n = (int)dim;
        for (size_t i = 0; i < dim * dim; i++)
            sound &= isfinite(columns[i] = map[i % dim * dim + i / dim]) != 0;
        TRY(memory_claim_blas(cx));
        sound = sound && LAPACKE_dgesvj_work(LAPACK_COL_MAJOR, 'G', 'U', 'V', n, n, columns, n,
                                             scale, 0, right, n, work, WORK) == 0;
        transpose(dim, dim, right, axes);
        for (size_t axis = 0; axis < dim; axis++)
            scale[axis] = 1 / (work[0] * scale[axis]);
        align_axes(dim, axes, scale);
        anisotropy_set_rotation(anisotropy, axes);
    }
    for (size_t axis = 0; axis < dim; axis++)
        sound &= isnormal(scale[axis]) != 0;
    return sound ? OK : FAIL(cx, BAD_DATA, "the scales of the axes are beyond double precision");
}

void anisotropy_round(Anisotropy *anisotropy)
{
    for (size_t axis = 0; axis < anisotropy->dim; axis++)
        anisotropy->scale[axis] = round_to_digits(anisotropy->scale[axis], ESTIMATE_DIGITS);
    for (size_t k = 0; k < anisotropy_angle_count(anisotropy->dim); k++)
        anisotropy->angles[k] = round_to_digits(anisotropy->angles[k], ESTIMATE_DIGITS);
}

// As the options read it back exactly.
static char *write_list(char *text, size_t count, const double *numbers)
{
    for (size_t i = 0; i < count; i++)
        text += snprintf(text, NUMBER_SIZE, "%s%.*g", i ? "/" : "",
                         round_to_digits(numbers[i], 15) == numbers[i] ? 15 : 17, numbers[i] + 0.0);
    return text;
}

void anisotropy_write(const Anisotropy *anisotropy, const char *lead,
                      char text[ANISOTROPY_TEXT_SIZE])
{
    text = write_list(stpcpy(stpcpy(text, lead), "scale="), anisotropy->dim, anisotropy->scale);
    if (anisotropy_turns(anisotropy))
        write_list(stpcpy(stpcpy(text, lead), "rotate="), anisotropy_angle_count(anisotropy->dim),
                   anisotropy->angles);
}

void anisotropy_report(const Anisotropy *anisotropy, Context *cx)
{
    char text[ANISOTROPY_TEXT_SIZE];
    write_list(text, anisotropy->dim, anisotropy->scale);
    report_text(cx, "scale", "%s", text);
    if (write_list(text, anisotropy_angle_count(anisotropy->dim), anisotropy->angles) > text)
        report_text(cx, "rotate", "%s", text);
}
