#include "tools/commands/lock/keeper.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/clock.h"
#include "tools/commands/lock/protocol.h"
#include "tools/commands/lock/serve.h"
#include "tools/job/proc.h"

enum { REGIONS_TRIED = 16, YIELD_TO_RIVAL = -1, KEEPER_DESCRIPTORS = 14 };

bool keeper_check_descriptors(int count)
{
    int spares[KEEPER_DESCRIPTORS];
    int opened = 0;
    while (opened < count && (spares[opened] = open("/", O_PATH | O_CLOEXEC)) >= 0)
        opened++;
    const bool has_room = opened == count;
    if (!has_room)
        cli_error("cannot open the descriptors that this needs: %s", strerror(errno));
    while (opened)
        close(spares[--opened]);
    return has_room;
}

/* "fd 9 of sh ./nightly". It has room for more than the library keeps, which leaves the cut to the library. */
struct label {
    char text[2 * HLOCK_LABEL_MAX];
};

static struct label label_for(int descriptor, pid_t script)
{
    char name[32];
    char words[HLOCK_LABEL_MAX + 1];
    snprintf(name, sizeof name, "/proc/%d/cmdline", script);
    FILE *file = fopen(name, "re");
    size_t size = file ? fread(words, 1, sizeof words - 1, file) : 0;
    if (file)
        fclose(file);
    words[size] = '\0';
    for (size_t i = 0; i + 1 < size; i++) {
        if (!words[i])
            words[i] = ' ';
    }
    struct label label;
    snprintf(label.text, sizeof label.text, "fd %d%s%s", descriptor, size ? " of " : "", words);
    return label;
}

static uint32_t random_region(void)
{
    uint32_t number;
    if (getrandom(&number, sizeof number, GRND_NONBLOCK) != sizeof number)
        number = (uint32_t)clock_now();
    return number % HLOCK_TAG_REGIONS;
}

/* It listens first, so that whoever reads the tag can call. Returns 0 or an errno. */
static int listen_and_tag(struct service *service)
{
    int error = 0;
    for (int i = 0; i < REGIONS_TRIED; i++) {
        service->tag.region = random_region();
        service->listener = protocol_listen(&service->tag);
        error = service->listener < 0
                    ? errno
                    : -hlock_tag_write(service->descriptor, service->probe.descriptor, &service->tag);
        if (error != EADDRINUSE && error != EAGAIN)
            break;
        close(service->listener);
    }
    return error;
}

/* Each of two rivals writes its tag before it looks, so at least one sees the other's. */
static int publish(struct service *service, int number)
{
    const int error = listen_and_tag(service);
    if (error) {
        if (error == EAGAIN)
            cli_error("another process holds an fcntl lock on the whole of descriptor %d's file: open another",
                      number);
        else
            cli_error("cannot tie locks to descriptor %d: %s", number, strerror(error));
        return EXIT_FULL;
    }
    hlock_tag tags[2];
    size_t count = hlock_tag_read(service->descriptor, tags, COUNT_OF(tags));
    if (count > 1)
        return YIELD_TO_RIVAL;
    if (count == 0)
        cli_error("cannot tie locks to descriptor %d: /proc/self/fdinfo does not list a file's locks here", number);
    return count ? EXIT_OK : EXIT_FULL;
}

/* Returns an exit code, having said what went wrong; or YIELD_TO_RIVAL. */
static int open_service(struct service *service, int number, const char *label)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
    if (!keeper_check_descriptors(KEEPER_DESCRIPTORS))
        return EXIT_FULL;
    service->descriptor = fcntl(number, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    if (service->descriptor < 0 || !probe_open(&service->probe, number)) {
        cli_error("cannot open descriptor %d's file again, through /proc/self/fd: %s", number, strerror(errno));
        return EXIT_FULL;
    }
    int code = cli_open_holder(label, service->script, &service->client, &service->holder);
    if (!code)
        code = cli_report_segment(hlock_holder_token(service->holder, HLOCK_FOREVER, service->tag.token));
    if (code)
        return code;
    code = publish(service, number);
    int error = code ? 0 : serve_prepare(service);
    if (error) {
        cli_error("cannot start the keeper of descriptor %d: %s", number, strerror(error));
        code = EXIT_FULL;
    }
    if (code) {
        hlock_tag_erase(service->descriptor, &service->tag);
        hlock_holder_close(service->holder, 0);
    }
    return code;
}

/* The keeper's own descriptors are all close-on-exec, and none that it inherited from the script can be. */
static void let_go_of_script(void)
{
    int root = open("/", O_PATH | O_CLOEXEC);
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++)
        dup3(root, descriptor, O_CLOEXEC);
    if (fchdir(root) == 0)
        close(root);
    proc_close_inherited();
}

static _Noreturn void become_keeper(int descriptor, const char *label, pid_t script, int caller)
{
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, NULL);
    setsid();
    prctl(PR_SET_NAME, "lock-keeper", 0L, 0L, 0L);

    const struct label usual = label_for(descriptor, script);
    struct service service = {.script = script};
    int code = open_service(&service, descriptor, label ? label : usual.text);
    if (code == EXIT_OK) {
        let_go_of_script();
        serve(&service, caller);
    } else if (code != YIELD_TO_RIVAL) {
        protocol_send_reply(caller, REPLY_NO_KEEPER, code, "");
    }
    _exit(EXIT_OK);
}

int keeper_start(int descriptor, const char *label)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
        return -1;
    const pid_t script = getppid();
    const pid_t pid = fork();
    if (pid == 0) {
        close(ends[0]);
        become_keeper(descriptor, label, script ? script : getpid(), ends[1]);
    }
    int error = errno;
    close(ends[1]);
    if (pid > 0)
        return ends[0];
    close(ends[0]);
    errno = error;
    return -1;
}
