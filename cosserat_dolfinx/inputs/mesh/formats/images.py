"""Read a stack of images as an array [x, y, z]: x runs along a row, and y down a page."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_dolfinx.errors import InputError, OutOfMemory
from cosserat_dolfinx.inputs.validation import printable

from .files import naming, require_file

MAX_VOXELS = 200_000_000  # void ones included

_TIFF = (".tif", ".tiff")
_PICTURES = (*_TIFF, ".png", ".bmp")
IMAGE_FORMATS = (*_PICTURES, ".npy")


def check_voxel_count(count: int) -> None:
    """Refuse an image that is too large to look through."""
    if count > MAX_VOXELS:
        raise OutOfMemory(
            f"The image has {count:,} voxels, and the limit is {MAX_VOXELS:,}. Crop or coarsen it."
        )


def read_image(path: Path) -> np.ndarray:
    """Read a TIFF stack, a folder of slices or NumPy's .npy file. One picture gives [x, y]."""
    with naming(path):
        if path.is_dir():
            return _read_slices(path).T
        require_file(path)
        if path.suffix.lower() in _PICTURES:
            pages = _read_pages(path)
            return (pages if len(pages) > 1 else pages[0]).T
        if path.suffix.lower() != ".npy":
            raise InputError(
                "Give a TIFF stack, a folder of slices, one picture (.tif, .png or .bmp), or a "
                ".npy file."
            )
        with _damage("NumPy array"):
            return np.asarray(np.lib.format.open_memmap(path, "r"))


def _read_slices(folder: Path) -> np.ndarray:
    def number(file: Path) -> int:
        return int((re.findall(r"[0-9]+", file.stem) or [-1])[-1])

    files = [f for f in folder.iterdir() if f.suffix.lower() in _PICTURES and f.name[0] != "."]
    files.sort(key=number)
    if not files:
        raise InputError("The folder has no .tif, .png or .bmp files. Give that of the slices.")
    steps = np.diff([number(file) for file in files])
    if len(uneven := np.flatnonzero((steps == 0) | (steps != steps.min(initial=2**62)))):
        raise InputError(
            f"The slices are not numbered evenly between {files[uneven[0]].name} and "
            f"{files[uneven[0] + 1].name}. Add those that are missing, and remove other images."
        )
    slices: list[np.ndarray] = []
    for file in files:
        with naming(Path(file.name)):
            slices.append(_read_pages(file))
            if slices[-1].shape != (1, *slices[0].shape[1:]):
                raise InputError("Each file must hold one slice, and all of the same size.")
        check_voxel_count(len(files) * slices[0].size)
    return np.concatenate(slices)


def _read_pages(path: Path) -> np.ndarray:
    """Return [page, row, column]."""
    return _read_tiff(path) if path.suffix.lower() in _TIFF else _read_picture(path)[None]


def _read_picture(path: Path) -> np.ndarray:
    from PIL import Image

    with _damage("picture"), Image.open(path, formats=["PNG", "BMP"]) as image:
        check_voxel_count(math.prod(image.size))
        if image.mode != "P" and len(image.getbands()) == 1:
            return np.asarray(image) != 0 if image.mode == "1" else np.asarray(image)
        colours = np.asarray(image.convert("RGBA"))
    if np.ptp(colours[..., :3], axis=2).any() or colours[..., 3].min() < 255:
        raise InputError("The picture has colours or is transparent. Save it in grey, void black.")
    return colours[..., 0]


def _read_tiff(path: Path) -> np.ndarray:
    import tifffile

    with _damage("TIFF"), tifffile.TiffFile(path) as tiff:
        first = tiff.series[0]
        check_voxel_count(sum(math.prod(series.shape) for series in tiff.series))
        # tifffile itself saves an array with three or four layers as colours, and notes its shape.
        is_colour = "S" in first.axes and not (first.kind == "shaped" and first.axes[0] == "S")
        if is_colour or first.ndim > 3 or any(s.shape != first.shape for s in tiff.series):
            raise InputError(
                "The pages must have one size and one channel. Save them in grey, as one stack."
            )
        if first.keyframe.compression in tifffile.TIFF.DECOMPRESSORS:
            pages = np.array([series.asarray() for series in tiff.series])
        else:
            pages = _decompress(path, first.keyframe)
        return pages.reshape(-1, *first.shape[-2:])


def _decompress(path: Path, page: Any) -> np.ndarray:
    """Pillow knows LZW, for which tifffile would need a large library of codecs."""
    from PIL import Image, ImageSequence

    with Image.open(path) as image:
        pages = np.array([np.asarray(each) for each in ImageSequence.Iterator(image)])
    # Pillow turns over small samples whose 0 is shown as white, but they are labels here.
    return ~pages if page.photometric == 0 and page.bitspersample <= 8 else pages


@contextmanager
def _damage(title: str) -> Iterator[None]:
    """tifffile only logs that a file is truncated, and returns the pages that it has found."""
    log, errors = logging.getLogger("tifffile"), []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    log.addFilter(note)
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged file can make a library fail in any way.
        errors.append(str(error))
    finally:
        log.removeFilter(note)
    if errors:
        raise InputError(
            f"The file is damaged, or is no {title} that can be read "
            f"({printable(errors[0][:200])}). Save it again, without compression."
        )
