"""A CGMES steady-state profile, put so that PowSyBl reads all that it says."""

from __future__ import annotations

import re
from urllib.parse import unquote_plus

_OBJECT = re.compile(
    r"""(?s)(?P<start><(?P<cim>\w+):(?P<kind>Terminal|A?[Ss]ynchronousMachine|(?:Regulating|TapChanger)Control)\s+"""
    r"""(?P<rdf>\w+):about=["'](?P<id>[^"'<]*)["']\s*>)(?P<body>(?:(?!:about=).)*?)(?=</(?P=cim):(?P=kind)\s*>)"""
)
_CONTROL = {"RegulatingControl.discrete": "false", "RegulatingControl.targetValueUnitMultiplier": "#UnitMultiplier.k"}
# PowSyBl passes over an object's whole state, its power too, if one of these is missing.
_DEFAULTS = {
    "SynchronousMachine": {
        "SynchronousMachine.referencePriority": "0",
        "SynchronousMachine.operatingMode": "#SynchronousMachineOperatingMode.generator",
        "RegulatingCondEq.controlEnabled": "true",  # its control, if it has one, then decides
    },
    "AsynchronousMachine": {
        "AsynchronousMachine.asynchronousMachineType": "#AsynchronousMachineKind.motor",
        "RegulatingCondEq.controlEnabled": "false",
    },
    "RegulatingControl": _CONTROL,
    "TapChangerControl": _CONTROL,
}


def identifier(text: str) -> str:
    return unquote_plus(text.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_"))


def completed(text: str, open_terminals: set[str]) -> str:
    """PowSyBl does not read `inService`, so the terminals of equipment that is out of service say it instead."""
    namespaces = dict(re.findall(r"""xmlns:(\w+)=["']([^"'#]*)""", text[:50_000]))

    def complete(found: re.Match[str]) -> str:
        cim, body = found["cim"], found["body"]
        if identifier(found["id"]) in open_terminals:
            body = re.sub(r"(\.connected>\s*)true", r"\1false", body)
        for name, value in _DEFAULTS.get(found["kind"], {}).items():
            if name in body:
                continue
            if value.startswith("#"):
                body += f'<{cim}:{name} {found["rdf"]}:resource="{namespaces.get(cim, "")}{value}"/>'
            else:
                body += f"<{cim}:{name}>{value}</{cim}:{name}>"
        return found["start"] + body

    return _OBJECT.sub(complete, text)
