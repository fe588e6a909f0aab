"""`eupnea doctor`."""

import typer

from eupnea.cli.common import BedFlag, ConfigFlag, bed_override
from eupnea.settings import load_settings


def doctor(config: ConfigFlag = None, bed: BedFlag = None) -> None:
    """Check the sensors, broker, database, disk and clock, and say how to mend each. Exits 1 on a problem."""
    from eupnea.setup.checks import examine

    problems = 0
    for subject, finding in examine(load_settings(config, bed_override(bed))):
        print(f"{'ok' if finding.ok else 'PROBLEM':<8}{subject:<17} {finding.text}")
        if not finding.ok:
            problems += 1
            if finding.cure:
                print(f"{'':<26}To mend: {finding.cure}")
    print(f"\n{problems} to mend." if problems else "\nNo problem found.")
    raise typer.Exit(1 if problems else 0)
