"""The list of the report's sections."""

from .section import Section
from .sections.about import AboutSection
from .sections.assumptions import AssumptionsSection
from .sections.capacity import CapacitySection
from .sections.caveats import CaveatsSection
from .sections.design import DesignSection
from .sections.draws import DrawsSection
from .sections.fit import FitSection
from .sections.grid import GridSection
from .sections.headline import HeadlineSection
from .sections.hosting import HostingSection
from .sections.minimum_power import MinimumPowerSection
from .sections.no_foresight import NoForesightSection
from .sections.reading import ReadingSection
from .sections.reduction import ReducedFleetSection, TypicalDaysSection
from .sections.result import ResultSection
from .sections.shadow_price import ShadowPriceSection
from .sections.site_bill import SiteBillSection
from .sections.span import FoldedDaySection, SpanSection
from .sections.storage import StorageSection
from .sections.unserved import UnservedSection
from .sections.verification import VerificationSection
from .sections.weights import WeightsSection

#: Every section, in the order of the page and of the columns of load.csv.
SECTIONS: tuple[type[Section], ...] = (
    HeadlineSection,
    CaveatsSection,
    HostingSection,
    ResultSection,
    ShadowPriceSection,
    NoForesightSection,
    DesignSection,
    ReducedFleetSection,
    TypicalDaysSection,
    DrawsSection,
    FitSection,
    MinimumPowerSection,
    CapacitySection,
    StorageSection,
    FoldedDaySection,
    SpanSection,
    SiteBillSection,
    GridSection,
    UnservedSection,
    WeightsSection,
    AssumptionsSection,
    ReadingSection,
    VerificationSection,
    AboutSection,
)

# The other outputs have orders of their own. In each, `...` stands for all that is not named, in
# the order of `SECTIONS`. So a new section needs no entry below.

#: A terminal shows the end of the text, so the answers come last.
ORDER_OF_PASSAGES = (
    CaveatsSection,
    ReadingSection,
    AssumptionsSection,
    WeightsSection,
    StorageSection,
    CapacitySection,
    GridSection,
    ...,
    ResultSection,
    DrawsSection,
    HostingSection,
)
ORDER_OF_FINDINGS = (
    ResultSection,
    StorageSection,
    SiteBillSection,
    UnservedSection,
    ShadowPriceSection,
    GridSection,
    MinimumPowerSection,
    FitSection,
    ...,
    VerificationSection,
)
ORDER_OF_NOTES = (MinimumPowerSection, WeightsSection, NoForesightSection, StorageSection, ...)
ORDER_OF_PICTURES = ("load", "capacity", "bands", "hosting", "fit", "grid", ...)
ORDER_OF_TABLES = (
    *("load", "rows", "days", "months", "bills", "no_foresight", "unserved"),
    *("bottlenecks", "nodes", ..., "draws", "bands", "overloads"),
)
ORDER_OF_SUMMARY = (
    *("format_version", "fastagg_version", "source", "concept", "vehicles", "slot_minutes"),
    *("dated", "scaled", "currency", "energy_kwh", "peak_kw", "bill", "peak_charge"),
    *("unserved_kwh", "site", "no_vehicles", "short_sessions", "uncontrolled_peak_kw"),
    *("uncontrolled_bill", "uncontrolled", "no_foresight", "grid", "hours_at_a_limit"),
    *("shadow_charge", "highest_shadow_price", "residual", "passes", "verification", "rows"),
    *("caveats", "reading", "assumptions", "weights", "storage", "dispatch", ...),
    *("draws", "calibration", "files"),
)
