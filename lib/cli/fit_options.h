// SPDX-License-Identifier: GPL-3.0-or-later
// The option groups for criteria, smoothing and losses.
#pragma once

#include "cli/cli.h"
#include "kernel/criterion.h"
#include "solve/loss.h"

// Into a Criterion: order matern tension separable. A second family is refused.
extern const Option CRITERION_OPTIONS[];

OptionParser option_order;     // double, above 0 and up to ORDER_MAX
OptionParser option_smoothing; // Smoothing: a number, auto or df:N
OptionParser option_loss;      // Loss: l2, l1, lp:P or huber:K

// Refuses an order other than 2 for a spline in tension.
Status cli_check_criterion(Cli *cli, const Criterion *criterion);

// Refuses a loss with lambda 0, for a method that then interpolates.
Status cli_check_loss(Cli *cli, const Loss *loss, const Smoothing *smoothing);
