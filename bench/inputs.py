"""Generates the input of a workload from a fixed seed: inputs.py NAME PATH."""

import contextlib
import functools
import itertools
import json
import random
import sqlite3
import subprocess
import sys
from pathlib import Path
from typing import Any, Callable, Iterator

SEED = 1
SHOP_ORDERS = 30_000
REQUESTS = 20_000  # in a list for a service, whose entry says how many of them to make


class Prose:
    """Made-up words, the common ones far more common than the rest, as in a language."""

    def __init__(self, rng: random.Random, vocabulary: int) -> None:
        syllables = [consonant + vowel for consonant in "bcdfghklmnprstvz" for vowel in "aeiou"]
        self.rng = rng
        self.words = ["".join(rng.choices(syllables, k=rng.randint(2, 5))) for _ in range(vocabulary)]
        self.weights = list(itertools.accumulate(1 / rank for rank in range(1, vocabulary + 1)))

    def line(self, least: int, most: int) -> str:
        return " ".join(self.rng.choices(self.words, cum_weights=self.weights, k=self.rng.randint(least, most)))


def write_lines(path: Path, lines: Iterator[str]) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.writelines(line + "\n" for line in lines)


def orders(rng: random.Random, count: int) -> Iterator[dict[str, Any]]:
    prose = Prose(rng, 20_000)
    for number in range(count):
        yield {
            "id": number,
            "customer": f"customer-{rng.randrange(count // 5)}",
            "city": rng.choice(prose.words[:300]),
            "note": prose.line(2, 25),
            "items": [{"product": prose.line(1, 1), "quantity": rng.randint(1, 9), "cents": rng.randint(50, 20_000)}
                      for _ in range(rng.randint(1, 6))],
        }


def orders_json(rng: random.Random, path: Path) -> None:
    write_lines(path, (json.dumps(order) for order in orders(rng, 30_000)))


def orders_xml(rng: random.Random, path: Path) -> None:
    def element(order: dict[str, Any]) -> str:
        items = "".join('<item quantity="{quantity}" cents="{cents}">{product}</item>'.format(**item)
                        for item in order["items"])
        return '<order id="{id}" city="{city}"><customer>{customer}</customer><note>{note}</note>'.format(**order) \
            + items + "</order>"

    write_lines(path, itertools.chain(["<orders>"], map(element, orders(rng, 60_000)), ["</orders>"]))


def text(rng: random.Random, path: Path) -> None:
    prose = Prose(rng, 200_000)
    write_lines(path, (prose.line(4, 16) for _ in range(40_000)))


def access_log(rng: random.Random, path: Path, requests: int) -> None:
    prose = Prose(rng, 50_000)
    write_lines(path, (
        f"10.{rng.randrange(2)}.{rng.randrange(256)}.{rng.randrange(128)} {1_700_000_000 + number // 9} "
        f"/{prose.line(1, 3).replace(' ', '/')} {rng.choice((200, 200, 200, 304, 404))} {rng.randrange(90_000)}"
        for number in range(requests)))


def job_shop(rng: random.Random, path: Path) -> None:
    """Each job visits every machine in its own order, and a machine does one task at a time."""
    jobs, machines, deadline = range(15), range(16), 2400
    length = {(job, machine): rng.randint(10, 99) for job in jobs for machine in machines}

    def before(first: tuple[int, int], second: tuple[int, int]) -> str:
        return f"(<= (+ t{first[0]}_{first[1]} {length[first]}) t{second[0]}_{second[1]})"

    def lines() -> Iterator[str]:
        for (job, machine), minutes in length.items():
            yield f"(declare-const t{job}_{machine} Int) (assert (<= 0 t{job}_{machine} {deadline - minutes}))"
        for job in jobs:
            route = rng.sample(machines, len(machines))
            yield from (f"(assert {before((job, a), (job, b))})" for a, b in zip(route, route[1:]))
        for machine in machines:
            for a, b in itertools.combinations(jobs, 2):
                yield f"(assert (or {before((a, machine), (b, machine))} {before((b, machine), (a, machine))}))"
        # The steps that z3 picks by itself, less its time limits: with those, a shared core changes the work.
        yield ("(check-sat-using (then simplify propagate-values ctx-simplify solve-eqs"
               " (using-params simplify :som true :arith_lhs true)"
               " (using-params smt :auto_config false :random_seed 100 :arith.branch_cut_ratio 10000000)))")

    write_lines(path, lines())


def repository(rng: random.Random, path: Path) -> None:
    """A bare git repository in which each commit edits a few files."""
    prose = Prose(rng, 20_000)
    files = {f"part{number % 20}/file{number}.txt": [prose.line(4, 12) for _ in range(rng.randint(50, 600))]
             for number in range(300)}
    stream = []
    for commit in range(700):
        stream.append(f"commit refs/heads/main\ncommitter bench <> {1_700_000_000 + commit} +0000\ndata 5\nedit\n")
        for name in rng.sample(sorted(files), 4) if commit else files:
            files[name].insert(rng.randrange(len(files[name])), prose.line(4, 12))
            content = "\n".join(files[name])
            stream.append(f"M 100644 inline {name}\ndata {len(content)}\n{content}\n")
    subprocess.run(["git", "init", "--quiet", "--bare", "--initial-branch=main", str(path)], check=True)
    subprocess.run(["git", f"--git-dir={path}", "-c", "pack.compression=1", "fast-import", "--quiet"],
                   input="".join(stream).encode(), check=True)


def shop_database(rng: random.Random, path: Path) -> None:
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.executescript("""create table orders (id integer primary key, customer, city, document);
                                  create index by_customer on orders (customer);
                                  create index by_city on orders (city);""")
        database.executemany("insert into orders values (?, ?, ?, ?)", (
            (order["id"], order["customer"], order["city"], json.dumps(order)) for order in orders(rng, SHOP_ORDERS)))


def shop_requests(rng: random.Random, path: Path) -> None:
    """Most answers are under 3 KB, one in ten is a page of some 25 KB, and one in 25 an export of up to 1.4 MB."""
    known = list(orders(rng, SHOP_ORDERS))  # the database's own, since the seed is the same

    def request() -> str:
        order = rng.choice(known)
        last = order["id"] + int(2 ** rng.uniform(6, 12))
        return rng.choices([f"/orders/{order['id']}", f"/customers/{order['customer']}", f"/cities/{order['city']}",
                            f"/export/{order['id']}/{last}"], [56, 30, 10, 4])[0]

    write_lines(path, (request() for _ in range(REQUESTS)))


def thumbnail_requests(rng: random.Random, path: Path) -> None:
    """Of the pictures that service/photos.rb draws."""
    photos = [f"photo{number}.{'jpg' if number < 6 else 'png'}" for number in range(8)]
    write_lines(path, (f"/{rng.choice(photos)}/{int(2 ** rng.uniform(6, 10.5))}" for _ in range(REQUESTS)))


def pricing_requests(rng: random.Random, path: Path, least_paths: int, most_paths: int) -> None:
    write_lines(path, (f"/{rng.randint(least_paths, most_paths)}/{rng.choice((21, 63, 126, 252))}"
                       for _ in range(REQUESTS)))


GENERATORS: dict[str, Callable[[random.Random, Path], None]] = {
    "orders.jsonl": orders_json,
    "orders.xml": orders_xml,
    "text.txt": text,
    "access.log": functools.partial(access_log, requests=150_000),
    "long-access.log": functools.partial(access_log, requests=340_000),
    "job-shop.smt2": job_shop,
    "repository.git": repository,
    "shop.sqlite": shop_database,
    "shop-requests.txt": shop_requests,
    "thumbnail-requests.txt": thumbnail_requests,
    "large-pricings.txt": functools.partial(pricing_requests, least_paths=10_000, most_paths=40_000),
    "small-pricings.txt": functools.partial(pricing_requests, least_paths=200, most_paths=1000),
}

if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in GENERATORS:
        sys.exit(f"usage: inputs.py NAME PATH, where NAME is one of: {', '.join(GENERATORS)}")
    GENERATORS[sys.argv[1]](random.Random(SEED), Path(sys.argv[2]))
