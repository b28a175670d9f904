"""The keys of a plant file, and the other names that they go by."""

import re

from zonobench.base.errors import InputError, choose

RANGES = ("bounds", "lower", "upper", "rho_center", "rho_generators")
KEYS = (
    *("name", "source", "A0", "generators", *RANGES),
    *("A_lower", "A_upper", "A_vertices", "B", "B_generators", "B_lower", "B_upper", "B_vertices"),
    *("Ts", "descriptor", "E", "C", "D", "u_max", "x0"),
)
_OTHER_NAMES = {
    "A": ["a"],  # A0 if it is one matrix, A_vertices if it is several
    "A0": ["a_0"],
    "B": ["b0", "b_0"],
    "Bw": ["bw", "b_w"],  # E, under a name that cannot be taken for a descriptor
    "C": ["cz", "c_z"],
    "D": ["dzu", "d_zu"],
    "Ts": ["dt", "t_s", "sample_time", "sampletime", "sampling_time", "sampling_period"],
    "bounds": ["range", "ranges"],
    "rho_center": ["rho_centre"],
}
_SPELLINGS = {key.lower(): key for key in KEYS}
_SPELLINGS |= {name: key for key, names in _OTHER_NAMES.items() for name in names}

NUMBERED = re.compile(r"([AB])_?0*([1-9]\d{0,5})", re.IGNORECASE)
_UNCERTAIN_CHANNEL = re.compile(
    r"([CDE]|Bw|Cz|Dzu|descriptor)_?([1-9]\d*|generators|vertices|lower|upper)", re.IGNORECASE
)
CERTAIN_ONLY = "E, C, D and the descriptor must be certain, since our LMIs vary only A and B"


def key_of(name: str) -> str | None:
    """The key that a name spells, in any letter case. `a_02` spells `A2`."""
    if numbered := NUMBERED.fullmatch(name.strip()):
        return numbered[1].upper() + numbered[2]
    return _SPELLINGS.get(name.strip().lower())


def required_key(name: str) -> str:
    if _UNCERTAIN_CHANNEL.fullmatch(name.strip()):
        raise InputError(
            f"{name} is refused: {CERTAIN_ONLY}. The channels of `hinf` are named Bw, Cz and Dzu"
        )
    return key_of(name) or choose("key", name, KEYS)
