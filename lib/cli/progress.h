// SPDX-License-Identifier: GPL-3.0-or-later
// The progress line on a terminal: stage, residual and time left. It appears once the tool has run
// for a second, even in the middle of one long call. Any thread may use it.
#pragma once

#include <pthread.h>
#include <stdbool.h>

typedef struct {
    const char *tool;                     // NULL unless started
    double started, stage_started, drawn; // seconds
    char stage[64];
    double done, residual;
    bool visible, stopping, has_timer;
    pthread_t timer;
    pthread_mutex_t lock;
    pthread_cond_t stop;
} ProgressLine;

// The other calls do nothing to a zeroed line.
void progress_start(ProgressLine *line, const char *tool);

void progress_update(ProgressLine *line, const char *stage, double done, double residual);

// Wipes the line, so that a message can take its place.
void progress_clear(ProgressLine *line);

void progress_stop(ProgressLine *line);
