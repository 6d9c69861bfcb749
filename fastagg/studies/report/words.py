"""How the report writes an amount."""

Table = list[list[str]]  # with its header


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:,.2f}"
