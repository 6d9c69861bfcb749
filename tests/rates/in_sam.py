"""Runs in the System Advisor Model's environment: monthly bills for 2018, from JSON on stdin.

Each case has a `record`, a `load`, and `overrides` for the inputs that the model's importer makes.
"""

import contextlib
import io
import json
import sys

from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates


def monthly_bills(record, load, overrides):
    model = Utilityrate5.new()
    with contextlib.redirect_stdout(io.StringIO()):  # the importer prints, and stdout is our answer
        model.ElectricityRates.assign(URDBv8_to_ElectricityRates(record) | overrides)
    model.ElectricityRates.rate_escalation = [0]
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0})
    model.Lifetime.system_use_lifetime_output = 0
    model.SystemOutput.assign({"gen": [max(-kw, 0) for kw in load], "degradation": [0]})
    model.Load.assign({"load": [max(kw, 0) for kw in load], "load_escalation": [0]})
    model.execute(0)
    return model.Outputs.year1_monthly_utility_bill_w_sys


print(json.dumps([monthly_bills(**case) for case in json.load(sys.stdin)]))
