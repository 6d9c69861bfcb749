"""Any table as its owner saved it: its format, header, numbers, times and units."""
