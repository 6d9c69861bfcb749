"""Reading any table as its owner saved it: its format, header, numbers, times and units.

`sources.open_sheet` is the way in. It recognises the format, has the file split into cells, finds
the header, and gives a `sheet.Sheet`. The other readers of a study take their columns from that.

Three words recur. A *stamp* is a date, a time of day or both, as written in a cell. A *clock time*
is what a local clock shows, and an *instant* is a point in true time. `zones.py` converts between
the last two.
"""
