"""An alarm's strip as a WFDB record."""

import math
import re
from pathlib import Path

import numpy as np

from monitor.errors import InputError
from monitor.pipeline.message import AlarmStrip, Fields


def write_wfdb(alarm: Fields, strip: AlarmStrip, header: Path) -> None:
    """The unfiltered samples, as a header and a signal file beside it."""
    import wfdb

    if not re.fullmatch(r"[-\w]+", header.stem, re.ASCII):
        raise InputError("a WFDB record's name has only letters, digits, - and _; rename --out")
    samples = strip.samples.astype(np.float64)
    known = np.isfinite(samples)
    # 32 bits hold a microvolt step on top of the offset of a raw converter.
    largest = max(1.0, float(np.abs(samples[known]).max(initial=0)))
    gain = min(1000.0, 10.0 ** math.floor(math.log10((2**31 - 1) / largest)))
    leads = samples.shape[1]
    names = [re.sub(r"[^!-~]+", "_", name) or "ECG" for name in strip.lead_names]
    wfdb.wrsamp(
        header.stem,
        fs=strip.fs,
        units=["mV"] * leads,
        sig_name=[f"{n}_{i + 1}" if names.count(n) > 1 else n for i, n in enumerate(names)],
        d_signal=np.where(known, np.round(samples * gain), -(2**31)).astype(np.int64),
        fmt=["32"] * leads,
        adc_gain=[gain] * leads,
        baseline=[0] * leads,
        comments=[
            f"{alarm['kind']} at {alarm['time']}, {alarm['t'] - strip.t:.2f} s from the start",
            ascii(f"bed {alarm['bed']}: {alarm['reason']}")[1:-1],
        ],
        write_dir=str(header.parent),
    )
