"""The report: one page that needs no other file, and prints on A4 or Letter."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from html import escape
from importlib.metadata import version
from importlib.resources import files

from ecgmon.holter import charts, hrv_cards, paper, summary, tables, waves
from ecgmon.holter.event_log import EventLog
from ecgmon.holter.examples import choose_examples
from ecgmon.holter.hrv import Hrv
from ecgmon.holter.review import Review
from ecgmon.holter.seconds import RATE_WINDOW_S
from ecgmon.holter.shapes import Shape
from ecgmon.holter.subject import Subject
from ecgmon.holter.survey import Survey
from ecgmon.validation import page
from sinks.terminal import printable

_TITLES = {
    "summary": "Summary",
    "timeline": "Timeline",
    "hours": "By hour",
    "alarms": "Episodes and alarms",
    "waves": "PR, QRS, QT and ST",
    "hrv": "Heart rate variability",
    "shapes": "Beat shapes",
    "strips": "Strips",
    "episodes": "Every episode",
}
_METHOD = f"""A rate is of the beats in {RATE_WINDOW_S} s. It is taken from a clean ECG only, and
not in VF or asystole. A run is 3 or more beats. A pause counts if the signal was too quiet to hide
a QRS. AF burden is confirmed AF over readable time. Flutter is not told from AF: where it is
irregular it counts as AF, and where it is regular it may be missed."""
_LENGTHS = """The lengths are of what happened, and not of the alarms, which stay on for longer and
can each cover several episodes. Kinds overlap: asystole is also a pause, and VT also a run."""
_WAVES = """Each figure is of the averaged dominant beat, minute by minute. The cards give the
median and the range. QTc is Fridericia’s. ST is read 60 ms after the J point, against the PR
segment. A gap is time in which a figure could not be trusted."""
_MOST_FOOTER_CHARACTERS = 80


def render(log: EventLog, subject: Subject) -> str:
    sections = _sections(Review(log, subject.duration_s), subject)
    links = " ".join(f'<a href="#{key}">{_TITLES[key]}</a>' for key in sections)
    header = f"""<p>{escape(subject.describe_clock())}; {summary.length(subject.duration_s)} long.
Automatic analysis by ecgmon {escape(version("ecgmon"))}, which is not a certified medical device.
No person has checked these findings.</p>
<nav>{links}</nav>"""
    main = "\n".join(
        f'<section id="{key}"><h2>{_TITLES[key]}</h2>\n{body}</section>'
        for key, body in sections.items()
    )
    title = f"ECG report: {printable(subject.name)}"
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return page.document(title, header, main, more_style=style + _footer(title))


def _footer(title: str) -> str:
    """CSS that names the report on each printed page. Every character is escaped."""
    text = "".join(f"\\{ord(character):06x}" for character in title[:_MOST_FOOTER_CHARACTERS])
    return f'@page {{ @bottom-left {{ content: "{text}"; }} }}'


def _sections(review: Review, subject: Subject) -> dict[str, str]:
    """Those that have something to say."""
    survey = Survey(review, subject)
    strips = list(_strips(review, replace(subject, read=survey.read)))
    survey.finish()
    parts = {
        "summary": _summary(review, subject, survey),
        "timeline": _timeline(review, subject, survey),
        "hours": [page.table(tables.HOUR_HEADINGS, tables.hour_rows(review, subject))],
        "alarms": _kinds(review, subject),
        "waves": _waves(review, subject),
        "hrv": _hrv(review),
        "shapes": _shapes(review, subject, survey.shapes.commonest()),
        "strips": strips,
        "episodes": _episodes(review, subject),
    }
    return {key: body for key, each in parts.items() if (body := "\n".join(each))}


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _summary(review: Review, subject: Subject, survey: Survey) -> Iterator[str]:
    yield from (f'<p class="warning">{escape(text)}</p>' for text in summary.warnings(review))
    headlines = list(summary.headlines(review, subject))
    if noise := survey.noise.by_lead():
        headlines.insert(1, summary.noise(noise))
    yield page.cards(headlines, red=[summary.RED_ALARMS] * bool(summary.red_alarms(review)))
    yield _note(_METHOD)


def _timeline(review: Review, subject: Subject, survey: Survey) -> Iterator[str]:
    png = charts.timeline(review, subject, survey.noise.by_lead())
    key = "Grey is time that could not be read. An amber rate is unclear, and is not counted."
    yield f"<figure>{page.image(png, 'Rhythm, quality, rate and entropy')}{_note(key)}</figure>"


def _kinds(review: Review, subject: Subject) -> Iterator[str]:
    if review.episodes:
        yield page.table(tables.KIND_HEADINGS, tables.kind_rows(review, subject))
        yield _note(_LENGTHS)
    if review.outside:
        yield "<h3>Alarms from before or after the recorded ECG</h3>"
        yield page.table(tables.OUTSIDE_HEADINGS, tables.outside_rows(review, subject))
        yield _note("ecgmon history lists them all, and its --strip draws the ECG of each.")
    if summary.may_lack(review, *review.unalarmed_s):
        yield _note("Some alarms may be missing; see the summary.")
    elif review.whole.readable_s and not (review.alarms or review.outside):
        yield _note("No alarm was raised.")


def _waves(review: Review, subject: Subject) -> Iterator[str]:
    if trends := waves.trends(review.log, subject):
        yield page.cards(waves.cards(trends))
        image = page.image(waves.chart(trends, subject), "Trends of ST, QT, PR and QRS")
        yield f"<figure>{image}{_note(_WAVES)}</figure>"


def _hrv(review: Review) -> Iterator[str]:
    figures = Hrv(review).figures()
    if figures["nn_count"]:
        yield page.cards(hrv_cards.cards(figures))
        yield _note(f"{hrv_cards.basis(figures)} A dash is a figure that they are too few for.")
    else:
        yield _note(hrv_cards.basis(figures))
    if cloud := charts.poincare(review):
        yield f"<figure>{page.image(cloud, 'Poincaré plot')}</figure>"


def _shapes(review: Review, subject: Subject, shapes: list[Shape]) -> Iterator[str]:
    if not shapes:
        return
    rest, total = Counter(review.beats.labels), len(review.beats)
    yield '<div class="shapes">'
    for shape in shapes:
        count, share = summary.counted(shape.count, "beat"), summary.share(shape.count, total)
        yield (
            f"<figure><figcaption><b>{escape(shape.label)}</b> {count} "
            f"<span>{escape(share)}</span> <span>from {subject.when(shape.first_s)}</span>"
            f"</figcaption>{paper.draw_shape(shape)}</figure>"
        )
        rest[shape.label] -= shape.count
    yield "</div>"
    text = "Each is the mean of beats of one class whose QRS are alike. Noise also makes shapes."
    if others := ", ".join(f"{count:,} {label}" for label, count in rest.items() if count):
        text += f" Not shown, as rare or cut by a gap: {others}."
    yield _note(text)


def _strips(review: Review, subject: Subject) -> Iterator[str]:
    if not review.has_waveform or not (examples := choose_examples(review)):
        return
    starts_s = sorted({example.start_s for example in examples})
    drawn = {start_s: paper.draw_strip(subject, review.beats, start_s) for start_s in starts_s}
    yield _note(
        "Each beat has its class and its interval in ms. The monitor’s filter distorts the ST "
        f"segment. The line under a strip shows the {paper.CONTEXT_S:g} s around it. Print at "
        "100 % for true scale."
    )
    for example in examples:
        strip = drawn[example.start_s] or _note("There are no samples of this time.")
        yield (
            f'<figure class="strip{" red" * example.is_red}"><figcaption>'
            f"<b>{escape(example.title)}</b> at {subject.when(example.at_s)} "
            f"<span>{escape(example.detail)}</span></figcaption>{strip}</figure>"
        )


def _episodes(review: Review, subject: Subject) -> Iterator[str]:
    if review.episodes:
        yield from map(_note, tables.unlisted(review))
        yield page.table(tables.EPISODE_HEADINGS, tables.episode_rows(review, subject))
