// SPDX-License-Identifier: GPL-3.0-or-later
#include "cli/progress.h"

#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { QUIET_SECONDS = 1 };
static const double REDRAW_SECONDS = 0.2;

static void draw(ProgressLine *line, double now)
{
    fprintf(stderr, "\r%s: %s", line->tool, line->stage);
    if (line->done >= 0)
        fprintf(stderr, " %.0f%%", 100 * fmin(line->done, 1));
    if (line->residual >= 0)
        fprintf(stderr, ", residual %.1e", line->residual);
    if (line->done > 0 && line->done < 1 && now > line->stage_started)
        fprintf(stderr, ", %.0f s left",
                ceil((now - line->stage_started) * (1 - line->done) / line->done));
    fputs("\033[K", stderr);
    line->drawn = now;
    line->visible = true;
}

// Draws the line when the first second is over, since a long stage may not update it again.
static void *end_quiet_time(void *self)
{
    ProgressLine *line = self;
    struct timespec until = {0};
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += QUIET_SECONDS;
    pthread_mutex_lock(&line->lock);
    while (!line->stopping && pthread_cond_timedwait(&line->stop, &line->lock, &until) == 0)
        continue;
    if (!line->stopping && line->stage[0])
        draw(line, omp_get_wtime());
    pthread_mutex_unlock(&line->lock);
    return NULL;
}

void progress_start(ProgressLine *line, const char *tool)
{
    *line = (ProgressLine){.tool = tool,
                           .started = omp_get_wtime(),
                           .lock = PTHREAD_MUTEX_INITIALIZER,
                           .stop = PTHREAD_COND_INITIALIZER};
    line->has_timer = pthread_create(&line->timer, NULL, end_quiet_time, line) == 0;
}

void progress_update(ProgressLine *line, const char *stage, double done, double residual)
{
    if (!line->tool)
        return;
    pthread_mutex_lock(&line->lock);
    const double now = omp_get_wtime();
    const bool begins = strncmp(stage, line->stage, sizeof line->stage - 1) != 0;
    if (begins || done == 0) {
        snprintf(line->stage, sizeof line->stage, "%s", stage);
        line->stage_started = now;
    }
    line->done = done;
    line->residual = residual;
    if (now - line->started >= QUIET_SECONDS && (begins || now - line->drawn >= REDRAW_SECONDS))
        draw(line, now);
    pthread_mutex_unlock(&line->lock);
}

void progress_clear(ProgressLine *line)
{
    if (!line->tool)
        return;
    pthread_mutex_lock(&line->lock);
    if (line->visible)
        fputs("\r\033[K", stderr);
    line->visible = false;
    pthread_mutex_unlock(&line->lock);
}

void progress_stop(ProgressLine *line)
{
    if (line->has_timer) {
        pthread_mutex_lock(&line->lock);
        line->stopping = true;
        pthread_cond_signal(&line->stop);
        pthread_mutex_unlock(&line->lock);
        pthread_join(line->timer, NULL);
    }
    progress_clear(line);
}
