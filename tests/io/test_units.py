"""The unit of a price, a power or an energy is told from the name of its column."""

import pytest

import fastagg as fa
from fastagg.studies.files.units import price_scale, watt_unit

PER_MWH = [
    "Price [EUR/MWh]", "C$/MWh", "Price (C$/MWh)", "Mid-C ($/MWh)", "Zone C LBMP ($/MWHr)",
    "p_spot_eur_mwh", "P (EUR/MWh)", "priceEurPerMWh", "Deutschland/Luxemburg [€/MWh]",
    "Central hub USD per megawatt hour", "CT zone $/MWh", "Ore Mountains (CZK/MWh)", "eur_mwh",
    "SpotPriceDKK/MWh", "c_energy_eur_per_mwh", "RRP AUD/MWh",
]  # fmt: skip
HUNDREDTHS_PER_KWH = [
    "ct/kWh", "Rate (p/kWh)", "Hinta (snt/kWh)", "Rp./kWh", "Tarif in Rappen pro kWh",
    "centimes/kWh", "Prix (c€/kWh)", "EURct/kWh", "øre/kWh", "Pris (öre/kWh)", "¢/kWh",
    "price_cents_per_kwh", "GBp/kWh", "Zone C (c/kWh)", "gr/kWh", "centimes d'euro par kWh",
    "Unit rate (pence per kWh)", "eurocent/kWh",
]  # fmt: skip
PER_KWH = ["price_eur_per_kWh", "C$/kWh", "Zone C ($/kWh)", "p_eur_kwh", "CHF/kWh", "NOK/kWh"]


@pytest.mark.parametrize(
    "name, factor",
    [(name, 1e-3) for name in PER_MWH]
    + [(name, 0.01) for name in HUNDREDTHS_PER_KWH]
    + [(name, 1) for name in PER_KWH],
)
@pytest.mark.parametrize("is_from_user", [False, True])
def test_price_units(name, factor, is_from_user):
    median = 0.2 / factor  # 20 cents for a kWh, in that unit
    scale = price_scale(name, median, highest=2 * median, is_from_user=is_from_user)
    assert scale.factor == pytest.approx(factor)


@pytest.mark.parametrize("name", ["Price", "Zone C", "Mid-C", "Price per kWh", "EUR/kW"])
def test_a_price_of_unknown_unit_is_refused(name):
    with pytest.raises(fa.InputError, match="price_unit="):
        price_scale(name, median=50.0, highest=80.0, is_from_user=False)


@pytest.mark.parametrize(
    "name, measure, factor",
    [
        ("Load (kW)", "power", 1),
        ("loadkW", "power", 1),
        ("LOAD_KW", "power", 1),
        ("Load in kilowatts", "power", 1),
        ("Load in Megawatt", "power", 1e3),
        ("Feeder W12 (MW)", "power", 1e3),
        ("Feeder W (kW)", "power", 1),
        ("22 kW chargers (W)", "power", 1e-3),
        ("Power [W]", "power", 1e-3),
        ("Demand GW", "power", 1e6),
        ("Last [MWh/h]", "power", 1e3),
        ("kWh/15min", "power", 4),
        ("kWhDelivered", "energy", 1),
        ("KWH", "energy", 1),
        ("energyWh", "energy", 1e-3),
        ("Netzlast [MWh]", "energy", 1e3),
        ("Kilowattstunden", "energy", 1),
    ],
)
def test_units_of_power_and_energy(name, measure, factor):
    unit = watt_unit(name)
    assert (unit.measure, unit.factor) == (measure, factor)


@pytest.mark.parametrize("name", ["Feeder W12", "Zone W", "Load", "kW or MW"])
def test_a_name_is_no_unit(name):
    assert watt_unit(name) is None
