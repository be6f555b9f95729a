/* --file: one lock for a file or folder, however its name is spelled. */
#ifndef TOOLS_RUN_FILE_PATH_H
#define TOOLS_RUN_FILE_PATH_H

/*
 * The absolute name with no ".", ".." or symbolic link in it, for free(). Neither the file nor the folders
 * above it need exist. On failure, says why and exits 64.
 */
char *file_path_resolve(const char *name);

/* Warns if the file is another user's, who will not be locking it in this user's default segment. */
void file_path_warn_if_foreign(const char *path, const char *segment);

#endif
