"""The flags of ``bayesalt plan``."""

import argparse
from typing import Any

from bayesalt.cli.values import assignment, number_list, requirement

_EXAMPLES = """\
examples:
  the best three-level plan for 300 units, if half fail by day 88 at 120 degrees
    bayesalt plan --stress celsius:arrhenius --use celsius=50 --duration 183 \\
      --value life=88 --life-at celsius=120 --value celsius=0.726 --value sigma=0.6 \\
      --units 300 --highest celsius=120 --kind compromise
  in place of the last line: a plan of your own, with 500 simulated tests of it
      --units 156,60,84 --levels celsius=78,98,120 --simulate 500
  or a step-stress plan of your own
      --units 300 --changes 150 --levels celsius=90,120
  in place of the values: priors, or the posterior that `bayesalt fit --save` wrote
      --prior life=50:160 --life-at celsius=120 --prior celsius=0.55:0.9 --prior sigma=0.45:0.8
      --prior-from last_test.nc
"""


def add_plan(commands: Any) -> None:
    plan = commands.add_parser(
        "plan",
        help="plan a test: find the best plan, or the precision of your own",
        usage="bayesalt plan --stress NAME:RELATION --use NAME=VALUE --value NAME=VALUE [options]",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    repeated: dict[str, Any] = {"action": "append", "default": []}
    pairs = repeated | {"type": assignment, "metavar": "NAME=VALUE"}

    add = plan.add_argument_group("the model and the question").add_argument
    add("--stress", **repeated, metavar="NAME:RELATION", help="repeats; as for bayesalt fit")
    add("--family", default="weibull", help="as for bayesalt fit; default weibull")
    add("--use", **pairs, help="repeats; the use stress")
    add("--p", type=float, default=0.1, help="the fraction failed at the life sought; default 0.1")
    add("--duration", type=float, metavar="TIME", help="default: until every unit fails")
    add("--inspections", type=number_list, metavar="T1,T2", help="the times of the readouts")
    add("--fix", **pairs, help="repeats; a known value, such as shape=2")
    add("--sigma-stress", **repeated, metavar="NAME", help="repeats; sigma depends on it")
    add("--interaction", **repeated, metavar="NAME:NAME", help="repeats; a product of stresses")
    add("--rule", default="cumulative_exposure", help="for steps, as for bayesalt fit")

    add = plan.add_argument_group("what is believed: values or priors").add_argument
    add("--value", **pairs, help="repeats; a parameter's planning value, or that of life")
    add("--prior", **pairs | {"metavar": "NAME=LOW:HIGH"}, help="repeats; a 90%% range instead")
    add("--life-at", **pairs, help="repeats; the stress at which life is stated")
    add("--life-p", type=float, metavar="P", help="the fraction failed by then; default 0.5")
    add("--values-from", metavar="FILE", help="a saved MLE, to give the planning values")
    add("--prior-from", metavar="FILE", help="a saved posterior, to serve as the prior")
    add("--prior-weight", type=float, metavar="W", help="how much that counts; default 1")

    add = plan.add_argument_group("find the best plan").add_argument
    add("--units", type=number_list, metavar="N", help="in all; for your own plan, N1,N2 by level")
    add("--se-log", type=float, metavar="SE", help="in place of --units: the precision to reach")
    add("--highest", **pairs, help="repeats; the most severe stress allowed")
    add("--lowest", **pairs, help="repeats; the low level, if it is not to be chosen")
    add("--kind", choices=("optimum", "compromise", "4:2:1", "step"), help="default: optimum")

    add = plan.add_argument_group("or evaluate your own").add_argument
    add("--levels", **pairs | {"metavar": "NAME=X1,X2"}, help="repeats; by level, or by step")
    add("--changes", type=number_list, metavar="T1,T2", help="the times of the steps")
    add("--ramp", action="store_const", const=True, help="join the levels by straight lines")

    add = plan.add_argument_group("simulation and output").add_argument
    add("--simulate", type=int, metavar="N", help="run and analyse N simulated tests")
    add("--method", choices=("mle", "bayes"), help="their analysis; default bayes with priors")
    add("--require", type=requirement, metavar="TIME:R", help="how often do they show this?")
    add("--prob", type=float, metavar="P", help="of their intervals; default 0.95")
    add("--seed", type=int, metavar="N", help="makes the simulation reproducible")
    add("--jobs", type=int, metavar="N", help="the number of workers")
    add("--sensitivity", action="store_true", help="show the precision if the values are wrong")
    add("--json", action="store_true", help="write JSON, and nothing else, to stdout")
