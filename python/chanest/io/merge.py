"""Several streams of chunks as the channels of one."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .layout import Chunk, warn


def side_by_side(readers: Sequence[Iterator[Chunk]]) -> Generator[Chunk, None, None]:
    """A gap in any is a gap in all. Times and frequencies are the first's."""
    if len(readers) == 1:
        yield from readers[0]
        return
    held: list[Chunk | None] = [None] * len(readers)
    while True:
        held = [chunk or next(reader, None) for chunk, reader in zip(held, readers)]
        present = [chunk for chunk in held if chunk]
        if len(present) < len(held):
            if present:
                warn("the recordings differ in length; stopping with the shortest")
            return
        count = min(chunk.samples.shape[1] for chunk in present)
        rows = np.vstack([chunk.samples[:, :count] for chunk in present])
        after_gap = any(each.after_gap for each in present)
        only_retuned = after_gap and not any(each.after_loss for each in present)
        yield replace(present[0], samples=rows, after_gap=after_gap, only_retuned=only_retuned)
        held = [
            Chunk(chunk.samples[:, count:]) if chunk.samples.shape[1] > count else None
            for chunk in present
        ]
