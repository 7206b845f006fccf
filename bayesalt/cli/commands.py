"""The commands, by name."""

from argparse import Namespace

from bayesalt import datasets as bundled
from bayesalt.cli.fit import fit
from bayesalt.cli.plan import plan
from bayesalt.common.display import facts_text
from bayesalt.data.lifedata import tally


def datasets(flags: Namespace) -> str:
    sets = {name: bundled.load(name) for name in bundled.names()}
    blocks = []
    for name, data in sets.items():
        facts: dict[str, object] = {
            "data": tally(data),
            "time unit": data.time_unit,
            "stress": ", ".join(data.columns),
        }
        facts |= {"schedule": data.schedule, "use": data.use, "source": data.source}
        blocks.append(f"{name}\n{facts_text({k: str(v) for k, v in facts.items() if v})}")
    return "\n".join(blocks)


COMMANDS = {"datasets": datasets, "fit": fit, "plan": plan}
