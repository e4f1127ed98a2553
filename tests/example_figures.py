"""The figures of the example's close with every study, and of each calculator, from small simulations."""

import io
import shlex
from contextlib import chdir, redirect_stdout
from functools import cache
from pathlib import Path
from unittest import mock

from lastro.results import Results
from lastro_cli.main import app
from tasks.graph import STUDIES, build_results
from tasks.intake.validate import Validation
from tasks.running.runner import DirectRunner, Pending
from tests.builders import example_inputs

EXAMPLES = Path(__file__).parents[1] / "examples"
SETTINGS = {
    "lines": {"motor": {"reserving": {"bootstrap": 1000}}},
    "model": {"scenarios": 2000},
    "bayes": {"draws": 100},
    "ruin": {"paths": 2000, "refits": 20},
}
# A close of its own, because the adjustment leaves out the what-if under the 2027 rules.
WITH_VA = {"curve": {"volatility_adjustment": True, "va": 0.002}, **dict.fromkeys(STUDIES)}
CALCULATORS = (
    "reserve reserving/taylor_ashe.csv --cumulative --bootstrap 1000 --calibrated",
    "scr standard_formula/figures.csv --date 2025-12-31",
    "usp premium specific_parameters/motor.csv --segment motor_liability --basis net --date 2025-12-31",
    "curve rebelo/curve.csv --method smith_wilson --ufr 0.042",
    "alm --liabilities rebelo/liabilities.csv --curve rebelo/curve.csv --bonds rebelo/bonds.csv "
    "--date 2007-12-31",
    "bayes motor_liability/triangle.csv --incremental --model static --draws 100",
    "ruin ruin/months.csv --capital 2000000 --loading 0.02 --horizon 12 --paths 2000",
)


def _close(settings):
    inputs = example_inputs(settings=settings)
    unchecked = Pending.of(Validation(None, Results()))
    return build_results(DirectRunner(), Pending.of(inputs), unchecked, inputs.settings).result()


def _calculate(command):
    """The results behind `--json`, which prints neither units nor articles."""
    watch = mock.patch.object(Results, "to_dict", autospec=True, side_effect=Results.to_dict)
    with chdir(EXAMPLES), redirect_stdout(io.StringIO()), watch as printed:
        app([*shlex.split(command), "--json"], standalone_mode=False)
    return printed.call_args.args[0]


@cache
def example_figures():
    """Each command's figures by name."""
    calculated = {command.split()[0]: _calculate(command).figures for command in CALCULATORS}
    return {"close": _close(WITH_VA).figures | _close(SETTINGS).figures, **calculated}
