"""Warnings about the input: from the readers' remarks to what was seen, and what to do."""

from collections.abc import Iterator

from blest.analysis.result import Notice
from blest.reading.batch import Remark
from blest.tally.sample import Sample

# {text} is the first case, and {more} says how many others there were.
_MESSAGES = {
    "rows-skipped": "Skipped {times:,} bad row{s}. The first: {text} If the damage depends on the "
    "state, the result is biased: mend the rows instead.",
    "unterminated-line": "{text}{more} lacks its newline, so its last number may be cut short, as "
    "1.5e-10 to 1.5e-1. Check the line, and end it with a newline.",
    "duplicate-input": "{text}{more} was named twice, and read once. Name each file once.",
    "column-varies": "Left out {text}, which varies between rows of one state. Choose observables "
    "with --f, or average within states with --varying-f.",
    "mass-varies": "{text} That is within the default tolerance, but changes p by over 1%. Write "
    "the mass with more digits, or accept it by giving --tolerance.",
    "commented-rows": "{text}{more} starts with # but looks like a row, and was skipped. If states "
    "start with #, pass --no-comments.",
    "total-row": "The last row's state is {text}, and it was counted like any other. If it is a "
    "row of totals, remove it.",
    "encoding-guessed": "{text}{more} is not UTF-8, and was read as Windows-1252. If that is "
    "wrong, name the encoding with --encoding.",
    "column-ignored": "{text}{more} holds both text and numbers, and was left out. If it is an "
    "observable, name it with --f to be shown the bad cells.",
    "beta-unused": "--beta was not used: {text}.",
    "chain-dropped": "{text}{more} is no longer than the burn-in, and was left out. Lower "
    "--burn-in, or run it longer.",
    "float-state": "The state column {text} holds floats, which may have lost digits and merged "
    "distinct states. Write the states as integers or as text.",
    "state-spelling": "States are written in different ways, such as {text}. One state written in "
    "two ways counts as two, which makes Z and the estimates wrong. Write them all in one way.",
    "unknown-spread": "Some rows have a count above 1 and one value of f, which is taken for all "
    "those draws. If f varied among them, the error bar is too small: write a row per draw.",
}


def notices_of(sample: Sample) -> Iterator[Notice]:
    remarks = {remark.code: remark for remark in sample.receipt.remarks}
    examples = [remarks[code].text for code in remarks if code.startswith("spelling:")]
    if len(examples) > 1:
        remarks["state-spelling"] = Remark("state-spelling", " and ".join(examples[:2]))
    for code, message in _MESSAGES.items():
        if code in remarks:
            _, text, times = remarks[code]
            more, s = (f" (and {times - 1:,} more)", "s") if times > 1 else ("", "")
            yield Notice(code=code, message=message.format(text=text, times=times, more=more, s=s))
