"""Output is written whole or not at all, and never over an input."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from fastagg import InputError

from .text import printable


def check_targets(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{printable(str(folder))} is a file: give a folder for the output")
    inputs = [path for path in inputs if path.exists()]
    for target in (folder / name for name in names):
        if target.is_dir() or (target.exists() and any(target.samefile(path) for path in inputs)):
            what = "a folder" if target.is_dir() else "an input"
            raise InputError(
                f"{printable(str(target))} is {what}, and would be overwritten: choose another "
                "place for the output"
            )


@contextlib.contextmanager
def written_whole(
    folder: Path, inputs: Iterable[Path] = (), outdated: Iterable[str] = ()
) -> Iterator[Path]:
    """Yields a folder to write in. Its files then replace their namesakes in `folder`, all or none.

    `outdated` names the files of an earlier output, which go too.
    """
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    staging = None
    try:
        check_targets(folder, (), ())
        # Not `mkdtemp`: on Windows, files keep its owner-only permissions when they are moved.
        staging = folder / f".fastagg-{uuid.uuid4().hex}"
        (staging / "new").mkdir(parents=True)
        yield staging / "new"
        names = sorted({path.name for path in (staging / "new").iterdir()} | set(outdated))
        check_targets(folder, names, inputs)
        _swap(staging, folder, names)
        missing = []
    except OSError as error:
        raise InputError(
            f"cannot write in {printable(str(folder))}: {error.strerror or error}; choose another "
            "place for the output"
        ) from None
    finally:
        if staging is not None:
            shutil.rmtree(staging, ignore_errors=True)
        for path in missing:
            with contextlib.suppress(OSError):
                path.rmdir()


def _swap(staging: Path, folder: Path, names: list[str]) -> None:
    moves = [(folder / name, staging / f"old-{name}") for name in names]
    moves += [(staging / "new" / name, folder / name) for name in names]
    done = []
    try:
        for source, target in moves:
            if os.path.lexists(source):
                os.replace(source, target)
                done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            os.replace(target, source)
        raise
