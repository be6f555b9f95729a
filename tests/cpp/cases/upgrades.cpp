/* hlock::mutex under Boost's guards, with Boost's own durations. */
#define BOOST_CHRONO_HEADER_ONLY
#define BOOST_THREAD_PROVIDES_EXPLICIT_LOCK_CONVERSION
#define BOOST_THREAD_PROVIDES_SHARED_MUTEX_UPWARDS_CONVERSIONS
#include "case.hpp"

#include <boost/chrono/system_clocks.hpp>
#include <boost/thread/lock_types.hpp>

using reading = boost::shared_lock<hlock::mutex>;
using upgrading = boost::upgrade_lock<hlock::mutex>;
using writing = boost::unique_lock<hlock::mutex>;

static const boost::chrono::milliseconds moment(2);

static boost::chrono::steady_clock::time_point soon()
{
    return boost::chrono::steady_clock::now() + moment;
}

CASE(upgrade_to_unique)
{
    hlock::mutex row("row");
    holder reader("row", HLOCK_R);
    upgrading guard(row);
    CHECK(held("row") == "R U");
    in_thread([&] {
        CHECK(!upgrading(row, boost::try_to_lock) && !upgrading(row, moment) && !upgrading(row, soon()));
        CHECK(reading(row, moment) && reading(row, soon()));
    });
    std::thread killer([&] {
        await_waiters(1);
        reader.kill();
    });
    {
        const boost::upgrade_to_unique_lock<hlock::mutex> unique(guard);
        CHECK(held("row") == "W");
    }
    CHECK(held("row") == "U");
    killer.join();
}

/* By a try, a duration and a deadline: refused while another holds `obstacle`, and then granted. */
template <class From, class To>
static void check_conversion(hlock_mode obstacle, const char *before, const char *after)
{
    hlock::mutex row("row");
    const auto check = [&](const auto &limit) {
        holder other("row", obstacle);
        From from(row);
        CHECK(!To(boost::move(from), limit) && from.owns_lock());
        other.kill();
        CHECK(held("row") == before);
        const To to(boost::move(from), limit);
        CHECK(to.owns_lock() && held("row") == after);
    };
    check(boost::try_to_lock);
    check(moment);
    check(soon());
    CHECK(held("row").empty());
}

CASE(conversions_up)
{
    check_conversion<upgrading, writing>(HLOCK_R, "U", "W");
    check_conversion<reading, writing>(HLOCK_R, "R", "W");
    check_conversion<reading, upgrading>(HLOCK_U, "R", "U");
}

CASE(conversions_down)
{
    hlock::mutex row("row");
    CHECK((reading(writing(row)), held("row") == "R"));
    std::thread writer;
    {
        writing write(row);
        writer = std::thread([&] { const writing next(row); });
        await_waiters(1);
        upgrading upgrade(boost::move(write));
        CHECK(held("row") == "U");
        const reading read(boost::move(upgrade));
        CHECK(held("row") == "R");
        await_waiters(1);
    }
    writer.join();
    CHECK(held("row").empty());
}
