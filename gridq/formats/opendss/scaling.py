"""The commands that multiply a circuit's loads and generation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any


def scaling_commands(dss: Any, load: float, generation: float) -> list[str]:
    """OpenDSS's own multipliers pass over PV systems, and over what has another `Status` than variable."""
    found = []
    if load != 1:
        found.append(f"set loadmult={dss.Solution.LoadMult() * load}")
        found += _edits(dss, "load", [each.Name() for each in dss.Loads], load)
    if generation != 1:
        found.append(f"set genmult={dss.Solution.GenMult() * generation}")
        found += _edits(dss, "generator", [each.Name() for each in dss.Generators], generation)
        for each in dss.PVsystems:
            # A plant of another size: more light would meet the inverter's limit, and less its threshold.
            size = f"pmpp={each.Pmpp() * generation} kva={each.kVARated() * generation}"
            found.append(f'edit "pvsystem.{each.Name()}" {size if generation else "irradiance=0 pf=1"}')
    return found


def _edits(dss: Any, kind: str, names: list[str], factor: float) -> Iterator[str]:
    for name in names:
        dss.Circuit.SetActiveElement(f"{kind}.{name}")
        if dss.Properties.Value("status").lower() != "variable":
            kw, kvar = (float(dss.Properties.Value(each)) * factor for each in ("kw", "kvar"))
            yield f'edit "{kind}.{name}" kw={kw} kvar={kvar}'
