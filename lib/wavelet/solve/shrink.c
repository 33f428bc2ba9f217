// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/solve/solve.h"

enum { ROOT_STEPS_MAX = 200, SECANT_STEPS = 6, POWER_WORK = 100 };

// Roots are wanted nearly to the last digit, as a duality gap of 1e-10 rests on them.
static const double ROOT_TOLERANCE = 1e-13;

// Newton's method squares its error, so a step this small leaves none.
static const double LAST_NEWTON_STEP = 1e-8;

// Stands for infinity where a root finder needs a number.
static const double VAST = 1e100;

// The proximal maps of all functions of one level's p-norm lie on one path from v to 0. `cut`, from
// 0 to 1, is the share that the largest coefficient has lost on it.
typedef struct {
    size_t count;
    double *values;
    double p, q;
    double top;    // the largest magnitude
    double size;   // the p-norm
    double weight; // on that, over the unit
    double stiffness;
    double bound; // the whole norm that is left, over the unit; NAN under its q-th power
    Root *root;
    double work;
    double kept, lost; // at the last cut: the weighted p-norm of w, and the pull that it resists
} LevelShrink;

// The y in [0, 1] with  linear y + curved y^power = target, for a power above 1; gives y^power too.
static double solve_power(double linear, double curved, double power, double target, double *raised)
{
    double y = target < linear ? target / linear : 1;
    if (target < curved)
        y = fmin(y, pow(target / curved, 1 / power));
    *raised = 0;
    for (int i = 0; i < ROOT_STEPS_MAX && y > 0; i++) {
        *raised = pow(y, power);
        const double slope = power * *raised / y;
        const double step = (linear * y + curved * *raised - target) / (linear + curved * slope);
        y -= step;
        *raised -= slope * step;
        if (step * power <= LAST_NEWTON_STEP * y)
            break;
    }
    return y;
}

// What is kept of a magnitude in [0, 1]. For 1 < p < infinity that is (1 - cut) y, where
// (1 - cut) y + cut y^(p - 1) is the magnitude, and `*raised` gets y^p.
static inline double keep(double p, double cut, double magnitude, double *raised)
{
    if (p == 1)
        return magnitude > cut ? magnitude - cut : 0;
    if (p == INFINITY)
        return magnitude < 1 - cut ? magnitude : 1 - cut;
    double y = magnitude, other = magnitude;
    if (p > 2)
        y = solve_power(1 - cut, cut, p - 1, magnitude, &other);
    else if (p < 2)
        other = solve_power(cut, 1 - cut, 1 / (p - 1), magnitude, &y);
    *raised = y * other;
    return (1 - cut) * y;
}

static void try_cut(LevelShrink *level, double cut)
{
    const double p = level->p, inverse = 1 / level->top;
    double kept = 1 - cut, lost = cut, sum = 0;
    level->work += p == 2 ? 0 : (double)level->count * (p == 1 || isinf(p) ? 1 : POWER_WORK);
    if (p == 2)
        sum = pow(level->size * inverse, 2);
    else
        for (size_t k = 0; k < level->count; k++) {
            const double magnitude = fabs(level->values[k]) * inverse;
            double raised = 0;
            const double left = keep(p, cut, magnitude, &raised);
            sum += p == 1 ? left : p == INFINITY ? magnitude - left : raised;
        }
    if (p == 1)
        kept = sum;
    else if (p == INFINITY)
        lost = sum;
    else {
        kept *= pow(sum, 1 / p);
        lost *= pow(sum, 1 - 1 / p);
    }
    level->kept = kept * level->top * level->weight;
    level->lost = 2 * level->stiffness * lost * level->top / level->weight;
}

// Rises with the cut, and is zero at the answer.
static double imbalance(double cut, void *self)
{
    LevelShrink *level = self;
    try_cut(level, cut);
    if (isinf(level->q) || level->bound == 0)
        return level->bound - level->kept;
    const double slope = isnan(level->bound) ? level->q * pow(level->kept, level->q - 1)
                                             : pow(level->kept / level->bound, level->q - 1);
    return fmin(level->lost, VAST) - fmin(slope, VAST);
}

// The root in [0, 1] of a rising function, or the end nearest to it, by secants kept inside a
// bracket. GSL's solvers must start from a whole bracket, which takes four times as many steps.
static double find_root(Root *root, double (*function)(double, void *), void *self)
{
    double low = -1, high = 2; // the ends are not yet tried
    double at = root->at, value = function(at, self), slope = root->slope;
    for (int i = 1; i <= ROOT_STEPS_MAX && value != 0; i++) {
        *(value < 0 ? &low : &high) = at;
        if (low == 1 || high == 0 || high - low <= ROOT_TOLERANCE * high)
            break;
        double next = fmin(fmax(at - value / slope, 0), 1);
        // A slope from another call, or from across a steep stretch, may promise too much.
        const double least = ROOT_TOLERANCE / 2 * at;
        if (fabs(next - at) < least)
            next = fmin(at - copysign(least, value), 1);
        if (!(next > low && next < high) || (i > SECANT_STEPS && i % 2))
            next = low < 0 ? 0 : high > 1 ? 1 : (low + high) / 2;
        const double next_value = function(next, self), secant = (next_value - value) / (next - at);
        slope = fabs(next - at) > 1e3 * least ? fmax(secant, 0) : slope;
        at = next;
        value = next_value;
    }
    *root = (Root){at, slope};
    return at;
}

typedef struct {
    size_t count;
    LevelShrink levels[LEVELS_MAX];
    double norm, q;
} CoupledLevels;

static bool stays_whole(const LevelShrink *level)
{
    return isinf(level->q) && level->size * level->weight <= level->bound;
}

// Under a penalty of the plain norm the levels are coupled through it. Takes this share of the norm
// to be left, and weighs the levels' pulls against the penalty's.
static double spare_pull(double share, void *self)
{
    CoupledLevels *all = self;
    double pulls[LEVELS_MAX] = {0};
    for (size_t j = 0; j < all->count; j++) {
        LevelShrink *level = &all->levels[j];
        level->bound = share * all->norm;
        if (!stays_whole(level)) {
            find_root(level->root, imbalance, level);
            pulls[j] = fmin(level->lost, VAST);
        }
    }
    return 1 - vector_norm(all->count, pulls, conjugate_exponent(all->q));
}

void shrink(Shrinker *shrinker, const Norm *norm, const Pyramid *pyramid, const double *stiffness,
            double unit, double power, double *coefficients)
{
    const bool coupled = power != norm->q;
    CoupledLevels all = {.norm = coupled ? norm_of(norm, pyramid, coefficients) / unit : 0,
                         .q = norm->q};
    for (size_t j = 0; j < pyramid->lattice.levels; j++) {
        LevelShrink level = {.count = pyramid->start[j + 1] - pyramid->start[j],
                             .values = coefficients + pyramid->start[j],
                             .p = norm->p,
                             .q = norm->q,
                             .weight = norm_weight(norm, pyramid->lattice.dim, j) / unit,
                             .stiffness = stiffness[j],
                             .root = &shrinker->levels[j]};
        level.top = vector_norm(level.count, level.values, INFINITY);
        if (norm->p == 2 || isinf(norm->q))
            level.size = vector_norm(level.count, level.values, norm->p);
        if (isnormal(level.top))
            all.levels[all.count++] = level;
    }
    const double share = coupled ? find_root(&shrinker->bound, spare_pull, &all) : NAN;
    for (LevelShrink *level = all.levels; level < all.levels + all.count; level++) {
        level->bound = share * all.norm;
        if (stays_whole(level))
            continue;
        const double cut = find_root(level->root, imbalance, level), inverse = 1 / level->top;
        for (size_t k = 0; k < level->count; k++) {
            double raised;
            const double left = keep(level->p, cut, fabs(level->values[k]) * inverse, &raised);
            level->values[k] = copysign(left * level->top, level->values[k]);
        }
        shrinker->work += level->work;
    }
}
