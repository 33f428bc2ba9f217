// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/gauss.h"

#include "check.h"

static double moment(const GaussRule *rule, size_t power)
{
    double sum = 0;
    for (size_t i = 0; i < rule->size; i++)
        sum += rule->weights[i] * pow(rule->nodes[i], (double)power);
    return sum;
}

static void rules_on_the_unit_interval_give_its_moments(void)
{
    for (size_t size = 2; size <= GAUSS_SIZE_MAX; size++) {
        const GaussRule rule = gauss_rule(size);
        for (size_t power = 0; power < 2 * size; power++)
            CHECK(fabs(moment(&rule, power) * (double)(power + 1) - 1) < 1e-14);
    }
}

static void centred_rules_are_symmetric_and_give_their_moments(void)
{
    for (size_t size = 1; size <= GAUSS_SIZE_MAX; size++) {
        GaussRule uniform, normal;
        REQUIRE(gauss_centred_rules(size, &uniform, &normal, &(Context){0}) == OK);
        for (size_t i = 0; i < size; i++) {
            CHECK(uniform.nodes[i] == -uniform.nodes[size - 1 - i]);
            CHECK(normal.weights[i] == normal.weights[size - 1 - i]);
        }
        double odd_product = 1;
        for (size_t power = 0; power < 2 * size; power += 2) {
            const double next = (double)(power + 1);
            CHECK(fabs(ldexp(moment(&uniform, power), (int)power) * next - 1) < 1e-12);
            CHECK(fabs(moment(&normal, power) / odd_product - 1) < 1e-12);
            odd_product *= next;
        }
    }
}

int main(void)
{
    RUN(rules_on_the_unit_interval_give_its_moments);
    RUN(centred_rules_are_symmetric_and_give_their_moments);
    return failed_tests > 0;
}
