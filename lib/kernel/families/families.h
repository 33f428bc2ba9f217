// SPDX-License-Identifier: GPL-3.0-or-later
// The families of criteria, and the parts of their formulas that they lend each other.
#pragma once

#include "kernel/green.h"

extern const FamilyType DUCHON_FAMILY, MATERN_FAMILY, TENSION_FAMILY, SEPARABLE_FAMILY;

// These write psi as CONSTANT SHAPE, and return the constant.
enum { PART_SIZE = 100 };
double duchon_form(const Criterion *criterion, size_t dim, char shape[PART_SIZE]);
double matern_form(const Criterion *criterion, size_t dim, char shape[PART_SIZE]);

// Writes "psi(r) = CONSTANT SHAPE", and adds " = SHAPE / (N pi^j)" where the constant has that
// form.
void write_form(double constant, const char *shape, size_t dim, char formula[FORMULA_SIZE]);

// Makes g's derivative of this order, or for -1 its integral from 0, as a table.
Status tabulate_kernel(const Green *green, int order, Radial *radial, Context *cx);

double exponential_damping(double x);
