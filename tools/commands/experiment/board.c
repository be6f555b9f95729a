#include "tools/commands/experiment/board.h"

#include <sys/mman.h>
#include <time.h>

#include "tools/cli/parse.h"

#define EVENTS_PER_REQUEST 5

struct board *board_create(const struct plan *plan)
{
    size_t entries = EVENTS_PER_REQUEST * plan->request_count;
    size_t bytes = sizeof(struct board) + entries * sizeof(struct log_entry) + plan->processes * sizeof(sem_t) +
                   ((size_t)plan->records + 1) * LOCK_VARIABLES_SIZE;
    struct board *board = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (board == MAP_FAILED)
        return NULL;
    board->bytes = bytes;
    board->log = (void *)(board + 1);
    board->cues = (void *)(board->log + entries);
    board->variables = (void *)(board->cues + plan->processes);
    for (size_t i = 0; i < plan->processes; i++)
        sem_init(&board->cues[i], true, 0);
    return board;
}

void board_destroy(struct board *board)
{
    munmap(board, board->bytes);
}

int64_t board_clock(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * NS_PER_S + now.tv_nsec;
}

int64_t board_log(struct board *board, enum event_kind kind, size_t request)
{
    int64_t now = board_clock();
    struct log_entry *entry = &board->log[board->logged++];
    entry->event = (struct event){kind, (uint32_t)request, now - board->start_ns};
    entry->written = true;
    return now;
}

bool board_read(const struct board *board, size_t index, struct event *event)
{
    if (index >= board->logged || !board->log[index].written)
        return false;
    *event = board->log[index].event;
    return true;
}
