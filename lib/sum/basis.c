// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/basis.h"

// The kernel is expanded in the difference of the two points, to at most so many terms an axis.
enum { TERMS_MAX = 48 };

// Coefficients below this share of the kernel are its rounding errors.
static const double KERNEL_NOISE = DBL_EPSILON;

// Threads that make transfers, each with a large matrix of its own.
enum { CLASS_THREADS = 8 };

// In space, so many shells bring the kernel between separated boxes down to rounding.
enum { SOLID_SHELLS_MAX = 23 };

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

// The Chebyshev points of the first kind, and the matrix, by rows, that turns values there into
// coefficients.
static void chebyshev_transform(size_t count, double *points, double *matrix)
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

// product = x times the Chebyshev series, whose `count` terms lie `stride` apart and end in a zero.
static void chebyshev_times_x(size_t count, size_t stride, const double *series, double *product)
{
    for (size_t n = 0; n < count; n++) {
        const double lower = n == 0 ? 0 : series[(n - 1) * stride] * (n == 1 ? 2 : 1);
        product[n * stride] = (lower + (n + 1 < count ? series[(n + 1) * stride] : 0)) / 2;
    }
}

static double radius_of(const Tree *tree, size_t level)
{
    return tree->half[level] + tree->margin[level];
}

// The terms that the kernel needs along a box's diagonal, seen from `distance` off its centre.
static size_t terms_on_diagonal(const Green *green, double radius, double distance, double error,
                                const double *points, const double *transform)
{
    double values[TERMS_MAX], largest = 0;
    for (size_t m = 0; m < TERMS_MAX; m++) {
        const double t = radius * points[m];
        values[m] = (distance + t) * (distance + t) + (double)(green->dim - 1) * t * t;
    }
    radial_values(&green->derivative[0], green->simd, TERMS_MAX, values, values);
    for (size_t m = 0; m < TERMS_MAX; m++)
        largest = fmax(largest, fabs(values[m]));
    // One or two may be small by chance, or by symmetry.
    const size_t small_in_a_row = 3;
    size_t needed = 0;
    for (size_t n = 0; n < TERMS_MAX && n < needed + small_in_a_row; n++) {
        const double coefficient = dot(TERMS_MAX, transform + n * TERMS_MAX, values);
        if (fabs(coefficient) > fmax(error, KERNEL_NOISE * largest))
            needed = n + 1;
    }
    return needed;
}

size_t translate_shells(const Green *green, const Tree *tree, size_t level, const double *errors)
{
    double points[TERMS_MAX], transform[TERMS_MAX * TERMS_MAX];
    chebyshev_transform(TERMS_MAX, points, transform);
    size_t shells = 0;
    // A box also carries what its ancestors exchange, from the nearest such box to the farthest.
    for (size_t above = FIRST_FAR_LEVEL; above <= level; above++)
        for (size_t sides = 1; sides <= OFFSET_MAX; sides += 2) {
            const double distance =
                tree->half[level] + 2 * (double)sides * tree->half[above] - tree->margin[above];
            shells = size_max(shells, terms_on_diagonal(green, radius_of(tree, level), distance,
                                                        errors[above], points, transform));
        }
    return size_min(shells, green->dim < 3 ? SHELLS_MAX : SOLID_SHELLS_MAX);
}

// Allocates a matrix whose rows in shell i keep the columns of the first kept[i] shells.
static Status staircase_make(Staircase *stairs, const Basis *basis, size_t shells,
                             const size_t *kept, Pool *pool, Context *cx)
{
    while (shells > 0 && kept[shells - 1] == 0)
        shells--;
    stairs->strips = basis_padded(basis, shells) / TILE;
    stairs->widths = NEW(pool, uint32_t, stairs->strips);
    size_t total = 0;
    for (size_t strip = 0, shell = 0; strip < stairs->strips; strip++) {
        while (basis->below[shell + 1] <= strip * TILE)
            shell++;
        stairs->widths[strip] = (uint32_t)basis->below[kept[shell]];
        total += stairs->widths[strip];
    }
    stairs->entries = NEW(pool, double, total, TILE);
    return OK;
}

typedef struct {
    const Green *green;
    const Basis *basis;
    size_t shells, terms;
    size_t extent[TREE_DIM]; // `terms`, or 1 past the last axis
    double side, radius, error;
    double points[TERMS_MAX], transform[TERMS_MAX * TERMS_MAX];
    // T_n((x - y) / 2) is the sum of splits[(a * shells + b) * terms + n] T_a(x) T_b(y).
    double *splits;
} Expanding;

// By the three-term recurrence, whose numbers are short binary fractions and so exact.
static Status make_splits(Expanding *job, Pool *pool, Context *cx)
{
    const size_t terms = job->terms, shells = job->shells, size = terms * terms;
    job->splits = NEW(pool, double, shells, shells, terms);
    double *last = NEW(pool, double, size), *now = NEW(pool, double, size);
    double *by_x = NEW(pool, double, size), *by_y = NEW(pool, double, size);
    now[0] = 1;
    for (size_t n = 0; n < terms; n++) {
        for (size_t a = 0; a < shells; a++)
            for (size_t b = 0; b < shells; b++)
                job->splits[(a * shells + b) * terms + n] = now[a * terms + b];
        for (size_t i = 0; i < terms; i++) {
            chebyshev_times_x(terms, terms, now + i, by_x + i);
            chebyshev_times_x(terms, 1, now + i * terms, by_y + i * terms);
        }
        for (size_t i = 0; i < size; i++) {
            const double next = (by_x[i] - by_y[i]) * (n == 0 ? 0.5 : 1) - last[i];
            last[i] = now[i];
            now[i] = next;
        }
    }
    return OK;
}

// sum = the sum of weights[n] rows[n], for n from `first` in steps of `step`.
VECTOR_CLONES static void combine_rows(size_t count, size_t width, const double *weights,
                                       size_t first, size_t step, const double *restrict rows,
                                       double *restrict sum)
{
    memset(sum, 0, width * sizeof *sum);
    for (size_t n = first; n < count; n += step) {
        const double weight = weights[n];
#pragma omp simd
        for (size_t i = 0; i < width; i++)
            sum[i] += weight * rows[n * width + i];
    }
}

// The kernel's series in the difference of the points, first axis slowest. `work` is as large as
// `series`. Gives the kernel's largest size.
static double expand_difference(const Expanding *job, const size_t *offset, double *series,
                                double *work)
{
    const size_t *extent = job->extent, terms = job->terms, rest = extent[1] * extent[2],
                 size = terms * rest;
    double squares[TREE_DIM][TERMS_MAX] = {{0}}, largest = 0;
    for (size_t axis = 0; axis < job->basis->dim; axis++)
        for (size_t m = 0; m < job->terms; m++) {
            const double x = job->side * (double)offset[axis] + 2 * job->radius * job->points[m];
            squares[axis][m] = x * x;
        }
    for (size_t x = 0, at = 0; x < extent[0]; x++)
        for (size_t y = 0; y < extent[1]; y++)
            for (size_t z = 0; z < extent[2]; z++)
                series[at++] = squares[0][x] + squares[1][y] + squares[2][z];
    radial_values(&job->green->derivative[0], job->green->simd, size, series, series);
    // Taking off a typical value keeps the transform's rounding to that of the variation.
    const double typical = series[size / 2];
    for (size_t i = 0; i < size; i++) {
        largest = fabs(series[i]) > largest ? fabs(series[i]) : largest;
        series[i] -= typical;
    }
    // Each pass transforms the slowest axis and makes it the fastest.
    for (size_t axis = 0; axis < job->basis->dim; axis++) {
        for (size_t n = 0; n < terms; n++)
            combine_rows(terms, rest, job->transform + n * terms, 0, 1, series, work + n * rest);
        transpose(terms, rest, work, series);
    }
    series[0] += typical;
    return largest;
}

// The total degree from which the series is negligible, and with it the double series.
static size_t joint_degree(const Expanding *job, const double *series, double error)
{
    const size_t *extent = job->extent;
    double squares[TREE_DIM * TERMS_MAX] = {0};
    for (size_t x = 0; x < extent[0]; x++)
        for (size_t y = 0; y < extent[1]; y++)
            for (size_t z = 0; z < extent[2]; z++, series++)
                squares[x + y + z] += *series * *series;
    size_t degree = 2 * job->shells;
    while (degree > 0 && sqrt(squares[degree - 1]) <= error / 2)
        degree--;
    return degree;
}

typedef struct {
    size_t joint;                         // the two total degrees add up to less than this
    size_t a[TREE_DIM], b[TREE_DIM];      // the degrees chosen so far, at the target and the source
    double *matrix;                       // by rows
    double norms[SHELLS_MAX][SHELLS_MAX]; // squared, of its blocks
} Doubling;

// Turns the series in the difference into the double series, an axis at a time.
// NOLINTNEXTLINE(misc-no-recursion): one call deep for each axis
static void split_axis(const Expanding *job, Doubling *state, size_t axis, size_t sum_a,
                       size_t sum_b, const double *series, double *work)
{
    const Basis *basis = job->basis;
    const size_t shells = job->shells, terms = job->terms;
    size_t rest = 1;
    for (size_t later = axis + 1; later < basis->dim; later++)
        rest *= terms;
    for (size_t b = 0; sum_b + b < shells; b++)
        for (size_t a = 0; sum_a + a < shells && sum_a + a + sum_b + b < state->joint; a++) {
            const double *splits = job->splits + (a * shells + b) * terms;
            state->a[axis] = a, state->b[axis] = b;
            if (axis + 1 < basis->dim) {
                combine_rows(terms, rest, splits, a + b, 2, series, work);
                split_axis(job, state, axis + 1, sum_a + a, sum_b + b, work, work + rest);
                continue;
            }
            double entry = 0;
            for (size_t n = a + b; n < terms; n += 2)
                entry += splits[n] * series[n];
            const size_t row = basis_place(basis, state->a[0], state->a[1], state->a[2]);
            const size_t column = basis_place(basis, state->b[0], state->b[1], state->b[2]);
            state->matrix[row * basis->below[shells] + column] = entry;
            state->norms[sum_a + a][sum_b + b] += entry * entry;
        }
}

// The staircase is symmetric, so that the whole sum is a symmetric operator.
static void choose_staircase(const Doubling *state, size_t shells, double error, size_t *kept)
{
    for (size_t i = shells, wide = 0; i-- > 0;) {
        for (size_t j = wide; j < shells; j++)
            if (sqrt(fmax(state->norms[i][j], state->norms[j][i])) > error)
                wide = j + 1;
        kept[i] = wide;
    }
}

// Copies the matrix, with its axes taken in the order `axes`.
static void fill_transfer(Staircase *stairs, const Expanding *job, const double *matrix,
                          const size_t *kept, const size_t *axes, uint32_t *places)
{
    const Basis *basis = job->basis;
    const size_t size = basis->below[job->shells];
    for (size_t f = 0; f < size; f++) {
        const uint8_t *degrees = basis->degrees[f];
        places[f] =
            (uint32_t)basis_place(basis, degrees[axes[0]], degrees[axes[1]], degrees[axes[2]]);
    }
    double *strip = stairs->entries;
    for (size_t row = 0, shell = 0; row < size_min(size, stairs->strips * TILE); row++) {
        shell += row == basis->below[shell + 1];
        for (size_t column = 0; column < basis->below[kept[shell]]; column++)
            strip[column * TILE + row % TILE] = matrix[places[row] * size + places[column]];
        if (row % TILE == TILE - 1)
            strip += (size_t)stairs->widths[row / TILE] * TILE;
    }
}

// Makes the matrices of every offset that is a permutation of this one.
static Status make_class(const Expanding *job, const size_t *offset, Staircase *transfers,
                         Pool *pool, Context *cx)
{
    static const size_t ORDERS[6][TREE_DIM] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1},
                                               {2, 0, 1}, {1, 2, 0}, {2, 1, 0}};
    const size_t orders = job->basis->dim == 3 ? 6 : job->basis->dim;
    const size_t size = job->basis->below[job->shells];
    SCOPED_POOL(scratch);
    const size_t cube = job->extent[0] * job->extent[1] * job->extent[2];
    double *series = NEW_UNSET(&scratch, double, 2, cube),
           *matrix = NEW(&scratch, double, size, size);
    uint32_t *places = NEW(&scratch, uint32_t, size);
    const double largest = expand_difference(job, offset, series, series + cube);
    const double error = fmax(job->error, KERNEL_NOISE * largest / 2);
    Doubling state = {.joint = joint_degree(job, series, error), .matrix = matrix};
    split_axis(job, &state, 0, 0, 0, series, series + cube);
    size_t kept[SHELLS_MAX] = {0};
    choose_staircase(&state, job->shells, error, kept);
    for (size_t k = 0; k < orders; k++) {
        size_t index = 0;
        for (size_t axis = 0; axis < TREE_DIM; axis++)
            index += offset[axis] << 2 * ORDERS[k][axis];
        Staircase *stairs = &transfers[index];
        if (stairs->widths)
            continue;
        Status status;
#pragma omp critical(transfer_pool)
        status = staircase_make(stairs, job->basis, job->shells, kept, pool, cx);
        TRY(status);
        fill_transfer(stairs, job, matrix, kept, ORDERS[k], places);
    }
    return OK;
}

Status transfers_make(Staircase *transfers, const Green *green, const Basis *basis,
                      const Tree *tree, size_t level, size_t shells, double error, Pool *pool,
                      Context *cx)
{
    SCOPED_POOL(scratch);
    Expanding job = {.green = green,
                     .basis = basis,
                     .shells = shells,
                     .terms = size_min(TERMS_MAX, shells + shells / 2 + 4),
                     .side = 2 * tree->half[level],
                     .radius = radius_of(tree, level),
                     .error = error};

    for (size_t axis = 0; axis < TREE_DIM; axis++)
        job.extent[axis] = axis < basis->dim ? job.terms : 1;
    chebyshev_transform(job.terms, job.points, job.transform);
    TRY(make_splits(&job, &scratch, cx));
    Status status = OK;
#pragma omp parallel for schedule(dynamic) if (basis->dim == 3)                                    \
    num_threads(size_min(threads_count(), CLASS_THREADS))
    for (size_t index = 0; index < (size_t)1 << 2 * basis->dim; index++) {
        const size_t offset[TREE_DIM] = {index % 4, index / 4 % 4, index / 16};
        Context own = {0};
        if (offset[0] >= 2 && offset[0] >= offset[1] && offset[1] >= offset[2])
            keep_failure(make_class(&job, offset, transfers, pool, &own), &own, &status, cx);
    }
    return status;
}

// series[n] is T_n(scale x + shift) in Chebyshev polynomials of x.
static void shift_polynomials(double scale, double shift, double series[][SHELLS_MAX])
{
    memset(series, 0, SHELLS_MAX * sizeof *series);
    series[0][0] = 1;
    for (size_t n = 1; n < SHELLS_MAX; n++) {
        chebyshev_times_x(SHELLS_MAX, 1, series[n - 1], series[n]);
        for (size_t i = 0; i <= n; i++) {
            const double product = scale * series[n][i] + shift * series[n - 1][i];
            series[n][i] = n == 1 ? product : 2 * product - series[n - 2][i];
        }
    }
}

Status shift_make(Staircase *stairs, bool up, const Basis *basis, const Tree *tree, size_t level,
                  const size_t *shells, Pool *pool, Context *cx)
{
    double series[SHELLS_MAX][SHELLS_MAX];
    const double outer = radius_of(tree, level - 1);
    shift_polynomials(radius_of(tree, level) / outer, tree->half[level] / outer, series);
    const size_t row_shells = shells[level - up], column_shells = shells[level - !up];
    size_t kept[SHELLS_MAX] = {0};
    for (size_t i = 0; i < row_shells; i++)
        kept[i] = column_shells;
    TRY(staircase_make(stairs, basis, row_shells, kept, pool, cx));
    const size_t width = basis->below[column_shells];
    for (size_t row = 0; row < basis->below[row_shells]; row++)
        for (size_t column = 0; column < width; column++) {
            const uint8_t *parent = basis->degrees[up ? row : column],
                          *child = basis->degrees[up ? column : row];
            double entry = 1;
            for (size_t axis = 0; axis < basis->dim; axis++)
                entry *= series[parent[axis]][child[axis]];
            stairs->entries[(row / TILE * width + column) * TILE + row % TILE] = entry;
        }
    return OK;
}
