/*
 * A descriptor's keeper: the process that holds its locks, since `hlock lock` itself returns.
 *
 * It has a session of its own, takes no signal that it can refuse, and keeps none of the script's descriptors.
 * It tags the script's descriptor, so that later commands find it, and watches for that tag to vanish.
 */
#ifndef TOOLS_LOCK_KEEPER_H
#define TOOLS_LOCK_KEEPER_H

#include <stdbool.h>

/*
 * Whether so many more descriptors can be opened, having said so if not. Without them, a tag could not be read or
 * a call be taken, and that would look like another fault.
 */
bool keeper_check_descriptors(int count);

/*
 * Returns a socket on which to call the new keeper, or -1 with errno. If another starts on the same descriptor
 * at the same time, either or both may hang up without an answer. `label` may be NULL.
 */
int keeper_start(int descriptor, const char *label);

#endif
