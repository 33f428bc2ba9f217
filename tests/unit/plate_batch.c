// SPDX-License-Identifier: GPL-3.0-or-later
// The closed forms of the thin plate on means, against the quadrature that serves every kernel.
#include "kernel/means/batch.h"

#include "base/random.h"
#include "check.h"
#include "kernel/green.h"

enum { COUNT = 150 };

// Among the segments are points, boxes, Gaussians, short ones, and families that are parallel but
// for rounding or a slight tilt.
static void closed_forms_agree_with_quadrature(void)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    Random random = {32};
    static double sites[2 * COUNT], extents[COUNT][2], block[COUNT * COUNT];
    Term terms[COUNT];
    Measure measures[COUNT];
    uint32_t which[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        const double length = i % 7 ? 2 * random_uniform(&random) : 0.02,
                     angle = i % 2 ? 0.7 + pow(10, -(double)(i % 11)) * random_normal(&random)
                                   : 7 * random_uniform(&random);
        sites[2 * i] = random_uniform(&random), sites[2 * i + 1] = random_uniform(&random);
        extents[i][0] = length * cos(angle), extents[i][1] = length * sin(angle);
        terms[i] = (Term){1.5, i % 5 ? SHAPE_LINE : SHAPE_POINT, EACH_COMPONENT,
                          .extent = i % 5 ? extents[i] : NULL};
        if (i % 13 < 2 && i % 5) {
            terms[i].shape = i % 13 ? SHAPE_GAUSS : SHAPE_BOX;
            extents[i][0] = length / 4, extents[i][1] = length / (i % 13 ? 4 : 3);
        }
        measures[i] = (Measure){1, &terms[i], ""}, which[i] = (uint32_t)i;
    }
    const Probes probes = {2, COUNT, sites, COUNT, measures, which};
    Green green;
    CHECK(green_init(&green, &(Criterion){.order = 2}, 2, 1, &pool, &cx) == OK);
    CHECK(green_require(&green, &probes, &probes, &cx) == OK);
    for (Simd simd = SIMD_PORTABLE; simd <= cpu_simd(); simd++) {
        green.simd = simd;
        batch_block(&green, &probes, &probes, block, COUNT);
        double worst = 0;
        for (size_t j = 0; j < COUNT; j++)
            for (size_t i = j; i < COUNT; i++) {
                const double offset[] = {sites[2 * i] - sites[2 * j],
                                         sites[2 * i + 1] - sites[2 * j + 1]},
                             error = fabs(block[i + j * COUNT] -
                                          measure_pair(&green, &measures[i], &measures[j], offset));
                worst = error <= worst ? worst : error;
            }

        CHECK(worst < 1e-12);
    }
}

int main(void)
{
    RUN(closed_forms_agree_with_quadrature);
    return failed_tests > 0;
}
