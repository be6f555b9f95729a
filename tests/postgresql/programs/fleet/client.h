/* A client of the fault test: it reads and writes the file `data` under random locks. */
#ifndef FLEET_CLIENT_H
#define FLEET_CLIENT_H

#include <stdint.h>

/* Returns when the ledger says that the test has finished. */
void client_work(int number, uint64_t seed);

#endif
