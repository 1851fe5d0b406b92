from typing import Annotated

from typer import Exit, Option

from brianhco.cli.options import AsJson, print_json


def command(
    device: Annotated[str | None, Option(metavar="cpp|cuda|numpy", help="The device to check.")] = None,
    as_json: AsJson = False,
) -> None:
    """Report on this installation and check that a device gives the right answers."""
    from brianhco.deployment.doctor import examine
    from brianhco.protocols.tables import plain, show

    facts = plain(examine(device))
    if as_json:
        print_json(facts)
    else:
        print("\n".join(f"{name:<{max(map(len, facts))}}  {show(value, digits=2)}" for name, value in facts.items()))
    if not facts["ok"]:
        raise Exit(1)
