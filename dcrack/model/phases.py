"""The labels of every phase image and volume, which are uint8 arrays."""

BACKGROUND = 0
SOLID = 1
CRACK = 2
