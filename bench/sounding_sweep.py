"""How often the sounder is honest, over random soundings. Arguments: how many, the first seed."""

import sys
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np
from _report import table
from soundings import measure, random_sounding

WITHIN_DB = 3


class Outcome(NamedTuple):
    seed: int
    kind: str
    between: str
    is_found: bool
    false_paths: int = 0
    misstated_db: float = 0  # the stated error over the true one
    is_warned: bool = False
    has_paths: bool = False

    @property
    def is_honest(self) -> bool:
        return not self.false_paths and (abs(self.misstated_db) <= WITHIN_DB or self.is_warned)


def outcome(seed: int) -> Outcome:
    kind, sounding, options = random_sounding(seed)
    sounder, estimates, report = measure(sounding, **options)
    if not report:
        return Outcome(seed, kind, sounding.between, False)
    said, made = sounding.error_db(estimates, sounder.plan.band)
    is_warned = bool(report.warnings or sounder.status()["warnings"])
    false_paths = sounding.false_paths(report)
    return Outcome(
        seed, kind, sounding.between, True, false_paths, said - made, is_warned, bool(report.paths)
    )


def row(name: str, outcomes: list[Outcome]) -> list[object]:
    found = [each for each in outcomes if each.is_found]
    off = [each for each in found if abs(each.misstated_db) > WITHIN_DB]
    return [
        name,
        len(outcomes),
        len(outcomes) - len(found),
        sum(not each.has_paths for each in found),
        sum(each.false_paths > 0 for each in found),
        sum(each.is_warned for each in off),
        sum(not each.is_warned for each in off),
        f"{np.mean([each.is_honest for each in outcomes]):.1%}",
    ]


def main(count: int = 600, first: int = 10_000) -> None:
    with Pool(2) as pool:
        outcomes = pool.map(outcome, range(first, first + count), 4)
    header = "training", "soundings", "not found", "no paths listed", "a false path"
    table(
        [*header, "error off, warned", "error off, unwarned", "honest"],
        [
            *(
                row(kind, [each for each in outcomes if each.kind == kind])
                for kind in sorted({each.kind for each in outcomes})
            ),
            row("all", outcomes),
        ],
    )
    print("Not honest: seeds", [each.seed for each in outcomes if not each.is_honest])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
