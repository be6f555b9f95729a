/* Paths and modes, spelled as the command spells them. */
#ifndef PYTHON_NAMES_H
#define PYTHON_NAMES_H

#include "cpython.h"
#include "hlock.h"

/* The normal form, as bytes, of a str, bytes or os.PathLike. */
PyObject *path_parse(PyObject *path);

bool mode_parse(PyObject *name, hlock_mode *mode);

#endif
