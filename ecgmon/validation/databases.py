"""Which database a record is from, what that database labels, and who the patient is.

A record is known by its name together with facts of its header, never by its folder.
"""

import re
import zlib
from dataclasses import dataclass

from ecgmon.validation.headers import Header
from monitor.events import AlarmKind

CHALLENGE_ALARMS: dict[str, AlarmKind] = {
    "asystole": "asystole",
    "bradycardia": "extreme_brady",
    "tachycardia": "extreme_tachy",
    "ventricular_tachycardia": "vt",
    "ventricular_flutter_fib": "vf",
}
"""The header comments of Challenge 2015, in lower case."""


@dataclass(frozen=True)
class Database:
    name: str
    pattern: str = ""
    """Of its record names; the first group is what identifies the patient."""
    fs: float | None = None
    min_hours: float = 0.0
    annotators: tuple[str, ...] = ("atr",)
    """The suffixes of the annotation files that each record must have."""
    classes_beats: bool = True
    labels_ventricular: bool = True
    """Whether VT and VF would show in the labels, as beats or as rhythms."""
    labels_af: bool | None = None
    """Whether AF would show in the labels; None: in those records that have rhythm labels."""


OTHER = Database("other", annotators=())
CHALLENGE_2015 = Database("challenge2015", annotators=())
CHALLENGE_2017 = Database("challenge2017", r"(A\d{5})", 300, annotators=())
NOISE = Database("nstdb", r"(bw|em|ma)", 360, annotators=())
QTDB = Database("qtdb", r"sel(e?\d+)", 250, annotators=("q1c",), labels_af=False)

_KNOWN = (
    Database("mitdb", r"(?:x_)?(1[0-2]\d|2[0-3]\d)", 360, labels_af=True),
    Database("nstdb", r"(11[89])e_?\d+", 360, labels_af=True),
    Database("svdb", r"(8\d\d)", 128, labels_af=False),
    Database("cudb", r"(cu\d\d)", 250, classes_beats=False, labels_af=False),
    Database("vfdb", r"(4[1-3]\d|6[01]\d)", 250),
    Database("afdb", r"(0\d{4})", 250, labels_ventricular=False),
    Database("ltafdb", r"([12]?\d\d)", 128, min_hours=4),
    Database("afpdb", r"([npt]\d{2,3})c?", 128, annotators=()),
    # The subjects of these two were chosen for their sinus rhythm.
    Database("nsrdb", r"(1[6-9]\d{3})", 128, labels_af=True),
    Database("fantasia", r"(f[12][oy]\d\d)", annotators=("ecg",), labels_af=True),
    Database("ltdb", r"(1[45]\d{3})", 128),
    Database("stdb", r"(3[0-2]\d)", 360),
    Database("edb", r"(e\d{4})", 250),
    Database("sddb", r"([3-5]\d)", 250, min_hours=3, annotators=()),
    CHALLENGE_2017,
    NOISE,
    QTDB,
)
_QTDB_SOURCES = {"mitdb", "svdb", "nsrdb", "ltdb", "stdb", "edb", "sddb"}


def identify(header: Header) -> tuple[Database, str]:
    """The database of a record, and a name for its patient that holds across databases."""
    if any(comment.lower() in {"true alarm", "false alarm"} for comment in header.comments):
        return CHALLENGE_2015, f"challenge2015/{header.name}"
    for database in _KNOWN:
        match = re.fullmatch(database.pattern, header.name)
        if (
            match
            and database.fs in (None, header.fs)
            and header.duration_s >= 3600 * database.min_hours
        ):
            return database, _patient(database, match[1])
    # Two hospitals may each have a record 1, so the header is part of the name.
    return OTHER, f"other/{header.name}-{zlib.crc32(header.text.encode()):08x}"


def _patient(database: Database, key: str) -> str:
    source = database.name
    if database is QTDB:
        sources = (known for known in _KNOWN if known.name in _QTDB_SOURCES)
        source = next((s.name for s in sources if re.fullmatch(s.pattern, key)), source)
    elif source == "nstdb" and database is not NOISE:
        source = "mitdb"
    elif source == "afpdb":  # Records come in pairs: 01 and 02, 03 and 04...
        key = f"{key[0]}{(int(key[1:]) - 1) // 2 * 2 + 1:02d}"
    if (source, key) == ("mitdb", "202"):
        key = "201"
    return f"{source}/{key}"
