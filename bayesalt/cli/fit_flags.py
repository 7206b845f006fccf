"""The flags of ``bayesalt fit``."""

import argparse
from typing import Any

from bayesalt.cli.values import assignment, number_list, requirement

_EXAMPLES = """\
examples:
  constant stress, on a bundled data set
    bayesalt fit insulating_fluid --stress kv:power --family gengamma --use kv=20
  will 90% last 15,000 hours at 130 and at 140 degrees?
    bayesalt fit motorettes --stress celsius:arrhenius --use celsius=130,140 --require 15000:0.9
  step stress: 2.25 V, then 2.44 V from 96 hours
    bayesalt fit light_bulbs --changes 96 --levels volts=2.25,2.44 --stress volts:power
  schedules from a file, when the data's column `schedule` names each row's
    bayesalt fit test.csv --schedule plan.csv --stress kv:power --use kv=20
  where plan.csv gives the stress from each start time on (for one schedule, omit its first column)
    schedule,start,kv
    slow,0,30
    slow,100,36
    fast,0,34
    fast,20,38
  ordered failure rates, with no life distribution
    bayesalt fit insulating_fluid --model ordered --stress kv --horizon 100 --use kv=24
"""


def add_fit(commands: Any) -> None:
    fit = commands.add_parser(
        "fit",
        help="fit a model, and predict life at the use stress",
        usage="bayesalt fit FILE [--stress NAME:RELATION] [--use NAME=VALUE] [options]",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    fit.add_argument("file", metavar="FILE", help="CSV, TSV, .xlsx, or a bundled data set's name")
    repeated: dict[str, Any] = {"action": "append", "default": []}

    add = fit.add_argument_group("model").add_argument
    add(
        "--stress",
        **repeated,
        metavar="NAME:RELATION",
        help="repeats; linear, power, reciprocal, arrhenius, eyring, categorical; arrhenius:K for "
        "kelvin",
    )
    add(
        "--family",
        help="exponential, weibull (default), lognormal, loglogistic, gamma, gumbel2, gengamma",
    )
    add(
        "--use",
        **repeated,
        type=assignment,
        metavar="NAME=VALUE",
        help="repeats; the use stress. For several, write NAME=V1,V2",
    )
    add(
        "--sigma-stress",
        **repeated,
        metavar="NAME",
        help="repeats; a stress on which sigma depends",
    )
    add(
        "--interaction",
        **repeated,
        metavar="NAME:NAME",
        help="repeats; the product of two stresses",
    )
    add(
        "--fix",
        **repeated,
        type=assignment,
        metavar="NAME=VALUE",
        help="repeats; a known value, such as shape=2",
    )
    add("--lots", metavar="COLUMN", help="each unit's lot, which has an effect on its life")
    add("--modes", metavar="COLUMN", help="each failure's mode; the modes compete")
    add(
        "--prior",
        **repeated,
        type=assignment,
        metavar="NAME=LOW:HIGH",
        help="repeats; a range that holds a parameter with 90%% probability, or LOW:HIGH:PROB",
    )
    add("--prior-from", metavar="FILE", help="a saved posterior, to serve as the prior")
    add("--prior-weight", type=float, metavar="W", help="how much that counts; default 1")
    add(
        "--robust",
        type=float,
        metavar="W",
        help="mix the stated priors, at this weight, with the defaults",
    )
    add("--study", metavar="NAME", help="how the answer depends on this parameter's prior")
    add(
        "--model",
        choices=("constant", "step", "wu", "gumbel", "ordered"),
        help="default: step with a schedule, else constant; ordered is Proschan-Singpurwalla",
    )

    add = fit.add_argument_group("the decision").add_argument
    add("--require", type=requirement, metavar="TIME:R", help="how sure is it that R last so long?")
    add("--mission", type=float, metavar="TIME", help="also give the reliability at this time")
    add("--side", choices=("both", "lower", "upper"), default="both", help="of bounds on life")

    add = fit.add_argument_group("step stress").add_argument
    add(
        "--changes", type=number_list, metavar="T1,T2", help="the times at which the stress changes"
    )
    add(
        "--levels",
        **repeated,
        type=assignment,
        metavar="NAME=X1,X2",
        help="repeats; a stress's level in each step",
    )
    add("--schedule", metavar="FILE", help="schedules from a file: see the example")
    add("--ramp", action="store_true", help="join the file's levels by straight lines")
    add(
        "--rule",
        help="cumulative_exposure (default), failure_rate, tampered_failure_rate, khamis_higgins",
    )

    add = fit.add_argument_group("ordered failure rates").add_argument
    add("--width", type=float, help="the width of each interval")
    add("--horizon", type=float, help="the end of the last interval")
    add("--edges", type=number_list, metavar="T1,T2", help="an uneven grid")
    add("--alpha", type=float, help="the Beta priors' first parameter")
    add(
        "--beta",
        type=number_list,
        metavar="B1,B2",
        help="their second, from the most severe level down",
    )
    add("--severe", choices=("high", "low"), help="which values of the stress are the more severe")

    add = fit.add_argument_group("reading the file").add_argument
    for role in ("time", "status", "count", "lower", "upper", "entry"):
        add(f"--{role}", metavar="COLUMN", help=f"the {role} column, if its name is not evident")
    marks = {"failed": "a failure", "survived": "a survivor"}
    for name, what in (marks | {"left-censored": "a failure before the row's time"}).items():
        add(f"--{name}", action="append", metavar="VALUE", help=f"repeats; the status of {what}")
    add("--stopped", metavar="T,T", help="the times at which units were still running; or no")
    add("--inspected", metavar="T,T", help="the readouts at which failures were found; or no")
    add("--ignore", **repeated, metavar="COLUMN", help="repeats; a column with none of those roles")
    add("--wide", metavar="NAME", help="a column of times for each level of the stress NAME")
    add("--time-unit", metavar="UNIT", help="such as hours, where no heading gives it")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add(
        "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, a point or a comma"
    )
    add("--encoding", help="the text encoding, such as cp1251")
    add("--drop-missing", action="store_true", help="leave out, and count, incomplete rows")

    add = fit.add_argument_group("fitting and output").add_argument
    add("--method", choices=("mle", "bayes", "both"), default="both", help="default: both")
    add("--seed", type=int, metavar="N", help="makes the posterior reproducible")
    add("--draws", type=int, default=1000, metavar="N", help="in each of 4 chains; default 1000")
    add("--prob", type=float, default=0.95, metavar="P", help="of each interval; default 0.95")
    add("--json", action="store_true", help="write JSON, and nothing else, to stdout")
    add("--report", metavar="OUT.html", help="write a self-contained report")
    add("--title", help="the report's title")
    add("--save", metavar="OUT.nc", help="save the posterior, or else the MLE, for ba.load")
