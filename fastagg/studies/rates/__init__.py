"""Rates of the US Utility Rate Database: how they are read, billed and scheduled by.

The database calls the times of use that share a price a *period*, and the steps of a price by
amount *tiers*. A rate has up to three *structures* of periods and tiers: one for energy, one for
the demand in each period, and a *flat* one for the demand of the whole month.
"""
