"""What a user can say about a series, and the error that asks the user to choose one."""

from typing import Literal, NamedTuple

from fastagg import InputError

from ..files.sheet import ColumnChoice, TimeChoice

#: What a load is. All three are in kW, and differ in which channels of a meter they take.
#:
#: - "base" is a site's own load. Even a lone channel of export or production counts as negative,
#:   unless the user names its column.
#: - "solar" takes only the channels of production.
#: - "load" is any other power, such as a capacity. A lone channel is taken as it is written.
LoadKind = Literal["base", "solar", "load"]
#: What a series is: a price per kWh, or a load.
SeriesKind = Literal["price"] | LoadKind


class SeriesOptions(NamedTuple):
    """The keywords of `read_series` that apply once its file is open. None leaves one open."""

    column: ColumnChoice | None  # of the values
    time: TimeChoice | None
    where: str | None  # conditions on the rows, such as "area=SE4"
    timezone: str | None
    dayfirst: bool | None
    swap_dates: bool | None
    decimal: str | None


class SeveralSeries(InputError):
    """Several series of a file fit. Setting `option` to `first_choice` takes the first of them."""

    def __init__(self, doubt: str, option: Literal["column", "where"], first_choice: str) -> None:
        super().__init__(f"{doubt}: choose one, as with {option}={first_choice!r}")
        self.option = option
        self.first_choice = first_choice
