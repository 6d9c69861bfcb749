"""Writes output whole or not at all, and never over an input."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from fastagg import InputError

from .text import printable


class _Move(NamedTuple):
    source: Path
    target: Path


def check_targets(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Refuses to write files of these names in `folder` if that would replace a folder or input."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{printable(str(folder))} is a file: give a folder for the output")
    existing_inputs = [path for path in inputs if path.exists()]
    for name in names:
        target = folder / name
        if target.is_dir():
            obstacle = "a folder"
        elif target.exists() and any(target.samefile(path) for path in existing_inputs):
            obstacle = "an input"
        else:
            continue
        raise InputError(
            f"{printable(str(target))} is {obstacle}, and would be overwritten: choose another "
            "place for the output"
        )


@contextlib.contextmanager
def written_whole(
    folder: Path, inputs: Iterable[Path] = (), outdated: Iterable[str] = ()
) -> Iterator[Path]:
    """Yields a temporary folder to write in, whose files then move into `folder`, all or none.

    Parameters
    ----------
    folder : Path
        It is made if need be, and removed again if the writing then fails.
    inputs : iterable of Path
        Files that must not be replaced.
    outdated : iterable of str
        The names of files of an earlier output, which are removed along with those replaced.
    """
    folders_to_make = [path for path in (folder, *folder.parents) if not path.exists()]
    # Not `mkdtemp`: on Windows, files keep its owner-only permissions when they are moved.
    staging = folder / f".fastagg-{uuid.uuid4().hex}"
    new_files = staging / "new"
    is_complete = False
    try:
        check_targets(folder, names=(), inputs=())
        new_files.mkdir(parents=True)
        yield new_files
        names = sorted({path.name for path in new_files.iterdir()} | set(outdated))
        check_targets(folder, names, inputs)
        old_files_out = [_Move(folder / name, staging / f"old-{name}") for name in names]
        new_files_in = [_Move(new_files / name, folder / name) for name in names]
        _move_all_or_none(old_files_out + new_files_in)
        is_complete = True
    except OSError as error:
        raise InputError(
            f"cannot write in {printable(str(folder))}: {error.strerror or error}; choose another "
            "place for the output"
        ) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        if not is_complete:
            for path in folders_to_make:
                with contextlib.suppress(OSError):
                    path.rmdir()


def _move_all_or_none(moves: list[_Move]) -> None:
    """Makes each move whose source exists. After any failure, even Ctrl-C, it undoes them all."""
    completed: list[_Move] = []
    try:
        for move in moves:
            if os.path.lexists(move.source):
                os.replace(move.source, move.target)
                completed.append(move)
    except BaseException:
        for move in reversed(completed):
            os.replace(move.target, move.source)
        raise
