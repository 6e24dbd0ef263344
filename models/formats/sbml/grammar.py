"""The faults in MathML that libsbml passes over: it reads `1,5` as 1, and a stray <times/> as 1."""

import re
from dataclasses import dataclass, field

_VALUE = "(apply|piecewise|semantics|ci|cn|csymbol|true|false|pi|exponentiale|infinity|notanumber) "
# What each element may hold, as the names of its children. Any other holds none.
_CONTENT = {
    "math": f"({_VALUE}|lambda )?",
    "semantics": f"{_VALUE}|lambda ",
    "lambda": f"(bvar )*{_VALUE}",
    "bvar": "ci ",
    "apply": rf"(root (degree )?|log (logbase )?){_VALUE}|(?!root |log |apply )\w+ ({_VALUE})*",
    "piecewise": "(piece )*(otherwise )?",
    "piece": _VALUE * 2,
    **dict.fromkeys(("otherwise", "degree", "logbase"), _VALUE),
    "cn": "(sep )?",
}
_WHOLE, _DECIMAL = r"[-+]?[0-9]+", r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)"
_NUMBERS = {
    "real": rf"{_DECIMAL}([eE]{_WHOLE})?",
    "integer": _WHOLE,
    "rational": rf"{_WHOLE} \| {_WHOLE}",
    "e-notation": rf"{_DECIMAL}([eE]{_WHOLE})? \| {_WHOLE}",
}


@dataclass
class Element:
    namespace: str
    tag: str
    attributes: dict[str, str]
    children: list[str] = field(default_factory=list)
    text: str = ""  # with " | " for a <sep/>


def fault_in(element: Element) -> str:
    """What is wrong with a complete element of MathML, if anything."""
    tag, children, text = element.tag, element.children, " ".join(element.text.split())
    if not re.fullmatch(_CONTENT.get(tag, ""), "".join(f"{child} " for child in children)):
        held = ", ".join(f"<{child}>" for child in children[:10]) + ", ..." * bool(children[10:])
        return f"In MathML, <{tag}> cannot hold {held}." if held else f"A <{tag}> is empty."
    if tag == "ci" and not text:
        return "A <ci> holds no name."
    if tag == "csymbol" and "/symbols/distrib/" in element.attributes.get("definitionURL", ""):
        return f"'{text[:40]}' is a random draw, and fishdyn has no noise."
    if tag == "cn":
        kind = element.attributes.get("type", "real")
        if element.attributes.get("base", "10") != "10" or kind not in _NUMBERS:
            return f"Write the number '{text[:40]}' as a plain decimal."
        if len(text) > 1000 or not re.fullmatch(_NUMBERS[kind], text):
            advice = " Write 0.5 for 0,5." * ("," in text)
            return f"'{text[:40]}' is not a finite number of the type '{kind}'.{advice}"
    return ""
