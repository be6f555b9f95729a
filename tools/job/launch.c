#include "tools/job/launch.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/job/proc.h"
#include "tools/job/signals.h"

enum { STACK_SIZE = 256 * 1024, STACK_ALIGNMENT = 16, READY_WAIT_S = 5 };
enum role { KEEPER, WITNESS, COMMAND };

static char *stacks;
static size_t stacks_size;

/* The command's process writes to this if it cannot execute the program, and otherwise just closes it. */
static int exec_report[2];

/* The command's stack is the last, with room for the copy of the words that execvp() may make. */
static bool map_stacks(char *const *words)
{
    size_t count = 0;
    while (words && words[count])
        count++;
    stacks_size = (size_t)(COMMAND + 1) * STACK_SIZE + count * STACK_ALIGNMENT;
    stacks = mmap(NULL, stacks_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    return stacks != MAP_FAILED;
}

/* The kernel stores the PID before the new process runs. */
static bool start_sharing(enum role role, int (*body)(void *), struct launch *launch, pid_t *pid)
{
    char *top = stacks + (role == COMMAND ? stacks_size : (size_t)(role + 1) * STACK_SIZE);
    int flags = CLONE_VM | CLONE_PARENT_SETTID | SIGCHLD | (role == WITNESS ? CLONE_FILES : 0);
    return clone(body, top, flags, launch, pid) > 0;
}

static bool become_subreaper(void)
{
    return prctl(PR_SET_CHILD_SUBREAPER, 1L, 0L, 0L, 0L) == 0;
}

static int report_no_start(const struct launch *launch)
{
    cli_error("cannot start '%s': %s", launch->words[0], strerror(errno));
    return EXIT_FULL;
}

/* ---- The command ---- */

/*
 * The tripwire is a pipe that only the holders of the lock have. When the last of them dies, whichever end closes
 * first sends the signal to the owner of the other end.
 */
static bool arm_tripwire(const int tripwire[2], int number)
{
    pid_t self = getpid();
    for (int end = 0; end < 2; end++) {
        if (fcntl(tripwire[end], F_SETOWN, self) < 0 || fcntl(tripwire[end], F_SETSIG, number) < 0 ||
            fcntl(tripwire[end], F_SETFL, O_ASYNC) < 0)
            return false;
    }
    return true;
}

static const char *hint_for(const char *program, int error)
{
    if (error == ENOENT && program[0] == '-')
        return "; hlock's own options go before the name of the lock";
    if (error == ENOENT && strchr(program, ' '))
        return "; to have a shell run a whole line, put -c before it";
    return "";
}

/* Both have nearly always got there first. If one has been killed, the worst is a signal that comes twice. */
static void await_keeper_and_witness(struct launch *launch)
{
    const struct timespec deadline = {.tv_sec = time(NULL) + READY_WAIT_S};
    for (int role = KEEPER; role < COMMAND && !launch->is_lone; role++)
        sem_timedwait(&launch->ready, &deadline);
}

static int execute(struct launch *launch)
{
    const char *program = launch->words[0];
    if (!arm_tripwire(launch->tripwire, SIGKILL))
        return report_no_start(launch);
    await_keeper_and_witness(launch);
    signals_restore();
    execvp(program, launch->words);
    int error = errno;
    cli_error("cannot run '%s': %s%s", program, strerror(error), hint_for(program, error));
    return error == ENOMEM ? EXIT_FULL : EXIT_CANNOT_RUN;
}

static int be_command(void *launch)
{
    int code = execute(launch);
    return write(exec_report[1], "", 1) < 0 ? EXIT_FULL : code;
}

/* ---- The supervisor's start ---- */

static void fail_to_start(struct launch *launch)
{
    launch->supervisor.outcome = (struct outcome){.code = report_no_start(launch), .never_ran = true};
    launch->supervisor.command = 0;
}

static bool start_command(struct launch *launch)
{
    pid_t *command = &launch->supervisor.command;
    if (pipe2(exec_report, O_CLOEXEC) < 0)
        return false;
    if (!launch->is_lone)
        return start_sharing(COMMAND, be_command, launch, command);
    *command = fork();
    if (*command == 0)
        _exit(be_command(launch));
    return *command > 0;
}

static void await_exec(struct launch *launch)
{
    char failed;
    close(exec_report[1]);
    launch->supervisor.outcome.never_ran = read(exec_report[0], &failed, 1) > 0;
    close(exec_report[0]);
}

static void note_early_signals(struct launch *launch, enum role role)
{
    sigpending(&launch->early[role]);
    sem_post(&launch->ready);
}

/* Orphans go elsewhere without a subreaper, and can then be known only by their environment. */
static void adopt_orphans(struct supervisor *supervisor)
{
    supervisor->search.token = become_subreaper() ? NULL : hlock_owner_token(supervisor->owner);
}

/* Says what the options that were given cannot promise here. */
static void warn_of_limits(const struct supervisor *supervisor)
{
    const struct job *job = supervisor->job;
    bool has_limit = job->max_hold_ns || supervisor->doubt.grace_ns;
    bool depends = !job->quiet && (job->descendants || has_limit);
    if (depends && !proc_self() && (has_limit || supervisor->search.token))
        cli_error("warning: there is no /proc here, so what the command starts cannot be found");
    else if (supervisor->search.token && (depends || job_is_watched(job)))
        cli_error("warning: this system has no subreapers, so what the command starts is known only by HLOCK_OWNER "
                  "in its environment");
}

static void supervise_new_command(struct launch *launch)
{
    struct supervisor *supervisor = &launch->supervisor;
    adopt_orphans(supervisor);
    warn_of_limits(supervisor);
    if (!supervisor_may_start(supervisor)) {
        supervisor->command = 0;
    } else if (start_command(launch)) {
        supervisor_begin(supervisor);
        if (launch->is_lone)
            setsid();
        else
            note_early_signals(launch, WITNESS);
        await_exec(launch);
        sigorset(&supervisor->forwarder.early, &launch->early[KEEPER], &launch->early[WITNESS]);
    } else {
        fail_to_start(launch);
    }
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++)
        close(descriptor);
    supervisor_run(supervisor);
}

static int be_witness(void *context)
{
    struct launch *launch = context;
    struct supervisor *supervisor = &launch->supervisor;
    prctl(PR_SET_NAME, WITNESS_NAME, 0L, 0L, 0L);
    prctl(PR_SET_PDEATHSIG, (long)SIGCONT, 0L, 0L, 0L);
    supervisor->is_witness = true;
    supervise_new_command(launch);
    if (getppid() == supervisor->keeper)
        kill(supervisor->keeper, SIGCONT);
    return 0;
}

/* ---- The keeper ---- */

static void settle_keeper(struct launch *launch)
{
    struct supervisor *supervisor = &launch->supervisor;
    prctl(PR_SET_NAME, KEEPER_NAME, 0L, 0L, 0L);
    supervisor->line = launch->line[LINE_SUPERVISOR];
    supervisor->keeper = getpid();
    supervisor->wrapper = supervisor->keeper == 1 ? 0 : launch->wrapper;
    supervisor->wrapper_is_init = launch->wrapper == 1;
    supervisor->forwarder.group = getpgrp();
    supervisor->search.by_ancestry = true;
    supervisor->search.sessions[0] = supervisor->search.sessions[1] = getsid(0);
    if (supervisor->keeper == 1)
        supervisor->search.outer_pid = launch->is_lone ? launch->wrapper : launch->keeper;
}

static void await_witness(struct launch *launch)
{
    sigset_t all;
    sigfillset(&all);
    while (!launch->supervisor.concluded) {
        siginfo_t info;
        int status;
        int number = sigwaitinfo(&all, &info);
        if (number == SIGCHLD && waitpid(launch->witness, &status, WNOHANG | WUNTRACED) > 0) {
            if (!WIFSTOPPED(status))
                return;
            kill(launch->witness, SIGCONT);
        } else if (number > 0 && number != SIGCHLD && number != SIGCONT && info.si_code <= SI_USER) {
            launch->supervisor.keeper_had[number] = info.si_pid + 1;
            kill(launch->witness, SIGCHLD);
        }
    }
}

static void take_over(struct launch *launch)
{
    struct supervisor *supervisor = &launch->supervisor;
    supervisor->is_witness = false;
    if (supervisor->wrapper && getppid() == supervisor->wrapper && !supervisor->wrapper_returned) {
        supervisor->outcome.wrapper_killed = true;
        kill(supervisor->wrapper, SIGKILL);
    }
    if (supervisor->concluding)
        return;
    if (!supervisor->command)
        supervisor->outcome = (struct outcome){.signal = SIGKILL, .never_ran = true};
    else if (!supervisor->begun)
        supervisor_begin(supervisor);
    sem_post(&launch->ready);
    proc_close_inherited();
    supervisor_run(supervisor);
}

/* In a group of its own but the same session, it would keep the job's group from ever counting as orphaned. */
static int be_keeper(void *context)
{
    struct launch *launch = context;
    close(launch->line[LINE_WRAPPER]);
    settle_keeper(launch);
    become_subreaper();
    if (!start_sharing(WITNESS, be_witness, launch, &launch->witness)) {
        fail_to_start(launch);
        supervisor_run(&launch->supervisor);
        return 0;
    }
    setsid();
    note_early_signals(launch, KEEPER);
    await_witness(launch);
    if (!launch->supervisor.concluded)
        take_over(launch);
    return 0;
}

static void entrust(struct launch *launch, const struct taker *taker, const struct claim *claim)
{
    launch->supervisor.job = taker->job;
    launch->supervisor.claim = claim;
    launch->supervisor.owner = taker->owner;
    snprintf(launch->token, sizeof launch->token, "%s", hlock_owner_token(taker->owner));
}

void launch_alone(struct launch *launch, const struct taker *taker, const struct claim *claim)
{
    struct note note = {.kind = NOTE_STARTING};
    snprintf(note.text, sizeof note.text, "%s", hlock_owner_token(taker->owner));
    prctl(PR_SET_PDEATHSIG, 0L, 0L, 0L, 0L);
    line_send(launch->line[LINE_SUPERVISOR], &note);
    entrust(launch, taker, claim);
    settle_keeper(launch);
    struct doubt *doubt = &launch->supervisor.doubt;
    *doubt = (struct doubt){.owner = taker->owner, .grace_ns = hlock_segment_grace(taker->segment)};
    if (job_is_watched(taker->job) && !doubt->grace_ns)
        cli_error(
            "warning: processes cannot share memory here, so killing the keeper (pid %d) would kill the command",
            (int)getpid());
    if (pipe2(launch->tripwire, O_CLOEXEC) == 0 && doubt_begin(doubt)) {
        supervise_new_command(launch);
    } else {
        fail_to_start(launch);
        supervisor_run(&launch->supervisor);
    }
}

/* ---- The wrapper ---- */

static int do_nothing(void *unused)
{
    (void)unused;
    return 0;
}

/* A trial costs too much to be made every time. An emulator gives itself away by having a thread of its own. */
bool launch_can_share_memory(void)
{
    enum { LINKS_WITH_ONE_THREAD = 3 };
    struct stat threads;
    if (stat("/proc/self/task", &threads) < 0 || threads.st_nlink <= LINKS_WITH_ONE_THREAD || !map_stacks(NULL))
        return true;
    pid_t trial;
    bool can = start_sharing(KEEPER, do_nothing, NULL, &trial);
    if (can)
        waitpid(trial, NULL, 0);
    munmap(stacks, stacks_size);
    return can;
}

static bool prepare_wrapper(struct launch *launch)
{
    siginfo_t info;
    launch->wrapper = getpid();
    launch->reaps_only_job =
        become_subreaper() && waitid(P_ALL, 0, &info, WEXITED | WSTOPPED | WNOHANG | WNOWAIT) < 0;
    launch->supervisor.signals = signals_open();
    return launch->supervisor.signals >= 0 && line_open(launch->line);
}

static void undo_preparation(const struct launch *launch)
{
    for (int end = 0; end < 2; end++) {
        close(launch->line[end]);
        close(launch->tripwire[end]);
    }
    close(launch->supervisor.signals);
    munmap(stacks, stacks_size);
}

enum launch_result launch_start(struct launch *launch, const struct taker *taker, const struct claim *claim)
{
    entrust(launch, taker, claim);
    sem_init(&launch->ready, 0, 0);
    if (prepare_wrapper(launch) && pipe2(launch->tripwire, O_CLOEXEC) == 0 && map_stacks(launch->words)) {
        if (start_sharing(KEEPER, be_keeper, launch, &launch->keeper))
            return LAUNCH_STARTED;
        if (errno == ENOSYS || errno == EPERM || errno == EINVAL) {
            undo_preparation(launch);
            return LAUNCH_UNSUPPORTED;
        }
    }
    report_no_start(launch);
    return LAUNCH_FAILED;
}

pid_t launch_fork_keeper(struct launch *launch)
{
    /* A stopped wrapper must wake to kill the job if the keeper dies. The keeper alone keeps this tripwire. */
    int waker[2] = {-1, -1};
    launch->is_lone = true;
    bool is_ready = prepare_wrapper(launch) && pipe2(waker, O_CLOEXEC) == 0 && arm_tripwire(waker, SIGCONT);
    launch->keeper = is_ready ? fork() : -1;
    if (launch->keeper < 0)
        report_no_start(launch);
    for (int end = 0; end < 2 && launch->keeper != 0; end++)
        close(waker[end]);
    if (launch->keeper != 0)
        return launch->keeper;

    /* Until it has a command, it goes with the wrapper. One that has gone already has closed the line. */
    close(launch->line[LINE_WRAPPER]);
    prctl(PR_SET_PDEATHSIG, (long)SIGKILL, 0L, 0L, 0L);
    if (line_receive(launch->line[LINE_SUPERVISOR]).kind == NOTE_HANG_UP)
        _exit(EXIT_NO);
    return 0;
}
