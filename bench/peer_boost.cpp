// Boost.Interprocess's upgradable mutex. It reports failure by throwing, which ends the process.
#include "peer.h"

#include <boost/interprocess/sync/interprocess_upgradable_mutex.hpp>
#include <new>

namespace
{

using Mutex = boost::interprocess::interprocess_upgradable_mutex;

Mutex *mutex;

void create(void *memory)
{
    mutex = new (memory) Mutex;
}

template <void (Mutex::*operation)()> int call()
{
    (mutex->*operation)();
    return 0;
}

constexpr peer describe() noexcept
{
    peer boost{};
    boost.name = "boost";
    boost.title = "Boost";
    boost.create = create;
    boost.read_lock = call<&Mutex::lock_sharable>;
    boost.read_unlock = call<&Mutex::unlock_sharable>;
    boost.write_lock = call<&Mutex::lock>;
    boost.write_unlock = call<&Mutex::unlock>;
    boost.upgrade_lock = call<&Mutex::lock_upgradable>;
    boost.convert_to_write = call<&Mutex::unlock_upgradable_and_lock>;
    return boost;
}

} // namespace

const peer peer_boost = describe();
