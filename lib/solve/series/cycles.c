// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/series/series.h"

// The most cycles, and the most of them that are tried with a changing part, of so many harmonics.
enum { CYCLES_MAX = 24, CHANGING_MAX = 3, CHANGING_HARMONICS = 4 };

// The most states of the lines; and of a long series, the most numbers that its fit keeps for them.
enum { LINE_STATES_MAX = 220, LINE_STATES_LEAST = 32 };
static const double LINE_NUMBERS_MAX = 3e7;

// A line that takes this share off the deviance of each row calls for a new background.
static const double STRONG = 0.05;

// A cycle must lower the deviance by twice the logarithm of the number of frequencies, and by this.
// Noise then passes for one about once in a thousand times.
static const double SURE = 10;

// Lines within this share of a cycle's frequency may be no more than the signs of its changes.
static const double NEARBY = 0.25;

// Two lines whose phases part by less than this over the whole span are one.
static const double IN_STEP = 0.3;

// Lines whose variance is below this share of the background's are not worth their time.
static const double FAINT = 3e-4, FAINT_CHANGE = 1e-3;

static double cycle_price(const Series *series)
{
    return 2 * log(0.5 / series->step) + SURE;
}

// The deviance, with a price on each cycle and each variable that changes.
static double priced(const Study *study)
{
    const StateSpace *space = &study->model.space;
    double sum = study->model.deviance;
    for (size_t c = 1; c < space->count; c++)
        sum += starts_cycle(space, c) ? cycle_price(study->series)
               : space->chains[c].kind == CHAIN_FADING && space->chains[c].harmonic
                   ? 2 * VARIABLE_PRICE
                   : 0;
    return sum;
}

// Where rounding defeats a trial, it has lost.
static Status try_solve(Study *study, Context *cx)
{
    const Status status = study_solve(study, cx);
    study->model.deviance = status == OK ? study->model.deviance : INFINITY;
    return status == ILL_CONDITIONED ? OK : status;
}

static Status go_back(Study *study, const SeriesModel *before, Context *cx)
{
    study->model = *before;
    return study_solve(study, cx);
}

static Status refit(Study *study, const Background *form, Context *cx)
{
    SeriesModel fresh = study->model;
    TRY(score_model(study, false, INFINITY, &study->model, cx));
    TRY(background_fit(study, form, study->model.deviance, &fresh, cx));
    if (fresh.deviance < study->model.deviance)
        study->model = fresh;
    return try_solve(study, cx);
}

static double variance_of(const StateSpace *space, size_t first, size_t end, double frequency)
{
    double sum = 0;
    for (const Chain *chain = space->chains + first; chain < space->chains + end; chain++)
        sum += isnan(frequency) || chain->frequency == frequency ? chain->variance : 0;
    return sum;
}

// Makes one cycle the harmonics of another.
static void merge_cycle(StateSpace *space, double from, double into, size_t multiple)
{
    for (Chain *chain = space->chains; chain < space->chains + space->count; chain++) {
        if (chain->frequency != from)
            continue;
        chain->frequency = into, chain->harmonic *= multiple;
        for (const Chain *twin = space->chains; twin < space->chains + space->count; twin++)
            if (chain->harmonic > HARMONICS_MAX ||
                (twin != chain && twin->frequency == into && twin->harmonic == chain->harmonic &&
                 twin->decay == chain->decay && twin->variance >= 0))
                chain->variance = -1;
    }
}

// A harmonic may have been found before its cycle. It joins a stronger one, so a day stays apart
// from its week.
static Status join_harmonics(Study *study, Context *cx)
{
    StateSpace *space = &study->model.space;
    bool joined = false;
    for (size_t i = 0; i < study->cycle_count * study->cycle_count; i++) {
        const Cycle *high = &study->cycles[i / study->cycle_count],
                    *low = &study->cycles[i % study->cycle_count];
        const double multiple = round(high->frequency / low->frequency),
                     weaker = variance_of(space, 1, space->count, high->frequency);
        if (multiple > 1 && multiple <= HARMONICS_MAX && weaker > 0 &&
            weaker < variance_of(space, 1, space->count, low->frequency) &&
            fabs(high->frequency - multiple * low->frequency) <
                fmin(4 * hypot(high->doubt, multiple * low->doubt) + IN_STEP, M_PI))
            merge_cycle(space, high->frequency, low->frequency, (size_t)multiple), joined = true;
    }
    return joined ? study_solve(study, cx) : OK;
}

static Status add_lines(Study *study, const Background *form, Context *cx)
{
    const SeriesModel *model = &study->model;
    const double rows = (double)study->series->count;
    const size_t most = (size_t)fmin(
        fmax(LINE_NUMBERS_MAX / study->series->given, LINE_STATES_LEAST), LINE_STATES_MAX);
    for (size_t round = 0; round < CYCLES_MAX; round++) {
        const SeriesModel before = study->model;
        const double old = priced(study);
        const bool search = study->given_count == 0 && study->cycle_count < CYCLES_MAX;
        TRY(propose_lines(study, search ? cycle_price(study->series) - 2 * SURE : INFINITY, most,
                          cx));
        const StateSpace *space = &model->space;
        const double added = variance_of(space, before.space.count, space->count, NAN);
        if (!(added > FAINT * (model->noise + variance_of(space, 1, first_steady(space), NAN)))) {
            study->model = before;
            return OK;
        }
        TRY(try_solve(study, cx));
        if (before.deviance - study->model.deviance > STRONG * rows)
            TRY(refit(study, form, cx));
        if (!(priced(study) < old - VARIABLE_PRICE))
            return go_back(study, &before, cx);
        TRY(join_harmonics(study, cx));
    }
    return OK;
}

// Gives the strongest harmonics of a cycle a part that fades over some turns.
static void add_changing(double frequency, double turns, StateSpace *space)
{
    double below = INFINITY;
    for (size_t k = 0; k < CHANGING_HARMONICS && space->count < CHAINS_MAX; k++) {
        Chain best = {0};
        for (const Chain *line = space->chains + first_steady(space);
             line < space->chains + space->count; line++)
            if (line->frequency == frequency && line->variance < below &&
                line->variance > best.variance)
                best = *line;
        below = best.variance;
        if (below == 0)
            break;
        space->chains[space->count++] =
            (Chain){CHAIN_FADING, 1, best.variance / 10, frequency / (2 * M_PI * turns), frequency,
                    best.harmonic};
        tidy_chains(space);
    }
}

// Gives whether there were any.
static bool drop_nearby(double frequency, StateSpace *space)
{
    const size_t count = space->count;
    for (Chain *line = space->chains + first_steady(space); line < space->chains + count; line++)
        for (const Chain *own = space->chains; own < space->chains + count; own++)
            if (own->kind == CHAIN_FADING && own->frequency == frequency &&
                line->frequency != frequency &&
                fabs(line->frequency * (double)line->harmonic /
                         (frequency * (double)own->harmonic) -
                     1) < NEARBY / (double)own->harmonic)
                line->variance = -1;
    tidy_chains(space);
    return space->count < count;
}

static Status score_changing(Study *study, Context *cx)
{
    StateSpace *space = &study->model.space;
    TRY(score_model(study, true, INFINITY, &study->model, cx));
    const size_t end = first_steady(space);
    const double least = FAINT_CHANGE * (study->model.noise + variance_of(space, 1, end, NAN));
    for (Chain *chain = space->chains; chain < space->chains + end; chain++)
        chain->variance = chain->harmonic && chain->variance < least ? -1 : chain->variance;
    return try_solve(study, cx);
}

// Tries a changing part beside the lines nearby, and then in their place.
static Status try_changing(Study *study, double frequency, Context *cx)
{
    SeriesModel best = study->model;
    double least = priced(study);
    StateSpace *space = &study->model.space;
    add_changing(frequency, 5, space);
    bool kept = false;
    for (int alone = 0; alone < 2; alone++) {
        if (alone) {
            // The solve has moved it a little.
            for (const Chain *chain = space->chains; chain < space->chains + first_steady(space);
                 chain++)
                if (chain->harmonic && fabs(chain->frequency - frequency) < M_PI)
                    frequency = chain->frequency;
            if (study->given_count || !drop_nearby(frequency, space))
                break;
            TRY(try_solve(study, cx));
        }
        TRY(score_changing(study, cx));
        if ((kept = priced(study) < least))
            best = study->model, least = priced(study);
    }
    return kept ? OK : go_back(study, &best, cx);
}

// The frequency of the strongest cycle that has not been tried; 0 if there is none.
static double strongest_untried(const StateSpace *space, size_t count, const double *seen)
{
    double frequency = 0, most = 0;
    for (size_t c = 1; c < space->count; c++) {
        const double own = space->chains[c].frequency,
                     variance = variance_of(space, c, space->count, own);
        bool fresh = starts_cycle(space, c);
        for (size_t k = 0; k < count; k++)
            fresh &= fabs(own - seen[k]) > fmax(M_PI, NEARBY * seen[k]);
        if (fresh && variance > most)
            most = variance, frequency = own;
    }
    return frequency;
}

Status seek_cycles(Study *study, const Background *form, Context *cx)
{
    StateSpace *space = &study->model.space;
    for (size_t g = 0; g < study->given_count; g++)
        space->chains[space->count++] = (Chain){CHAIN_STEADY, 1, 1, 0, study->given[g], 1};
    if (study->given_count) {
        TRY(study_solve(study, cx));
        TRY(refit(study, form, cx));
    }
    TRY(add_lines(study, form, cx));
    double seen[CHANGING_MAX];
    size_t count = 0;
    for (; count < CHANGING_MAX && (seen[count] = strongest_untried(space, count, seen)) > 0;
         count++)
        TRY(try_changing(study, seen[count], cx));
    return count ? add_lines(study, form, cx) : OK;
}

static double roundest(double period, double doubt, double step, bool time)
{
    const double units[] = {time ? 86400 : 0, time ? 3600 : 0, step};
    for (size_t k = 0; k < sizeof units / sizeof *units; k++)
        if (8 * doubt < units[k] && fabs(remainder(period, units[k])) <= 3 * doubt)
            return round_to_digits(round(period / units[k]) * units[k], 12);
    int digits = 2;
    while (digits < 15 && fabs(round_to_digits(period, digits) - period) > doubt / 2)
        digits++;
    return round_to_digits(period, digits);
}

void round_periods(Study *study, bool time)
{
    const double span = study->series->span;
    for (size_t k = 0; k < study->cycle_count; k++) {
        const double frequency = study->cycles[k].frequency, period = 2 * M_PI * span / frequency;
        move_cycle(&study->model.space, frequency,
                   2 * M_PI * span /
                       roundest(period, period * study->cycles[k].doubt / frequency,
                                study->series->step * span, time));
    }
}
