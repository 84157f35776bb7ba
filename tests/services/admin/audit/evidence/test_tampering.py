"""Each way of altering an evidence file is caught, and located."""

import io
import zipfile
from hashlib import sha256

import pytest
from openpyxl import load_workbook

from kupon_audit.evidence import bundle
from kupon_audit.evidence.bundle import BadEvidenceError
from kupon_audit.evidence.chains import ChainRange
from kupon_audit.evidence.checking import check
from kupon_log.entry import Head, link
from kupon_log.heads import SignedHead, add_head
from kupon_log.settings import Settings


class Forgery:
    def __init__(self, path, folder, key):
        self.members, self._folder, self._key = bundle.read_file(path), folder, key
        streams = filter(None, map(bundle.stream_of, self.members))
        self.ranges = {s: ChainRange.decode(s, self.members.pop(bundle.chain_name(s))) for s in list(streams)}

    def last(self, stream, kind, holding=b""):
        links = self.ranges[stream].links
        return [each for each in links if each.type == kind and each.payload and holding in each.payload][-1]

    def edit(self, entry, old, new):
        assert old in entry.payload
        entry.payload = entry.payload.replace(old, new)

    def replace(self, member, old, new):
        assert old in self.members[member]
        self.members[member] = self.members[member].replace(old, new)

    def drop_up_to(self, entry):
        """A chain that begins later is still a true chain."""
        chain_range = self.ranges[entry.stream]
        while chain_range.links[0].seq <= entry.seq:
            gone = chain_range.links.pop(0)
            chain_range.previous = link(chain_range.previous, gone.header, gone.digest)

    def rechain(self):
        heads = {}
        for name, chain_range in self.ranges.items():
            reached = chain_range.previous
            for each in chain_range.links:
                each.digest = sha256(each.payload).hexdigest() if each.payload else each.digest
                reached = link(reached, each.header, each.digest)
                each.mark = reached[:8]
            heads[name] = Head(chain_range.links[-1].seq, reached)
        return heads

    def sign_anew(self):
        moment = SignedHead.model_validate_json(self.members[bundle.HEAD]).moment
        head = add_head(Settings(data=self._folder), None, moment, self.rechain())
        self.members[bundle.HEAD] = bundle.as_json(head)

    def faults(self, pinned=True):
        """By step."""
        chains = {bundle.chain_name(name): chain_range.encode() for name, chain_range in self.ranges.items()}
        (path := self._folder / "forged.zip").write_bytes(bundle.pack(chains | self.members))
        checked = check(path, [self._key] if pinned else [])
        found = {step.name: " | ".join(step.faults) for step in checked.steps if step.faults}
        assert checked.ok == (not found)
        return found


@pytest.fixture
def forge(site, tmp_path):
    return lambda name="TR": Forgery(site.files[name], tmp_path, site.key)


@pytest.fixture
def forgery(forge):
    return forge()


def test_every_kind_of_file_passes_as_it_was_made(site, forgery):
    assert forgery.faults() == {}
    for name, path in site.files.items():
        assert check(path, [site.key]).ok, name


def test_an_archived_history_gives_the_same_evidence(site):
    hot, archived = (bundle.read_file(site.files[name]) for name in ("TR", "archived"))
    assert bundle.unpack(hot.pop(bundle.WORKBOOK), "") == bundle.unpack(archived.pop(bundle.WORKBOOK), "")
    assert hot == archived


def test_an_edited_deal_is_located_by_its_entry_and_by_its_bond(forgery):
    batch = forgery.last("commands", "RecordDeals", b"10301000000")
    forgery.edit(batch, b"10301000000", b"10401000000")
    faults = forgery.faults()
    assert f"commands:{batch.seq} (RecordDeals" in faults["chains"]
    assert "A: its closing price on 2026-03-05 is 103.01, and the tape gives 103.51" in faults["prices"]


def test_an_edit_with_its_digest_mended_is_located(forgery):
    approval = forgery.last("market", "RestatementApproved")
    forgery.edit(approval, b'"approver":"approver"', b'"approver":"nobody"')
    approval.digest = sha256(approval.payload).hexdigest()
    assert forgery.faults()["chains"].startswith(f"market:{approval.seq} (RestatementApproved")


def test_an_edited_author_is_located(forgery):
    correction = forgery.last("market", "TapeCorrected")
    correction.header = correction.header.replace(b"operator", b"somebody")
    assert forgery.faults()["chains"].startswith(f"market:{correction.seq} (TapeCorrected")


def test_a_rewritten_chain_does_not_reach_the_signed_head(forgery):
    forgery.edit(forgery.last("reference", "FactsRecorded"), b'"amount":"91"', b'"amount":"182"')
    forgery.rechain()
    faults = forgery.faults()
    assert "reference:2: the chain does not end at the signed hash" in faults["chains"]
    assert "A: its accrued on 2026-03-05 is 0.50, and the facts give 1.00" in faults["lines"]


def test_a_history_signed_anew_fails_the_pinned_key_and_its_arithmetic_even_unpinned(site, forgery):
    published = str(site.market.value("TR", site.day)).encode()
    forgery.edit(forgery.last("index.plain", "ClosePublished", published), published, b"1234.56")
    forgery.sign_anew()
    assert "not the one that you gave" in forgery.faults()["signature"]
    unpinned = forgery.faults(pinned=False)
    assert "signature" not in unpinned and "chains" not in unpinned
    assert f"is 1234.56, and its lines give {published.decode()}" in unpinned["value"]


def test_an_edited_head_is_not_genuine(forgery):
    forgery.replace(bundle.HEAD, b'"moment": ', b'"moment": 1')
    assert "did not sign it" in forgery.faults()["signature"]


@pytest.mark.parametrize("how", ["removed", "doubled", "swapped", "cut"])
def test_a_removed_inserted_moved_or_cut_off_entry_is_located(forgery, how):
    links = forgery.ranges["commands"].links
    seq = links[3].seq
    if how == "cut":
        del links[3:]
    else:
        links[3:5] = {"removed": [links[4]], "doubled": [links[2], *links[3:5]], "swapped": links[4:2:-1]}[
            how
        ]
    assert forgery.faults()["chains"].startswith(f"commands:{seq}: ")


@pytest.mark.parametrize(
    ("name", "stream", "kind"),
    [
        ("TR", "commands", "RecordDeals"),
        ("first", "commands", "RecordDeals"),
        ("first", "market", "TapeCorrected"),
        ("first", "market", "RestatementApproved"),
        ("first", "index.plain", "ValuesTouched"),
        ("TR", "market", "TapeRecorded"),
        ("TR", "reference", "FactsRecorded"),
        ("TR", "base", "ReviewProposed"),
        ("QT", "commands", "RecordQuotes"),
        ("RS-1", "commands", "RecordDeals"),
        ("instant", "index.plain", "IntradayPublished"),
    ],
)
def test_a_payload_left_out_of_a_true_chain_is_named(forge, name, stream, kind):
    forgery = forge(name)
    entry = forgery.last(stream, kind)
    entry.payload = None
    assert forgery.faults() == {
        "completeness": f"{stream}:{entry.seq} ({kind}, moment {entry.moment}) was left out"
    }


@pytest.mark.parametrize("name", ["TR", "first", "RS-1", "instant"])
@pytest.mark.slow
def test_no_payload_at_all_can_be_left_out(forge, name):
    forgery = forge(name)
    for entry in [
        each for chain_range in forgery.ranges.values() for each in chain_range.links if each.payload
    ]:
        payload, entry.payload = entry.payload, None
        assert forgery.faults(), entry
        entry.payload = payload


def test_a_restated_revision_cannot_be_hidden_to_pass_off_the_first_as_the_latest(forgery):
    forgery.last("index.plain", "ClosePublished", b'"date":"2026-03-05"').payload = None
    assert "revision 2 of TR on 2026-03-05 was left out" in forgery.faults()["completeness"]


def test_the_first_revision_cannot_be_hidden(forgery):
    first = [e for e in forgery.ranges["index.plain"].links if e.type == "ClosePublished" and e.payload]
    next(each for each in first if b'"date":"2026-03-05"' in each.payload).payload = None
    assert "revision 1 of TR on 2026-03-05 was left out" in forgery.faults()["completeness"]


def test_a_chain_that_begins_after_a_batch_cannot_hide_it(forge):
    forgery = forge("QT")
    forgery.drop_up_to(forgery.last("market", "TapeRecorded", b'"quotes","date":"2026-03-04"'))
    faults = forgery.faults()
    assert "begin too late to show all that was recorded" in faults["completeness"]
    assert "chains" not in faults


def test_the_reference_facts_cannot_begin_late(forgery):
    forgery.drop_up_to(forgery.ranges["reference"].links[0])
    assert "do not begin at reference:1" in forgery.faults()["completeness"]


@pytest.mark.parametrize("stream", ["commands", "reference", "market", "base", "index.plain"])
def test_a_stream_cannot_be_left_out(forgery, stream):
    del forgery.ranges[stream]
    assert "completeness" in forgery.faults()


def test_an_edited_report_is_located_by_its_line(forgery):
    forgery.replace(bundle.REPORT, b"<b>approver</b>", b"<b>nobody</b>")
    assert list(faults := forgery.faults()) == ["report"]
    assert "report.html, line " in faults["report"] and "nobody" in faults["report"]


def test_another_subject_in_the_manifest_does_not_fit_the_report(forgery):
    forgery.replace(bundle.MANIFEST, b'"TR"', b'"CP"')
    assert {"report", "workbook"} <= forgery.faults().keys()


def test_a_formula_replaced_by_a_number_is_located_by_its_cell(forgery):
    workbook, saved = load_workbook(io.BytesIO(forgery.members[bundle.WORKBOOK])), io.BytesIO()
    workbook["Lines"]["H2"] = 104
    workbook.save(saved)
    forgery.members[bundle.WORKBOOK] = saved.getvalue()
    assert "Lines!H2: it has 104, and the entries give '=Prices!G3'" in forgery.faults()["workbook"]


@pytest.mark.parametrize(
    ("part", "old", "new", "fault"),
    [
        ("xl/styles.xml", b"0.0000000000", b"&quot;171.42&quot;", "it is formatted otherwise"),
        ("xl/worksheets/sheet1.xml", b"</f><v />", b"</f><v>1</v>", "it has 1, and the entries give None"),
        ("xl/worksheets/sheet1.xml", b'<row r="6"', b'<row hidden="1" r="6"', "rows or columns are hidden"),
    ],
)
def test_a_misleading_format_or_stored_result_is_located(forgery, part, old, new, fault):
    parts = bundle.unpack(forgery.members[bundle.WORKBOOK], "")
    spelt = parts[part].replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
    assert old in spelt
    forgery.members[bundle.WORKBOOK] = bundle.pack(parts | {part: spelt.replace(old, new)})
    assert list(faults := forgery.faults()) == ["workbook"] and fault in faults["workbook"]


def test_the_same_workbook_as_another_version_of_the_library_spells_it_passes(forgery):
    parts = bundle.unpack(forgery.members[bundle.WORKBOOK], "")
    respelt = {name: part.replace(b"<row ", b'<row spans="1:30" ') for name, part in parts.items()}
    assert respelt != parts
    forgery.members[bundle.WORKBOOK] = bundle.pack(respelt)
    assert forgery.faults() == {}


def test_claiming_another_release_does_not_hide_a_changed_figure(forgery):
    forgery.replace(bundle.MANIFEST, bundle.release().encode(), b"kupon 0.0.1")
    assert forgery.faults() == {}
    forgery.replace(bundle.REPORT, b"</h1>", b" or 987.65</h1>")
    assert forgery.faults() == {"report": "it shows 987.65, which the entries do not give"}


@pytest.mark.parametrize(
    ("member", "content", "step", "words"),
    [
        ("note.txt", b"Trust me", "chains", "note.txt: nothing vouches"),
        ("chains/base.tsv", b"0" * 64 + b"\nrubbish\n", "chains", "chains/base.tsv: line 2"),
        (bundle.WORKBOOK, b"rubbish", "workbook", "is no zip file"),
        (bundle.WORKBOOK, None, "workbook", "is missing"),
        (bundle.REPORT, None, "report", "is missing"),
    ],
)
def test_a_strange_missing_or_unreadable_member_is_named(forgery, member, content, step, words):
    forgery.members[member] = content
    forgery.members = {name: content for name, content in forgery.members.items() if content}
    assert words in forgery.faults()[step]


def test_a_payload_that_is_no_event_is_a_fault_and_no_crash(forgery):
    forgery.last("base", "BaseTookEffect").payload = b'{"base":7}'
    assert "a BaseTookEffect cannot be read" in forgery.faults()["completeness"]


def refusal(tmp_path, content):
    (path := tmp_path / "given.zip").write_bytes(content)
    with pytest.raises(BadEvidenceError) as refused:
        check(path)
    return str(refused.value)


def test_a_damaged_or_foreign_file_is_refused(site, tmp_path):
    whole, members = site.files["TR"].read_bytes(), bundle.read_file(site.files["TR"])
    for damaged in (b"", whole[: len(whole) // 2], whole[:500] + bytes(50) + whole[550:]):
        assert "is damaged, or is no zip file" in refusal(tmp_path, damaged)
    assert "is not Kupon's evidence" in refusal(tmp_path, members[bundle.WORKBOOK])
    later = members[bundle.MANIFEST].replace(b'"format": 1', b'"format": 2')
    assert "this release cannot read: format" in refusal(
        tmp_path, bundle.pack(members | {bundle.MANIFEST: later})
    )


def test_a_second_member_of_the_same_name_is_refused(site, tmp_path):
    content = io.BytesIO(site.files["TR"].read_bytes())
    with zipfile.ZipFile(content, "a") as archive, pytest.warns(UserWarning, match="Duplicate"):
        archive.writestr(bundle.REPORT, "Another report")
    assert "holds report.html twice" in refusal(tmp_path, content.getvalue())


def test_an_oversized_file_is_refused_before_it_is_read(tmp_path):
    with (path := tmp_path / "large.zip").open("wb") as file:
        file.truncate(bundle.LARGEST_FILE + 1)
    with pytest.raises(BadEvidenceError, match="is too large"):
        check(path)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(bundle.REPORT, "small")
        archive.filelist[0].file_size = bundle.LARGEST_UNPACKED + 1
    assert "is too large" in refusal(tmp_path, content.getvalue())
