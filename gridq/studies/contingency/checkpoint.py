"""A screening's progress on disk."""

from __future__ import annotations

import hashlib
import json
import logging
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandapower as pp

from gridq.errors import InputError
from gridq.grid.build import load_shares
from gridq.grid.limits import Limits
from gridq.grid.model import Grid
from gridq.studies.contingency.request import Request
from gridq.studies.contingency.result import STATUSES, Contingency, Extreme
from gridq.studies.contingency.sets import OutageSets
from gridq.studies.contingency.tally import Tally
from gridq.support.reading import read_text
from gridq.support.writing import make_folder, write_whole

log = logging.getLogger(__name__)

FORMAT_VERSION = 1


def _digest(*arrays: np.ndarray) -> str:
    """Of values to nine digits, so that it does not depend on the last bit or on how arrays are stored."""
    text = (
        " ".join(f"{value + 0:.8e}" for value in np.ravel([np.real(each), np.imag(each)]).tolist()) for each in arrays
    )
    return hashlib.sha256("\n".join(text).encode()).hexdigest()


class Checkpoint:
    def __init__(
        self, folder: Path, net: pp.pandapowerNet, grid: Grid, limits: Limits, sets: OutageSets, request: Request
    ) -> None:
        normal = Limits.of(grid, request.vmin, request.vmax, request.max_loading)
        distinct = replace(sets, units=None).count
        make_folder(folder)
        self.by_dc = False  # what was loaded comes from a run that gave the sets only a DC flow
        self._path = folder / "checkpoint.json"
        buses, branches = grid.buses, grid.branches
        # Part of the format: a change to what these cover needs a new version.
        self._identity = {
            "grid": _digest(
                *(buses.index, buses.in_service, buses.shunt_pu, *load_shares(net)),
                *(branches.index, branches.ends, branches.z_pu, branches.shunt_pu, branches.ratio, branches.rating_pu),
                *(grid.connected(grid.devices.closed), grid.injections.bus, grid.injections.demand_mva),
                *(grid.sources.bus, grid.sources.voltage_pu, grid.generators.bus, grid.generators.voltage_pu),
                *(
                    grid.generators.index,
                    np.array(list(json.dumps(net.user_pf_options, sort_keys=True, default=str).encode())),
                ),
                net.gen.reindex(columns=["min_q_mvar", "max_q_mvar", "slack_weight"]).astype(float).to_numpy(),
            ),
            "request": _digest(
                *(normal.vmin_pu, normal.vmax_pu, normal.loading_percent),
                sets.candidates if sets.listed is None else sets.listed,
                np.array([sets.x or 0, distinct % 2**31, min(request.top, distinct, 2**31), request.ac == "all"]),
            ),
        }

        # What the first release did not follow. Its checkpoints lack this key, and hold where there is none of it.
        asymmetric = np.char.startswith(grid.injections.table, "asymmetric") & (grid.injections.demand_mva != 0)
        acting = request.physics.run_controllers and grid.approximate
        plain = limits.same_as(normal) and (branches.units == 1).all() and not asymmetric.any() and not acting
        plain &= request.ac == "all" or not grid.shares_slack
        self._ac = request.ac
        self._rules = None if plain else _digest(*vars(limits).values(), branches.units, np.array([acting]))

    def load(self, elements: int) -> Tally | None:
        if not self._path.exists():
            return None
        try:
            saved = json.loads(read_text(self._path))
            if saved["format_version"] != FORMAT_VERSION:
                raise InputError(f"{self._path}: has format {saved['format_version']}, which needs a newer gridq")
            for part, digest in self._identity.items():
                if saved[part] != digest:
                    raise InputError(f"{self._path}: was made for a different {part}; give another --checkpoint folder")
            if "rules" not in saved and self._rules:
                log.warning("%s: an older gridq, which misjudged this grid, wrote it; screening anew", self._path)
                return None
            if saved.get("rules") != self._rules or (saved.get("ac") == "auto" and self._ac != "auto"):
                raise InputError(f"{self._path}: was made for a different request; give another --checkpoint folder")
            worst = [
                (
                    number,
                    Contingency(**row | {key: tuple(value) for key, value in row.items() if isinstance(value, list)}),
                )
                for number, row in saved["worst"]
            ]
            self.by_dc = self._ac != "all" and saved.get("ac") != "auto"
            missing = elements - len(saved["involved"])  # the first release knew fewer kinds
            if len(saved["counts"]) != len(STATUSES) or missing < 0:
                raise ValueError("its lists have other lengths")
            return Tally(
                list(map(int, saved["counts"])),
                list(map(int, saved["involved"])) + [0] * missing,
                worst,
                list(saved.get("past_q_limits", ())),
                int(saved.get("dc_only", saved["counts"][0] * (self._ac != "all"))),
                [Extreme(**each | {"outage": tuple(each["outage"])}) for each in saved.get("extremes", ())],
            )
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self._path}: is not a checkpoint of gridq; give another --checkpoint folder") from error

    def save(self, tally: Tally) -> None:
        identity = {"format_version": FORMAT_VERSION, **self._identity, "rules": self._rules, "ac": self._ac}
        write_whole(self._path, json.dumps(identity | asdict(tally)) + "\n")
