"""Tasks move money between accounts, two locked at a time, while audits lock the whole bank to add it up."""

import asyncio
import random

import hlock

balances = {"ann": 100, "bob": 100, "cat": 100, "dan": 100}


async def transfer(payer: str, payee: str) -> None:
    # Paths that are taken together cannot deadlock, in whichever order they are named.
    async with hlock.Lock([f"examples/bank/{payer}", f"examples/bank/{payee}"]):
        balances[payer] -= 10
        await asyncio.sleep(0.001)
        balances[payee] += 10


@hlock.Lock("examples/bank", "R")
async def audit() -> int:
    return sum(balances.values())


async def customer() -> int:
    for _ in range(5):
        await transfer(*random.sample(list(balances), 2))
    return await audit()


async def main() -> None:
    totals = await asyncio.gather(*(customer() for _ in range(10)))
    print("every audit found", *set(totals))


asyncio.run(main())
