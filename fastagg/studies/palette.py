"""Okabe and Ito's colours, which colour-blind readers can tell apart."""

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
SKY_BLUE = "#56B4E9"
BLACK = "#222222"
GREY = "#777777"

PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY_BLUE, BLACK, GREY)
