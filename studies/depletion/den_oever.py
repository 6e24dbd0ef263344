"""Brown shrimp landed at Den Oever in 1973-1975, and what the paper made of them.

All figures are from R. Boddeke and H. B. Becker (1977), Stock size and fishing mortality rates
of a brown shrimp (Crangon crangon) population along the Dutch coast in the years 1973-1975,
ICES C.M. 1977/K:4. They are as printed, misprints included; `table` corrects the one that matters.
"""

import numpy as np

CITATION = (
    "Boddeke, R. and Becker, H. B. (1977). Stock size and fishing mortality rates of a brown "
    "shrimp (Crangon crangon) population along the Dutch coast in the years 1973-1975. "
    "ICES C.M. 1977/K:4."
)

# Tables 3 and 4. Catches are numbers of shrimp, and effort is in fishing days.
_NAMES = ("year", "month", "effort", "catch_rate", "catch", "K")
_ROWS = (
    (1973, 1, 278, 135_578, 37_690_776, 18_845_388),
    (1973, 2, 219, 95_660, 20_949_582, 48_165_567),
    (1973, 3, 214, 73_627, 15_756_120, 66_518_418),
    (1973, 4, 82, 74_877, 6_139_922, 77_466_439),
    (1973, 5, 154, 78_588, 12_102_600, 86_587_700),
    (1973, 6, 247, 122_947, 27_897_942, 106_587_971),
    (1973, 7, 180, 202_814, 36_506_604, 18_253_302),
    (1973, 8, 293, 189_746, 55_595_705, 64_304_456),
    (1973, 9, 161, 227_531, 36_632_520, 110_418_568),
    (1973, 10, 171, 393_418, 69_635_043, 163_552_349),
    (1973, 11, 359, 357_853, 128_469_144, 262_604_443),
    (1973, 12, 248, 302_479, 75_014_694, 364_346_362),
    (1974, 1, 208, 201_993, 42_014_548, 21_007_274),
    (1974, 2, 164, 168_416, 27_620_280, 55_824_688),
    (1974, 3, 214, 158_269, 36_009_669, 87_639_662),
    (1974, 4, 133, 136_331, 18_132_000, 114_710_496),
    (1974, 5, 195, 134_300, 26_188_428, 136_870_710),
    (1974, 6, 151, 159_396, 24_068_772, 151_999_310),
    (1974, 7, 111, 134_840, 14_967_239, 7_483_619),
    (1974, 8, 70, 96_877, 6_781_360, 18_357_919),
    (1974, 9, 199, 235_394, 46_843_467, 45_170_332),
    (1974, 10, 306, 264_443, 80_919_696, 109_051_913),
    (1974, 11, 305, 239_882, 73_164_104, 186_093_813),
    (1974, 12, 241, 163_309, 39_357_408, 242_354_569),
    (1975, 1, 425, 187_516, 79_694_490, 39_847_245),
    (1975, 2, 289, 178_220, 51_505_545, 105_447_262),
    (1975, 3, 175, 100_792, 17_638_528, 139_772_071),
    (1975, 4, 238, 84_081, 20_011_158, 158_844_142),
    (1975, 5, 241, 85_420, 20_586_024, 179_142_733),
    (1975, 6, 254, 85_484, 21_712_992, 200_292_241),
    (1975, 7, 222, 107_940, 23_962_680, 11_981_340),
    (1975, 8, 159, 146_635, 23_315_040, 35_620_200),
    (1975, 9, 212, 122_723, 26_017_354, 60_286_397),
    (1975, 10, 287, 261_465, 75_040_590, 110_815_369),
    (1975, 11, 281, 207_927, 58_427_551, 177_549_439),
    (1975, 12, 275, 173_301, 47_657_792, 230_592_010),
)

# Results: intercept, slope and r of each half-year's line. Table 5: N and the monthly mortality
# in per cent, then its mean.
LINES = {
    "1973 Jan-Jun": (120_519, -0.00038, -0.47),
    "1973 Jul-Dec": (210_239, 0.00042, 0.63),
    "1974 Jan-Jun": (197_306, -0.00037, -0.78),
    "1974 Jul-Dec": (163_993, 0.00025, 0.36),
    "1975 Jan-Jun": (226_054, -0.00077, -0.91),
    "1975 Jul-Dec": (132_235, 0.00036, 0.55),
}
STOCKS = dict(zip(LINES, (0.3e9, 0.5e9, 0.5e9, 0.7e9, 0.3e9, 0.4e9), strict=True))
MORTALITY = {
    "1973 Jan-Jun": (10, 8, 8, 3, 6, 9),
    "1973 Jul-Dec": (7, 11, 6, 7, 14, 10),
    "1974 Jan-Jun": (7, 6, 8, 5, 7, 5),
    "1974 Jul-Dec": (3, 2, 5, 8, 8, 6),
    "1975 Jan-Jun": (28, 20, 12, 16, 17, 18),
    "1975 Jul-Dec": (8, 6, 8, 7, 10, 10),
}
MEAN_MORTALITY = dict(zip(LINES, (7, 9, 7, 5, 19, 8), strict=True))
# Results: the stock in the middle and at the end of each year.
LAST_STOCKS = dict(zip(LINES, (0.2e9, 0.9e9, 0.3e9, 0.9e9, 0.1e9, 0.6e9), strict=True))


def printed() -> dict[str, np.ndarray]:
    """Tables 3 and 4 as they stand."""
    return dict(zip(_NAMES, np.array(_ROWS).T, strict=True))


def table() -> dict[str, np.ndarray]:
    """Year, month, catch and effort for the 36 months.

    October 1973 has 177 fishing days, not the printed 171: its catch over its catch per day is
    177.00, and the published line needs that catch per day.
    """
    columns = printed()
    columns["effort"][(columns["year"] == 1973) & (columns["month"] == 10)] = 177
    return {name: columns[name] for name in ("year", "month", "catch", "effort")}
