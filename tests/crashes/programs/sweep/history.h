/*
 * Checks that the semaphore's permits and the cell's number have a history that makes sense: each call
 * took effect whole and once, between its start and its end, or else failed and had no effect.
 */
#ifndef SWEEP_HISTORY_H
#define SWEEP_HISTORY_H

#include "script.h"

void history_begin(const struct step *call);

/* `number`: what it read, if it is a read. */
void history_end(const struct step *call, bool succeeded, int number);

/* The permits that exist, lent or not. */
uint32_t history_fewest_permits(void);
uint32_t history_most_permits(void);

#endif
