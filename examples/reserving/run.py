"""Reserve the Taylor-Ashe triangle with selections, and compare three views of the next year."""

from pathlib import Path

import numpy as np

from lastro.reserving import Selection, bootstrap, chain_ladder, mack, one_year, read_triangle


def main(draws: int = 100_000) -> dict[str, float]:
    triangle = read_triangle(Path(__file__).with_name("taylor_ashe.csv"), cumulative=True)
    projection = chain_ladder(triangle, Selection(exclude=[("2008", 24)], tail="exponential"))
    print(mack(projection).to_frame())
    figures = {
        "Reserve": projection.total_reserve,
        "99.5%, textbook": float(one_year(projection).quantile(0.995)),
        "99.5%, bootstrap": float(np.quantile(bootstrap(projection, draws).one_year, 0.995)),
        "99.5%, calibrated": float(one_year(projection, "calibrated").quantile(0.995)),
    }
    for name, value in figures.items():
        print(f"{name:<20}{value:>12,.0f}")
    return figures


if __name__ == "__main__":
    main()
