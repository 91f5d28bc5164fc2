import io

import numpy as np
import pypdfium2
import pytest

from sinks.strips.paper import write_pdf
from sinks.strips.printouts import Printout

UNASSIGNED = "\u0378"


@pytest.mark.parametrize(("label", "boxed"), [("Ж. Ω.", False), (f"A. {UNASSIGNED}.", True)])
def test_strip_says_so_if_it_cannot_print_a_label_and_still_has_the_id(label, boxed):
    printout = Printout(
        admission={"label": label, "patient_id": "0042", "profile": "adult", "note": ""},
        title="a",
        detail="1 s",
        row_labels=["0 s"],
        start_s=0,
        lead_name="II",
        ecg_mv=np.zeros(250),
        pulses={},
        beats=[],
        marks=[],
    )
    write_pdf(printout, file := io.BytesIO())
    with pypdfium2.PdfDocument(file.getvalue()) as pdf:
        text = pdf[0].get_textpage().get_text_bounded()
    assert "ID 0042" in text
    assert ("has no font" in text) is boxed
