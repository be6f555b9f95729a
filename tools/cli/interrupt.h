/* For commands that watch a segment until they are told to stop, and then have tidying up to do. */
#ifndef TOOLS_INTERRUPT_H
#define TOOLS_INTERRUPT_H

/* From now on INT, TERM, HUP and QUIT are only noted, unless they are ignored. A second one has its usual effect.
 */
void interrupt_catch(void);

/* The signal that was noted, or 0. */
int interrupt_signal(void);

#endif
