import pickle

import numpy as np
import pytest
import scipy.io

from ecgmon.validation.records import find_records
from ecgmon.validation.reference import ChallengeAlarm, MarkedPWave
from monitor.errors import InputError

BEATS = [(t, "N") for t in range(1, 20)]


def only(path):
    (record,) = find_records(path.parent)
    return record


@pytest.mark.parametrize(
    ("header", "database", "patient"),
    [
        ("100 2 360 650000", "mitdb", "mitdb/100"),
        ("202 2 360 650000", "mitdb", "mitdb/201"),
        ("x_108 2 360 216000", "mitdb", "mitdb/108"),
        ("100 2 128 11005440 9:30:11 02/05/2005", "ltafdb", "ltafdb/100"),
        ("202 2 128 11005440", "ltafdb", "ltafdb/202"),
        ("118e06 2 360 650000", "nstdb", "mitdb/118"),
        ("119e_6 2 360 650000", "nstdb", "mitdb/119"),
        ("sel100 2 250/360 225000", "qtdb", "mitdb/100"),
        ("sel803 2 250 225000", "qtdb", "svdb/803"),
        ("803 2 128 230400", "svdb", "svdb/803"),
        ("sel16265 2 250 225000", "qtdb", "nsrdb/16265"),
        ("16265 2 128 11730944", "nsrdb", "nsrdb/16265"),
        ("sel30 2 250 225000", "qtdb", "sddb/30"),
        ("30 2 128 11005440", "ltafdb", "ltafdb/30"),
        ("p01 2 128 230400", "afpdb", "afpdb/p01"),
        ("p02c 2 128 38400", "afpdb", "afpdb/p01"),
        ("p03 2 128 230400", "afpdb", "afpdb/p03"),
        ("n02 2 128 230400", "afpdb", "afpdb/n01"),
        ("00735 0 250 0", "afdb", "afdb/00735"),
    ],
)
def test_database_and_patient_come_from_the_header(tmp_path, header, database, patient):
    folder = tmp_path / "cudb"
    folder.mkdir()
    (folder / f"{header.split()[0]}.hea").write_text(header)
    (record,) = find_records(folder)
    assert (record.database, record.patient) == (database, patient)


def test_own_records_of_one_name_are_different_patients(write_record, tmp_path):
    write_record("north/100", fs=500)
    write_record("south/100", fs=128)
    records = find_records(tmp_path)
    assert {record.database for record in records} == {"other"}
    assert len({record.patient for record in records}) == 2


def test_a_record_survives_pickling(write_record):
    record = only(write_record("bed"))
    assert pickle.loads(pickle.dumps(record)) == record


def test_the_signal_is_the_first_two_ecg_leads(write_record):
    record = only(write_record("bed", channels=("RESP", "I", "II", "V1")))
    assert np.array_equal(record.read_signal(), np.tile([2.0, 3.0], (5000, 1)))


def test_subfolders_that_the_index_leaves_out_are_skipped(write_record, tmp_path):
    for name in ("a", "old/a", "more/b"):
        write_record(name)
    (tmp_path / "RECORDS").write_text("a\nmore/\n")
    assert [r.path for r in find_records(tmp_path)] == [tmp_path / "a", tmp_path / "more/b"]


def test_a_link_back_to_the_folder_is_followed_once(write_record, tmp_path):
    write_record("a")
    (tmp_path / "loop").symlink_to(tmp_path)
    assert len(find_records(tmp_path)) == 1


def test_segments_are_not_records(write_record, tmp_path):
    write_record("part1")
    write_record("part2")
    (tmp_path / "whole.hea").write_text("whole/2 2 250 10000\npart1 5000\npart2 5000\n")
    assert only(tmp_path / "whole").read_signal().shape == (10_000, 2)


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no \.hea file"):
        find_records(tmp_path)


@pytest.mark.parametrize("text", ["", "<html>Not Found</html>", "a 2 0 100", "a 2 nan 100"])
def test_a_broken_header_is_found_and_fails_when_read(tmp_path, text):
    (tmp_path / "a.hea").write_text(text)
    record = only(tmp_path / "a")
    with pytest.raises(InputError, match="not valid WFDB"):
        record.read_reference()


def test_a_known_database_must_have_its_annotations(write_record):
    with pytest.raises(InputError, match=r"100\.atr is missing"):
        only(write_record("100", fs=360)).read_reference()


def test_a_cut_annotation_file_is_refused(write_record):
    path = write_record("bed", atr=BEATS).with_suffix(".atr")
    path.write_bytes(path.read_bytes()[:20])
    with pytest.raises(InputError, match="damaged"):
        only(path).read_reference()


def test_noise_records_have_nothing_to_score(write_record):
    assert not only(write_record("em", fs=360)).read_reference().is_scorable


def test_only_beat_symbols_are_beats(write_record):
    marks = [(t, symbol) for t, symbol in enumerate("N~V|x!/", 1)]
    reference = only(write_record("bed", atr=marks)).read_reference()
    assert "".join(reference.beat_symbols) == "NV/"
    assert reference.beat_times_s.tolist() == [1, 3, 7]


def test_episodes_close_gaps_under_3_s_and_run_to_the_end(write_record):
    changes = {1: "VFL", 2: "N", 4.9: "VFIB", 6: "VT", 9: "VF", 10: "AFL", 11: "AFIB"}
    marks = [(t, "+", f"({note}\0") for t, note in changes.items()]
    marks += [(13, "["), (14, "]"), (18, "["), (15, "~", "(N")]
    reference = only(write_record("bed", atr=marks)).read_reference()
    assert reference.vf.tolist() == [[1, 6], [9, 10], [13, 14], [18, 20]]
    assert (reference.vt.tolist(), reference.flutter.tolist()) == ([[6, 9]], [[10, 11]])
    assert reference.af.tolist() == [[11, 20]]
    assert [span.note for span in reference.rhythms] == list(changes.values())


def test_cudb_beats_are_audited_but_not_classed(write_record):
    reference = only(write_record("cu03", atr=BEATS)).read_reference()
    assert (reference.beats_audited, reference.beats_classed) == (True, False)


def test_afdb_with_its_signal_is_scored_for_af_alone(write_record):
    reference = only(write_record("04015", atr=[(1, "+", "(AFIB")], qrs=BEATS)).read_reference()
    assert (reference.has_signal, reference.labels_af) == (True, True)
    assert (reference.beats_audited, reference.labels_ventricular) == (False, False)


def test_without_a_signal_a_record_spans_its_beats(write_record):
    path = write_record("04015", seconds=60, atr=[(1, "+", "(AFIB")], qrs=BEATS)
    path.with_suffix(".dat").unlink()
    reference = only(path).read_reference()
    assert (reference.has_signal, reference.start_s, reference.duration_s) == (False, 1, 19)
    assert reference.af.tolist() == [[1, 19]]


def test_p_waves_need_both_brackets_and_lead_to_the_next_beat(write_record):
    marks = [(1 + i / 10, symbol) for i, symbol in enumerate("(p)(p)(N)t)p)(N)")]
    reference = only(write_record("sel30", q1c=marks)).read_reference()
    assert reference.p_waves == (MarkedPWave(1, 1.2, None), MarkedPWave(1.3, 1.5, 1.7))


@pytest.mark.parametrize(("seconds", "alarm_s"), [(330, 300), (300, 300), (90, 90)])
def test_challenge_2015_in_its_original_layout(tmp_path, seconds, alarm_s):
    counts = np.full((3, 250 * seconds), [[100], [200], [300]], dtype=np.int16)
    scipy.io.savemat(tmp_path / "b1l.mat", {"val": counts}, format="4")
    (tmp_path / "b1l.hea").write_text(
        f"b1l 3 250 {250 * seconds}\n"
        "b1l.mat 16+24 100/mV 16 0 0 0 0 II\n"
        "b1l.mat 16+24 100/NU 16 0 0 0 0 PLETH\n"
        "b1l.mat 16+24 100/mV 16 0 0 0 0 V\n"
        "#Bradycardia\n#True alarm\n"
    )
    record = only(tmp_path / "b1l")
    assert record.read_reference().alarm == ChallengeAlarm("extreme_brady", True, alarm_s)
    assert record.read_signal()[-1].tolist() == [1, 3]


def test_challenge_2017_prefers_corrected_labels_from_a_folder_above(write_record, tmp_path):
    path = write_record("training/A00/A00001", fs=300)
    (tmp_path / "training/REFERENCE.csv").write_text("A00/A00001,N\n")
    assert only(path).read_reference().short_class == "N"
    (tmp_path / "REFERENCE-v3.csv").write_text("A00001,~\n")
    assert only(path).read_reference().short_class == "~"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_challenge_2017_labels_as_a_spreadsheet_saves_them(write_record, tmp_path, encoding):
    path = write_record("A00001", fs=300)
    (tmp_path / "REFERENCE.csv").write_bytes('"A00001";"A"\r\n'.encode(encoding))
    assert only(path).short_class == "A"


def test_challenge_2017_without_a_label_fails(write_record):
    with pytest.raises(InputError, match=r"REFERENCE\.csv"):
        only(write_record("A00001", fs=300)).read_reference()


def test_every_public_record_is_recognised(data):
    for record in find_records(data):
        assert record.database == record.path.relative_to(data).parts[0]


def test_cu01_is_in_vf_from_214_s(data):
    record = next(record for record in find_records(data / "cudb") if record.name == "cu01")
    assert record.read_reference().vf.round().tolist() == [[214, 509]]


def public(data, database, name):
    return next(record for record in find_records(data / database) if record.name == name)


def test_pressures_in_millivolts_are_not_leads(data):
    record = public(data, "challenge2014", "41024")
    assert record.read_signal().shape == (27_360, 1)
    reference = record.read_reference()
    assert (reference.hard_beats, reference.beats_classed) == (True, False)


def test_ptbxl_patient_and_codes_from_header_comments(data):
    record = public(data, "ptbxl", "00009_hr")
    assert (record.patient, record.read_reference().codes) == ("ptbxl/18792", {"NORM", "SR"})


def test_ptbxl_in_its_original_layout(write_record, tmp_path):
    path = write_record("records500/00000/00007_hr", fs=500, seconds=10)
    write_record("records100/00000/00007_lr", fs=100, seconds=10)
    with pytest.raises(InputError, match=r"ptbxl_database\.csv"):
        only(path).read_reference()
    table = tmp_path / "ptbxl_database.csv"
    table.write_text("ecg_id,patient_id,scp_codes\n7,31.0,\"{'LAO/LAE': 100.0, 'PACE': 0.0}\"\n")
    (record,) = find_records(tmp_path)
    assert (record.path, record.patient) == (path, "ptbxl/31")
    assert record.read_reference().codes == {"LAO/LAE", "PACE"}
    table.write_text("<html>\nNot Found\n")
    with pytest.raises(InputError, match="download it again"):
        find_records(tmp_path)


@pytest.mark.parametrize("suffix", ["ii", "atr_ii", "v1"])
def test_ludb_waves_and_codes(write_record, suffix):
    marks = [(1 + i / 10, symbol) for i, symbol in enumerate("(N)(t)(p)(N)")]
    comments = ["<diagnoses>:", "Rhythm: Irregular sinus rhythm.", "BIpolar ventricular pacing."]
    path = write_record("7", fs=500, seconds=10, comments=comments, **{suffix: marks})
    reference = only(path).read_reference()
    assert reference.codes == {"SARRH", "PACE"}
    assert (reference.beat_times_s.tolist(), reference.marked_s) == ([1.1, 2], (1, 2.1))
    assert reference.p_waves == (MarkedPWave(1.6, 1.8, 2),)


TWELVE_LEADS = ("I", "II", "III", "AVR", "AVL", "AVF", "V1", "V2", "V3", "V4", "V5", "V6")


@pytest.mark.parametrize(("fs", "channels"), [(257, TWELVE_LEADS), (128, ("II",))])
def test_incartdb_is_split_by_the_patient_in_its_comments(write_record, tmp_path, fs, channels):
    for name, number in (("I01", 1), ("I02", 1), ("I20", 10)):
        comments = ["<age>: 65 <sex>: F ", f" patient {number}", " PVCs, noise"]
        marks = [*BEATS, (0.5, "+", "(PREX")]
        write_record(name, fs=fs, channels=channels, comments=comments, atr=marks)
    records = find_records(tmp_path)
    assert [record.patient for record in records] == ["incartdb/1", "incartdb/1", "incartdb/10"]
    reference = records[0].read_reference()
    assert (reference.beats_classed, reference.labels_af) == (True, False)


def test_chapman_in_its_original_layout(tmp_path):
    folder = tmp_path / "WFDBRecords/01/010"
    folder.mkdir(parents=True)
    (tmp_path / "RECORDS").write_text("WFDBRecords/01/010/\n")
    (folder / "RECORDS").write_text("JS00007\n")
    counts = np.full((12, 5000), 1000 * np.arange(1, 13)[:, None], dtype=np.int16)
    scipy.io.savemat(folder / "JS00007.mat", {"val": counts}, format="4")
    leads = "".join(f"JS00007.mat 16+24 1000/mV 16 0 0 0 0 {lead}\n" for lead in TWELVE_LEADS)
    (folder / "JS00007.hea").write_text(
        f"JS00007 12 500 5000\n{leads}#Age: 85\n#Dx: 164890007,11157007,55827005\n#Rx: Unknown\n"
    )
    (record,) = find_records(tmp_path)
    assert (record.database, record.patient) == ("chapman", "chapman/JS00007")
    assert record.read_reference().codes == {"AFLT", "PVC", "BIGU", "55827005"}
    assert record.read_signal()[0].tolist() == [1, 2]


def test_cpsc_2019_in_its_original_layout(tmp_path):
    for folder in ("data", "ref"):
        (tmp_path / folder).mkdir()
    scipy.io.savemat(tmp_path / "data/data_00005.mat", {"ecg": np.ones((5000, 1))})
    (record,) = find_records(tmp_path)
    assert (record.patient, record.read_signal().shape) == ("cpsc2019/00005", (5000, 1))
    with pytest.raises(InputError, match=r"R_00005\.mat is missing"):
        record.read_reference()
    scipy.io.savemat(tmp_path / "ref/R_00005.mat", {"R_peak": [[500], [1250]]})
    reference = record.read_reference()
    assert (reference.beat_times_s.tolist(), reference.hard_beats) == ([1, 2.5], True)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\n")])
def test_vitaldb_in_its_original_layout(tmp_path, encoding, newline):
    rows = ["time_second,beat_type,rhythm_label", "10,N,N", "10.5,,", "11,S,AFIB/AFL", "15,U,Noise"]
    file = tmp_path / "Annotation_file_12.csv"
    file.write_bytes(newline.join([*rows, "16,V,VT", ""]).encode(encoding))
    record = only(file)
    reference = record.read_reference()
    assert (record.patient, "".join(reference.beat_symbols)) == ("vitaldb/0012", "NSQV")
    assert (reference.start_s, reference.af.tolist()) == (10, [[11, 15]])
    file.write_text(rows[0] + "\n10,N")
    with pytest.raises(InputError, match="download it again"):
        record.read_reference()
