// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/fill/holes.h"

#include <lapacke.h>

#include "kernel/green.h"

enum {
    REACH = 160, // the longest offset along an axis, in cells
    SIDE = 2 * REACH + 1,
    MIDDLE = SIDE * SIDE / 2,
    RIM_MAX = 1200,       // with the cells that are held at a bound
    ROUNDS_MAX = 40,      // of holding and releasing them
    SHORT_RIM = 400,      // a longer one is not solved again and again
    SYMMETRIC_FROM = 300, // below this size, LAPACK is quicker at twice the arithmetic
    PANEL = 32,           // columns that it works on at once
    PATCH_DEGREE_MAX = 3, // higher orders need the scaling of a general fit
    TERMS_MAX = (PATCH_DEGREE_MAX + 1) * (PATCH_DEGREE_MAX + 2) / 2,
    UNIT_CELLS = 8, // the Green's function's unit of length, which suits the commonest rims
};

// A monomial with less than this share of its square outside the span of lower ones is not fixed.
static const double LOOSE = 1e-8;

// As a share of the range of the rim: the most that rounding in the sum of the terms may add.
static const double ROUNDING_MAX = 1e-7;

// As a share of that range: a breach of a bound that is left to be clamped.
static const double BREACH_MAX = 1e-4;

Status patcher_create(const Plane *plane, Pool *pool, Patcher *patcher, Context *cx)
{
    const int degree = patcher->fit.degree;
    if (degree > PATCH_DEGREE_MAX)
        return OK;
    const size_t dim = plane->dim;
    double given[4], map[2][2] = {{0}}, unit = 0;
    anisotropy_map(&patcher->fit.anisotropy, given);
    for (size_t i = 0; i < dim * dim; i++)
        unit = hypot(unit, map[i / dim][i % dim] = given[i] * plane->step[i % dim]);
    unit *= UNIT_CELLS;
    patcher->terms = (size_t)(dim > 1 ? (degree + 1) * (degree + 2) / 2 : degree + 1);
    SCOPED_POOL(scratch);
    Green green;
    Criterion framed = patcher->fit.criterion;
    framed.kappa *= unit;
    TRY(green_init(&green, &framed, dim, degree, &scratch, cx));
    patcher->kernel = NEW(pool, double, (size_t)SIDE, SIDE);
    for (int i = 0; i <= MIDDLE; i++) {
        const int x = i % SIDE - REACH, y = i / SIDE - REACH;
        const double offset[] = {(map[0][0] * x + map[0][1] * y) / unit,
                                 (map[1][0] * x + map[1][1] * y) / unit};
        patcher->kernel[i] = patcher->kernel[SIDE * SIDE - 1 - i] =
            green_derivative(&green, (uint8_t[DIM_MAX]){0}, offset);
    }
    return memory_claim_blas(cx);
}

// Where the cells of one hole and its rim lie.
typedef struct {
    const Patcher *patcher;
    const Plane *plane;
    size_t low[2], high[2];
} Spot;

static void take_in(Spot *spot, Cells cells)
{
    for (size_t i = 0; i < cells.count; i++) {
        const size_t place[] = {cells.cells[i] % spot->plane->across,
                                cells.cells[i] / spot->plane->across};
        for (size_t axis = 0; axis < 2; axis++) {
            spot->low[axis] = size_min(spot->low[axis], place[axis]);
            spot->high[axis] = size_max(spot->high[axis], place[axis]);
        }
    }
}

// Gives a cell's monomials, and returns a code: the kernel between two cells lies as far from the
// middle of the table as their codes differ.
static int describe_cell(const Spot *spot, size_t cell, double *monomials)
{
    const int degree = spot->patcher->fit.degree;
    const size_t x = cell % spot->plane->across - spot->low[0],
                 y = cell / spot->plane->across - spot->low[1];
    const double u = 2.0 * (double)x / (double)size_max(1, spot->high[0] - spot->low[0]) - 1;
    const double v = 2.0 * (double)y / (double)size_max(1, spot->high[1] - spot->low[1]) - 1;
    double row = 1;
    for (int j = 0; j <= (spot->plane->dim > 1 ? degree : 0); j++, row *= v) {
        double term = row;
        for (int i = 0; i + j <= degree; i++, term *= u)
            *monomials++ = term;
    }
    return (int)(y * SIDE + x);
}

// Whether the rim fixes the monomials, which are the last `terms` columns of the system.
static bool fixes_terms(const double *matrix, size_t count, size_t terms)
{
    double gram[TERMS_MAX * TERMS_MAX];
    const double *columns = matrix + count * (count + terms);
    for (size_t j = 0; j < terms; j++)
        for (size_t i = 0; i <= j; i++)
            gram[i + j * terms] =
                dot(count, columns + i * (count + terms), columns + j * (count + terms));
    bool fixed =
        !terms || LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', (int)terms, gram, (int)terms) == 0;
    for (size_t j = 0; j < terms; j++)
        fixed &= gram[j * (terms + 1)] * gram[j * (terms + 1)] > LOOSE * (double)count;
    return fixed;
}

// The cells that the spline passes through.
typedef struct {
    size_t count;
    size_t cells[RIM_MAX];
    double values[RIM_MAX], coefficients[RIM_MAX + TERMS_MAX];
    double range;
} Interpolant;

// Solves the bordered system of some cells for the right side in `solution`, and gives their codes.
static bool solve(const Spot *spot, Cells cells, int *codes, double *solution)
{
    SCOPED_POOL(pool);
    const size_t count = cells.count, terms = spot->patcher->terms, size = count + terms;
    double *const matrix = pool_resize(&pool, NULL, size * size, sizeof(double)),
                  monomials[TERMS_MAX] = {0};
    lapack_int pivots[RIM_MAX + TERMS_MAX];
    if (!matrix)
        return false;
    for (size_t k = 0; k < terms; k++)
        memset(matrix + count + (count + k) * size, 0, terms * sizeof *matrix);
    for (size_t j = 0; j < count; j++) {
        codes[j] = describe_cell(spot, cells.cells[j], monomials);
        for (size_t k = 0; k < terms; k++)
            matrix[j + (count + k) * size] = matrix[count + k + j * size] = monomials[k];
    }
    for (size_t j = 0; j < count; j++) {
        const double *const around = spot->patcher->kernel + MIDDLE - codes[j];
        for (size_t i = 0; i < count; i++)
            matrix[i + j * size] = around[codes[i]];
    }
    const int n = (int)size;
    if (!fixes_terms(matrix, count, terms))
        return false;
    if (size < SYMMETRIC_FROM)
        return LAPACKE_dgesv_work(LAPACK_COL_MAJOR, n, 1, matrix, n, pivots, solution, n) == 0;
    double *const work = pool_resize(&pool, NULL, size, PANEL * sizeof(double));
    return work && LAPACKE_dsysv_work(LAPACK_COL_MAJOR, 'L', n, 1, matrix, n, pivots, solution, n,
                                      work, n * PANEL) == 0;
}

// The rim's weights at a single cell depend on the pattern alone, and specks have few patterns.
static const double *weights_at(const Spot *spot, Cells rim, size_t target, Pattern *patterns)
{
    const size_t across = spot->plane->across, terms = spot->patcher->terms;
    ptrdiff_t offsets[PATTERN_MAX];
    size_t hash = rim.count;
    for (size_t j = 0; j < rim.count; j++)
        hash = 31 * hash + (size_t)(offsets[j] = (ptrdiff_t)rim.cells[j] - (ptrdiff_t)target);
    Pattern *const pattern = &patterns[hash % PATTERNS];
    if (pattern->count == rim.count && pattern->column == target % across - spot->low[0] &&
        !memcmp(pattern->offsets, offsets, rim.count * sizeof *offsets))
        return pattern->weights;
    double solution[PATTERN_MAX + TERMS_MAX], monomials[TERMS_MAX] = {0};
    int codes[PATTERN_MAX] = {0};
    const double *const around =
        spot->patcher->kernel + MIDDLE + describe_cell(spot, target, monomials);
    memcpy(solution + rim.count, monomials, terms * sizeof *monomials);
    for (size_t j = 0; j < rim.count; j++)
        solution[j] = around[-describe_cell(spot, rim.cells[j], monomials)];
    if (!solve(spot, rim, codes, solution))
        return NULL;
    pattern->count = rim.count;
    pattern->column = target % across - spot->low[0];
    memcpy(pattern->offsets, offsets, rim.count * sizeof *offsets);
    return memcpy(pattern->weights, solution, rim.count * sizeof *solution);
}

static bool interpolate(const Spot *spot, Interpolant *pins, Cells targets, double *values)
{

    const size_t count = pins->count, terms = spot->patcher->terms;
    const double *const kernel = spot->patcher->kernel + MIDDLE, base = pins->values[0];
    double *const solution = pins->coefficients, monomials[TERMS_MAX] = {0};
    int codes[RIM_MAX] = {0};
    for (size_t j = 0; j < count; j++) {
        solution[j] = pins->values[j] - base;
        pins->range = fmax(pins->range, fabs(solution[j]));
    }
    memset(solution + count, 0, terms * sizeof *solution);
    if (!solve(spot, (Cells){count, pins->cells}, codes, solution))
        return false;
    for (size_t t = 0; t < targets.count; t++) {
        const double *const around = kernel + describe_cell(spot, targets.cells[t], monomials);
        double sum = dot(terms, monomials, solution + count), sizes = 0;
#pragma omp simd reduction(+ : sum, sizes)
        for (size_t j = 0; j < count; j++) {
            const double term = solution[j] * around[-codes[j]];
            sum += term;
            sizes += fabs(term);
        }
        if (!(DBL_EPSILON * sizes <= ROUNDING_MAX * pins->range))
            return false;
        values[t] = base + sum;
    }
    return true;
}

// A cell that is held at the lower bound must push the spline up, and one at the upper, down.
// Releases the one that pulls hardest, or else holds the worst breach. False if neither is due.
static bool adjust_pins(const Bounds *bounds, size_t rim, Cells targets, const double *values,
                        Interpolant *pins)
{
    const double low = bounds_low(bounds), high = bounds_high(bounds);
    double worst = 0;
    size_t chosen = SIZE_MAX;
    for (size_t j = rim; j < pins->count; j++) {
        const double pull = pins->values[j] == low ? -pins->coefficients[j] : pins->coefficients[j];
        if (pull > worst)
            worst = pull, chosen = j;
    }
    if (chosen != SIZE_MAX) {
        pins->cells[chosen] = pins->cells[--pins->count];
        pins->values[chosen] = pins->values[pins->count];
        return true;
    }
    worst = BREACH_MAX * pins->range;
    for (size_t t = 0; t < targets.count; t++)
        if (fmax(low - values[t], values[t] - high) > worst)
            worst = fmax(low - values[t], values[t] - high), chosen = t;
    if (chosen == SIZE_MAX)
        return false;
    pins->cells[pins->count] = targets.cells[chosen];
    pins->values[pins->count++] = values[chosen] < low ? low : high;
    return true;
}

bool patch_fill(const Patcher *patcher, const Plane *plane, Cells rim, const double *known,
                Cells targets, double *values, Pattern *patterns)
{
    if (!patcher->kernel || rim.count >= RIM_MAX)
        return false;
    Spot spot = {patcher, plane, .low = {SIZE_MAX, SIZE_MAX}};
    take_in(&spot, rim);
    take_in(&spot, targets);
    if (spot.high[0] - spot.low[0] > REACH || spot.high[1] - spot.low[1] > REACH)
        return false;
    // One value is held to a bound by clamping.
    if (targets.count == 1 && rim.count <= PATTERN_MAX) {
        const double *const weights = weights_at(&spot, rim, *targets.cells, patterns);
        *values = 0;
        for (size_t j = 0; weights && j < rim.count; j++)
            *values += weights[j] * (known[j] - known[0]);
        *values += known[0];
        return weights;
    }
    Interpolant pins = {.count = rim.count};
    memcpy(pins.cells, rim.cells, rim.count * sizeof *rim.cells);
    memcpy(pins.values, known, rim.count * sizeof *known);
    const size_t rounds = rim.count < SHORT_RIM ? ROUNDS_MAX : 1;
    for (size_t round = 0; round < rounds && pins.count < RIM_MAX; round++) {
        if (!interpolate(&spot, &pins, targets, values))
            return false;
        if (!adjust_pins(&patcher->fit.bounds, rim.count, targets, values, &pins))
            return true;
    }
    return false;
}
