// SPDX-License-Identifier: GPL-3.0-or-later
// Keeps messages from advising an option that was given. A message is "CAUSE; ADVICE", where the
// advice may offer several remedies: "use --mask or --clip, or smooth with -s auto". Whoever writes
// one need not know the call. An option that was given is struck from its list, and a remedy whose
// list is then empty is left out.
//
// An option with a value (--order=1, -s auto) counts only if it was given that value. A remedy that
// asks to change or to check an option (raise --smooth, a lower --order, see --dim) always stays.
#ifndef GENSAMP_CLI_ADVICE_H
#define GENSAMP_CLI_ADVICE_H

#include "cli/options.h"

void advice_prune(const OptionSet *set, const char *message, char pruned[MESSAGE_SIZE]);

#endif
