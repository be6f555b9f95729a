/* cpp_cases NAME: runs one case. With no name, it lists them. */
#include "case.hpp"

#include <cstdio>
#include <map>

static std::map<std::string, void (*)()> &cases()
{
    static std::map<std::string, void (*)()> all;
    return all;
}

bool add_case(const char *name, void (*run)())
{
    return cases().emplace(name, run).second;
}

std::system_error failure_of(const action &run)
{
    try {
        run();
    } catch (const std::system_error &error) {
        return error;
    }
    return std::system_error(std::error_code());
}

static std::shared_ptr<hlock_snapshot> snapshot(const char *name = nullptr)
{
    hlock_segment *segment;
    hlock_snapshot *taken;
    RIG_MUST(hlock_open(name, nullptr, &segment));
    RIG_MUST(hlock_snapshot_take(segment, 0, &taken));
    hlock_close(segment);
    return {taken, hlock_snapshot_free};
}

static const hlock_node_info &node_of(const hlock_snapshot &state, const std::string &path)
{
    static const hlock_node_info idle{};
    for (std::size_t i = 0; i < state.node_count; i++) {
        if (state.nodes[i]->path == path)
            return *state.nodes[i];
    }
    return idle;
}

std::string held(const char *path)
{
    const auto state = snapshot();
    const hlock_parties &holders = node_of(*state, path).holders;
    std::string modes;
    for (std::size_t i = 0; i < holders.count; i++)
        modes.append(i ? " " : "").append(hlock_mode_name(holders.items[i]->mode));
    return modes;
}

bool is_marked(const char *path)
{
    return node_of(*snapshot(), path).abandoned;
}

hlock_counters counters()
{
    return *snapshot()->counters;
}

std::size_t owner_count(const char *segment)
{
    return snapshot(segment)->owner_count;
}

static void await(const std::function<bool()> &is_so)
{
    for (const int64_t deadline = rig_now() + RIG_HANG_NS; !is_so(); rig_nap(RIG_MS))
        CHECK(rig_now() < deadline);
}

void await_waiters(std::size_t count)
{
    await([&] {
        const auto state = snapshot();
        std::size_t waiters = 0;
        for (std::size_t i = 0; i < state->node_count; i++)
            waiters += state->nodes[i]->waiters.count;
        for (std::size_t i = 0; i < state->semaphore_count; i++)
            waiters += state->semaphores[i]->waiters.count;
        return waiters == count;
    });
}

void in_thread(const action &run)
{
    std::thread(run).join();
}

void in_child(const action &run)
{
    const pid_t child = rig_fork();
    if (child == 0) {
        run();
        _exit(0);
    }
    rig_join(child);
}

holder::holder(const char *path, hlock_mode mode)
{
    auto *has_locked = new (rig_shared(sizeof(std::atomic<bool>))) std::atomic<bool>(false);
    pid_ = rig_fork();
    if (pid_ == 0) {
        hlock_segment *segment;
        hlock_owner *owner;
        RIG_MUST(hlock_open(nullptr, nullptr, &segment));
        RIG_MUST(hlock_owner_open(segment, "holder", &owner));
        RIG_MUST(hlock_lock(owner, path, mode, HLOCK_NO_WAIT));
        *has_locked = true;
        for (;;)
            pause();
    }
    await([&] { return has_locked->load(); });
}

holder::~holder()
{
    kill();
}

void holder::kill()
{
    if (pid_)
        rig_kill(std::exchange(pid_, 0));
}

int main(int argc, char **argv)
{
    if (argc == 2) {
        cases().at(argv[1])();
        return 0;
    }
    for (const auto &each : cases())
        std::puts(each.first.c_str());
}
