"""The Record: everything known about one measured case. Its JSON form is a stored format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar, get_args

import msgspec

from zonobench.base.errors import InputError
from zonobench.base.notebook import Displayed

SCHEMA = 4  # each has only added fields, so an older record is read as it is

Status = Literal[
    "solved",
    "infeasible",
    "unbounded",
    "inaccurate",
    "timeout",
    "out_of_memory",
    "error",
    "unavailable",
    "skipped",
]
# For asv, which stores only numbers. Stored results depend on this order.
STATUS_CODES: dict[str, int] = {name: code for code, name in enumerate(get_args(Status), 1)}
VERIFIED = ("solved", "infeasible", "unbounded")  # only these have times that count
LIMITS = ("timeout", "out_of_memory")
NOT_RUN = ("unavailable", "skipped")
UNSOUND_AT, BACK_OFF, STRUCTURE = "unsound_at", "back_off", "structure"  # in a Record's settings
SATURATION = ("u_max", "x0")  # likewise, where a study has set them
QUICK = "quick"  # in its environment, if it is from `asv run --quick`
_OF_AN_ANSWER = (
    *("status", "claimed", "certified", "objective", "certified_objective", "bounds", "errors"),
    *("gives_up", "gives_up_range", "gain", "Q", "values"),
    *("seconds", "solver_seconds", "samples", "paces", "memory_bytes", "process_bytes"),
)


@dataclass(frozen=True, kw_only=True)
class Record(Displayed):
    """All that is known about one measured case.

    Look first at `status`, `certified`, `objective`, `gain`, `seconds` and `memory_bytes`. The
    manual's page on file formats describes every field.
    """

    schema: int = SCHEMA
    case: str = ""
    plant: str = ""
    plant_hash: str = ""
    reading: str = ""
    family: str | None = None
    parameters: int | None
    states: int | None = None
    inputs: int | None = None
    seed: int | None = None
    tiebreak: bool = False
    formulation: str | None
    solver: str
    variant_of: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    asked: float | None = None
    goal: str | None
    decay: float | None = None
    accuracy: str = "mid"
    threads: int = 1
    time_limit: float | None = None
    memory_limit: int | None = None
    status: Status
    check_crashed: bool = False
    claimed: str | None = None
    certified: bool = False
    objective: float | None = None
    certified_objective: float | None = None
    exact_objective: float | None = None
    gives_up: float | None = None
    gives_up_range: list[float] | None = None
    bounds: list[float | None] | None = None
    gain: list[list[float]] | None = None
    Q: list[list[float]] | None = None
    values: dict[str, Any] | None = None
    seconds: dict[str, float | None] = field(
        default_factory=lambda: dict.fromkeys(("build", "solve", "check"))
    )
    solver_seconds: float | None = None
    samples: list[float] = field(default_factory=list)
    paces: list[float] = field(default_factory=list)
    sitting: int | None = None
    memory_bytes: int | None = None
    memory_meter: str | None = None
    process_bytes: int | None = None
    shape: dict[str, int | float] | None = None
    iterations: int | None = None
    errors: dict[str, float | None] | None = None
    cuts: dict[str, int | float | bool] | None = None
    message: str = ""
    environment: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class AsvRecord(Record):
    """A Record that is kept beside asv's results, with what only those have."""

    benchmark: str = ""  # the class that measured it, such as "suite.Scalability"
    guard: bool = False  # whether it serves only to compare commits, and is on no curve
    measured_at: str = ""  # in ISO 8601 and UTC
    instructions: dict[str, int] | None = None  # for "build" and "solve", if they were counted


def machine_of(environment: dict[str, Any]) -> str:
    """Name a Record's machine from its environment. Only times of one machine are comparable."""
    get = environment.get
    memory = f", {get('memory_gib')} GiB" if get("memory_gib") else ""
    return f"{get('cpu', 'unknown CPU')}, {get('cores', '?')} cores{memory}"


def blas_of(settings: Mapping[str, Any]) -> str | None:
    """Name the BLAS that a solve ran on, from its settings.

    With MKL's linear solver, SCS has all its routines from MKL. It still loads its OpenBLAS, which
    the Records of release 0.3.0 name.
    """
    return "mkl" if "mkl" in str(settings.get("linear_solver")) else settings.get("blas")


def is_unsound(record: Record) -> bool:
    """Whether its answer has shown a user's formulation to be wrong, which is no solver's fault."""
    return UNSOUND_AT in record.settings


def as_unsound(record: Record, message: str, vertex: Sequence[int]) -> Record:
    """Keep only what a case was, so that no time, gain or claim of it can be used."""
    lost = Record(parameters=None, formulation=None, solver="", goal=None, status="inaccurate")
    blank = {name: getattr(lost, name) for name in _OF_AN_ANSWER}
    kept = {key: record.settings[key] for key in (STRUCTURE, *SATURATION) if key in record.settings}
    return replace(record, **blank, message=message, settings=kept | {UNSOUND_AT: list(vertex)})


def with_note(record: Record, note: str) -> Record:
    return replace(record, message="; ".join(filter(None, (record.message, note))))


class _Versioned(msgspec.Struct):
    schema: int = SCHEMA


Kind = TypeVar("Kind", bound=Record)
_DECODERS: dict[type, Any] = {kind: msgspec.json.Decoder(kind) for kind in (Record, AsvRecord)}


def encode(content: object) -> bytes:
    """Encode as strict JSON on one line, in which a number that is not finite becomes null."""
    return msgspec.json.encode(content)


def encode_indented(content: object) -> str:
    """Encode as strict JSON, laid out for a file that people read."""
    return msgspec.json.format(encode(content), indent=1).decode() + "\n"


def decode(line: bytes | str) -> Record:
    return decode_as(Record, line)


def decode_as(kind: type[Kind], line: bytes | str) -> Kind:
    try:
        try:
            record: Kind = _DECODERS[kind].decode(line)
        except msgspec.ValidationError:
            _require_known(msgspec.json.decode(line, type=_Versioned).schema)
            raise
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"is not a record: {error}") from None
    _require_known(record.schema)
    return record


def _require_known(schema: int) -> None:
    if schema > SCHEMA:
        raise InputError(f"has schema {schema}, from a newer zonobench; this one reads {SCHEMA}")
