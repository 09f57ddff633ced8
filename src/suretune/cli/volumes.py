"""Restoring into a Zarr store, tile by tile, so that an interrupted run can be resumed."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.io.conversion import OME_ZARR, axis_order, losses, transposed
from suretune.io.formats.ome_zarr import named
from suretune.io.image import ImageFile
from suretune.io.nodata import Gapped
from suretune.io.unfinished import Unfinished, write_tile
from suretune.result import Result
from suretune.util import progress
from suretune.util.extras import require
from suretune.util.threads import cores

dask = require("dask", "dask")

# Tiles are handed to the scheduler so many for each thread at a time, which bounds its memory.
BATCH = 16


def restore_into(
    output: Unfinished,
    image: ImageFile,
    restore: Callable[[], Result],
    fill: bool,
    scheduler: str | None,
    workers: int | None,
    shown: bool,
) -> tuple[Result, list[str]]:
    kind = OME_ZARR if output.is_ome else "Zarr"
    if output.is_ome and not image.is_native(kind):
        image = named(image)
    order = axis_order(image, kind)
    with _threads(scheduler, workers) as threads:
        result = restore()
        estimate: Any = result.estimate
        if image.nodata is not None and not fill:
            stored = dask.array.from_array(
                Gapped(image.pixels, image.nodata), estimate.chunks, name=False, meta=np.zeros(0)
            )
            estimate = dask.array.where(dask.array.isnan(stored), np.nan, estimate)
        if order != sorted(order):
            estimate = estimate.transpose(order)
            # Only its shape and type are wanted, and a store on disk cannot be transposed.
            empty = np.broadcast_to(np.zeros((), image.pixels.dtype), image.pixels.shape)
            image = transposed(replace(image, pixels=empty), order)
        try:
            arrays = {"psf": result.psf, "floor": result.floor}
            tuned = {name: values.tolist() for name, values in arrays.items() if values is not None}
            tuned |= {"params": result.params, "blend": result.blend}
            tuned |= {"noise": result.noise.name, "strength": result.strength}
            folder = output.begin(image, estimate.chunks, tuned)
            _write(estimate, folder, output, image.nodata, BATCH * threads, shown)
            clipped = output.conclude()
        except OSError as error:
            raise InputError(f"cannot write {output.output}: {error.strerror or error}") from error
    warnings = [f"{clipped} values were clipped to fit {image.pixels.dtype.name}"] * bool(clipped)
    return result, [*warnings, *losses(image, kind)]


def _write(
    estimate: Any, folder: Path, output: Unfinished, nodata: float | None, batch: int, shown: bool
) -> None:
    edges = (np.cumsum([0, *cut]).tolist() for cut in estimate.chunks)
    spans = [[slice(*pair) for pair in itertools.pairwise(edge)] for edge in edges]
    tiles, done = estimate.to_delayed().ravel(), output.finished()
    left = ((n, index) for n, index in enumerate(itertools.product(*spans)) if n not in done)
    count = len(done)
    with progress.bar(shown):
        progress.say(f"restoring: {count} of {len(tiles)} tiles")
        while some := list(itertools.islice(left, batch)):
            write = dask.delayed(write_tile)
            with progress.part(len(some) / (len(tiles) - len(done))):
                dask.compute(
                    [write(tiles[n], folder, index, output.marker(n), nodata) for n, index in some]
                )
            count += len(some)
            progress.say(f"restoring: {count} of {len(tiles)} tiles")
    if len(output.finished()) != len(tiles):
        raise InputError(f"the workers do not share the file system that holds {output.folder}")


@contextmanager
def _threads(scheduler: str | None, workers: int | None) -> Iterator[int]:
    """Use that cluster, or this machine's threads, which open no port. Yields their number."""
    if scheduler is None:
        count = max(min(workers or cores(), cores()), 1)
        with dask.config.set(scheduler="threads", num_workers=count):
            yield count
        return
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler at {scheduler}: {error}") from error
    with client:
        try:
            yield max(sum(client.nthreads().values()), 1)
        except distributed.KilledWorker as error:
            raise InputError(
                "workers keep dying on one tile; give them more memory, or pass a smaller --tile"
            ) from error
