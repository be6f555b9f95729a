/* gnuplot reads commands on its standard input and draws on its standard output. It never learns the file's name.
 */
#include "tools/commands/experiment/output/plot.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <spawn.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/cli/cli.h"

static const char *terminal_for(const char *path)
{
    const char *extension = strrchr(path, '.');
    if (extension && strcasecmp(extension, ".svg") == 0)
        return "svg";
    if (extension && strcasecmp(extension, ".png") == 0)
        return "pngcairo";
    cli_usage_error("bad file '%s' for --plot: expected a name that ends in .svg or .png", path);
}

static int refuse_file(const char *path, int cause)
{
    cli_error("cannot write the plot to '%s': %s", path, strerror(cause));
    return EXIT_IO;
}

int plot_check(const char *path)
{
    terminal_for(path);
    struct stat status;
    if (stat(path, &status) == 0) {
        if (S_ISDIR(status.st_mode))
            return refuse_file(path, EISDIR);
        return access(path, W_OK) == 0 ? EXIT_OK : refuse_file(path, errno);
    }
    if (errno != ENOENT)
        return refuse_file(path, errno);
    char copy[PATH_MAX];
    snprintf(copy, sizeof copy, "%s", path);
    return access(dirname(copy), W_OK | X_OK) == 0 ? EXIT_OK : refuse_file(path, errno);
}

/* Returns 0 or an errno value. */
static int spawn_gnuplot(pid_t *pid, FILE *script, FILE *picture)
{
    char name[] = "gnuplot", no_startup_files[] = "--default-settings";
    posix_spawn_file_actions_t actions;
    int cause = posix_spawn_file_actions_init(&actions);
    if (cause)
        return cause;
    cause = posix_spawn_file_actions_adddup2(&actions, fileno(script), STDIN_FILENO);
    if (!cause)
        cause = posix_spawn_file_actions_adddup2(&actions, fileno(picture), STDOUT_FILENO);
    if (!cause)
        cause = posix_spawnp(pid, name, &actions, NULL, (char *[]){name, no_startup_files, NULL}, environ);
    posix_spawn_file_actions_destroy(&actions);
    return cause;
}

static int run_gnuplot(FILE *script, FILE *picture)
{
    pid_t pid;
    int cause = spawn_gnuplot(&pid, script, picture);
    if (cause) {
        cli_error(
            "no plot was drawn, since gnuplot cannot be started (%s): install the package gnuplot-nox on Debian "
            "or Ubuntu, or gnuplot elsewhere",
            strerror(cause));
        return EXIT_CANNOT_RUN;
    }
    int status;
    if (waitpid(pid, &status, 0) == pid && status == 0)
        return EXIT_OK;
    cli_error("no plot was drawn, since gnuplot failed: version 5.2 or later is needed, with cairo for a .png");
    return EXIT_CANNOT_RUN;
}

static int save(FILE *picture, const char *path)
{
    FILE *file = fseek(picture, 0, SEEK_SET) == 0 ? fopen(path, "we") : NULL;
    if (!file)
        return refuse_file(path, errno);
    char buffer[BUFSIZ];
    for (size_t size; (size = fread(buffer, 1, sizeof buffer, picture)) > 0;)
        fwrite(buffer, 1, size, file);
    bool failed = ferror(picture) || ferror(file);
    return fclose(file) != 0 || failed ? refuse_file(path, errno) : EXIT_OK;
}

static int draw(FILE *script, FILE *picture, const struct settings *settings, const struct result *results)
{
    chart_write(script, terminal_for(settings->plot), settings, results);
    if (fseek(script, 0, SEEK_SET) != 0 || ferror(script))
        return refuse_file(settings->plot, errno);
    int code = run_gnuplot(script, picture);
    return code ? code : save(picture, settings->plot);
}

int plot_write(const struct settings *settings, const struct result *results)
{
    FILE *script = tmpfile();
    FILE *picture = script ? tmpfile() : NULL;
    int code = EXIT_IO;
    if (picture) {
        code = draw(script, picture, settings, results);
        fclose(picture);
    } else {
        cli_error("cannot make a temporary file for the plot: %s", strerror(errno));
    }
    if (script)
        fclose(script);
    return code;
}
