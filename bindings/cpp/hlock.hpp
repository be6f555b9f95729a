/*
 * hlock for C++17: mutexes, semaphores and cells that threads and processes share.
 *
 *     hlock::mutex row("db/orders/17");
 *     std::scoped_lock guard(row);
 *
 * Threads may share a mutex, a semaphore, a cell or a segment, and a forked child may go on using them. Failures
 * throw std::system_error, with the errno and the sentence of the C call. Nothing in hlock::detail is for users.
 * Link with -lhlock -pthread.
 */
#ifndef HLOCK_HPP
#define HLOCK_HPP

#if __cplusplus < 201703L
#error "<hlock.hpp> needs C++17 or later: compile with -std=c++17"
#endif

#include "hlock/cell.hpp"
#include "hlock/doubt.hpp"
#include "hlock/mutex.hpp"
#include "hlock/paths.hpp"
#include "hlock/segment.hpp"
#include "hlock/semaphore.hpp"

#endif
