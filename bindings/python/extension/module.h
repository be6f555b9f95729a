/* Each file adds its own types and functions to the module. */
#ifndef PYTHON_MODULE_H
#define PYTHON_MODULE_H

#include "cpython.h"

bool actor_add(PyObject *module);
bool awaitable_add(PyObject *module);
bool block_add(PyObject *module);
bool cell_add(PyObject *module);
bool current_add(PyObject *module);
bool errors_add(PyObject *module);
bool lock_add(PyObject *module);
bool names_add(PyObject *module);
bool permit_add(PyObject *module);
bool protocol_add(PyObject *module);
bool segment_add(PyObject *module);
bool snapshot_add(PyObject *module);
bool waiting_add(PyObject *module);

#endif
