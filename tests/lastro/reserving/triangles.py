"""Published triangles, and a synthetic one with a known pattern."""

import numpy as np

from lastro.reserving import Triangle

# Taylor and Ashe (1983)
TAYLOR_ASHE = Triangle.from_rows(
    [
        [357848, 1124788, 1735330, 2218270, 2745596, 3319994, 3466336, 3606286, 3833515, 3901463],
        [352118, 1236139, 2170033, 3353322, 3799067, 4120063, 4647867, 4914039, 5339085],
        [290507, 1292306, 2218525, 3235179, 3985995, 4132918, 4628910, 4909315],
        [310608, 1418858, 2195047, 3757447, 4029929, 4381982, 4588268],
        [443160, 1136350, 2128333, 2897821, 3402672, 3873311],
        [396132, 1333217, 2180715, 2985752, 3691712],
        [440832, 1288463, 2419861, 3483130],
        [359480, 1421128, 2864498],
        [376686, 1363294],
        [344014],
    ]
)
# Reinsurance Association of America (1991)
RAA = Triangle.from_rows(
    [
        [5012, 8269, 10907, 11805, 13539, 16181, 18009, 18608, 18662, 18834],
        [106, 4285, 5396, 10666, 13782, 15599, 15496, 16169, 16704],
        [3410, 8992, 13873, 16141, 18735, 22214, 22863, 23466],
        [5655, 11555, 15766, 21266, 23425, 26083, 27067],
        [1092, 9565, 15836, 22169, 25955, 26180],
        [1513, 6445, 11702, 12935, 15852],
        [557, 4020, 10946, 12314],
        [1351, 6947, 13112],
        [3133, 5395],
        [2063],
    ],
    first_year=1981,
)
SMALL = Triangle.from_rows([[100, 150, 165, 170], [110, 160, 180], [120, 185], [130]], first_year=2020)


def annual_by_quarter(years=8, quarters=2, noise=0.0, seed=1):
    """Each accident quarter costs 100, and pays half of what is left every quarter. The last year is open."""
    length = 4 * (years - 1) + quarters
    pattern = np.convolve(100 * 0.5 ** np.arange(1, length + 1), np.ones(4))[:length]
    generator = np.random.default_rng(seed)
    rows = [pattern[: length - 4 * i] * generator.lognormal(0, noise, length - 4 * i) for i in range(years)]
    return Triangle.from_rows(rows, cumulative=False, development_months=3)


def write_long(path, triangle, **extra):
    """Write `origin,development,value`; each extra column is a function of the row, column and value."""
    lines = [",".join(["origin", "development", "value", *extra])]
    for i, j in np.argwhere(~np.isnan(triangle.values)):
        value = triangle.values[i, j]
        cells = [triangle.origins[i], j + 1, value, *(make(i, j, value) for make in extra.values())]
        lines.append(",".join(map(str, cells)))
    path.write_text("\n".join(lines) + "\n")
    return path
