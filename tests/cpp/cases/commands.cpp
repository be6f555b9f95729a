/* Beside the command: cpp.bats runs each of these under `hlock run`. */
#include "case.hpp"

#include <filesystem>

/* Under W on db. */
CASE(joins)
{
    hlock::mutex row("db/17");
    CHECK(!row.try_lock());
    CHECK(!hlock::join(hlock::segment(getenv("HLOCK_SEGMENT") + std::string("-other"))) && !row.try_lock());
    CHECK(hlock::join());
    in_child([&] { CHECK(std::unique_lock(row, std::try_to_lock).owns_lock()); });
    in_thread([&] { CHECK(std::unique_lock(row, std::try_to_lock).owns_lock()); });
    const std::unique_lock guard(row, std::try_to_lock);
    CHECK(guard.owns_lock());
    in_thread([&] { CHECK(!row.try_lock()); });
}

/* Under W on the file data.csv, to which `link` leads, and on the text "a/../b". */
CASE(files_and_texts)
{
    const std::string path = hlock::file("data.csv");
    CHECK(!hlock::mutex(path).try_lock() && !hlock::mutex(hlock::literal("a/../b")).try_lock());
    CHECK(hlock::file(std::filesystem::path("link")) == path && hlock::file(std::string("./data.csv")) == path);
    CHECK(hlock::file(std::string_view("linked", 4)) == path && hlock::file("other.csv") != path);
    CHECK(hlock::literal("b") != hlock::literal("a/../b"));
    CHECK_THROWS(EINVAL, hlock::file("/"));
    CHECK_THROWS(EINVAL, hlock::file(std::string_view("a\0b", 3)));
    CHECK_THROWS(EINVAL, hlock::literal(""));
    CHECK_THROWS(EINVAL, hlock::literal(std::string_view("a\0b", 3)));
}
