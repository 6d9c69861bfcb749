"""Small files of sessions, as text, that several tests share."""

HEADER = "arrival,departure,kwh\n"
#: One vehicle that stays for a whole day, and needs 1 kW on average.
ONE_DAY = HEADER + "2024-03-12 00:00,2024-03-13 00:00,24\n"
#: Fourteen nights from Monday 4 March. In each, one vehicle needs 1 kW on average.
NIGHTS = HEADER + "".join(
    f"2024-03-{day:02} 18:00,2024-03-{day + 1:02} 06:00,12\n" for day in range(4, 18)
)
