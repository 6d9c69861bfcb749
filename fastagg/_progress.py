"""A progress bar for long work. It shows after a second, and by default only on a terminal."""

from typing import Any


def progress_bar(label: str, items: Any = None, show: bool | None = None, **options: Any) -> Any:
    from tqdm import tqdm

    hidden = None if show is None else not show
    return tqdm(items, label, leave=False, disable=hidden, delay=1.0 * (not show), **options)
