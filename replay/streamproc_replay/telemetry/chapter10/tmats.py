"""The PCM word map in a TMATS setup record (IRIG 106 Chapter 9, groups R, P, D and C)."""

import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import ValidationError

from streamproc.config.gateway import Measurand, Stream

_ATTRIBUTE = re.compile(r"\s*([RPDC])-(\d{1,9})\\([^:]{1,60}):(.*)", re.DOTALL | re.IGNORECASE)
_ENCODINGS = {
    "UNS": "unsigned",
    "TWO": "twos_complement",
    "ONE": "ones_complement",
    "SIG": "sign_magnitude",
    "OFF": "offset_binary",
    "BCD": "bcd",
    "IEEE_32": "ieee_float",
    "IEEE_64": "ieee_float",
    "1750A_32": "1750a_float",
    "1750A_48": "1750a_float",
}


class Setup(NamedTuple):
    """The PCM channels that can be decoded, and why any channel or measurand cannot."""

    streams: dict[int, Stream]
    refusals: list[str]


class _Group(dict[str, str]):
    """The attributes of one group, such as P-3, by the rest of their codes."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __missing__(self, code: str) -> str:
        raise ValueError(f"{self.name}\\{code} is missing")

    def number(self, code: str, default: int | None = None) -> int:
        if default is not None and code not in self:
            return default
        value = self.real(code)
        if not value.is_integer():
            raise ValueError(f"{self.name}\\{code} is not a whole number")
        return int(value)

    def real(self, code: str) -> float:
        text = self[code]
        try:
            return float(text)
        except ValueError:
            raise ValueError(f'{self.name}\\{code} is "{text[:40]}", not a number') from None

    def choice(self, code: str, *known: str, required: bool = False) -> str:
        """One of the `known` values; the first if it is left out."""
        value = (self[code] if required else self.get(code, known[0])).upper()
        if value not in known:
            raise ValueError(f'{self.name}\\{code} is "{value[:40]}", which is not supported')
        return value

    def indices(self, code: str) -> Iterator[str]:
        """What follows `code` in each attribute that it numbers."""
        pattern = re.compile(re.escape(code) + r"((?:-\d+)+)")
        return (match[1] for match in map(pattern.fullmatch, self) if match)


def read_setup(text: str) -> Setup:
    if text.lstrip().startswith("<"):
        return Setup({}, ["TMATS in XML cannot be read"])
    groups: dict[str, dict[int, _Group]] = {letter: {} for letter in "RPDC"}
    # An attribute that was cut short has no semicolon.
    for attribute in re.sub(r"[\0-\x1f\x7f-\x9f]", "", text).split(";")[:-1]:
        if (match := _ATTRIBUTE.fullmatch(attribute)) and match[4].strip():
            letter, number = match[1].upper(), int(match[2])
            group = groups[letter].setdefault(number, _Group(f"{letter}-{number}"))
            group[match[3].strip().upper()] = match[4].strip()
    formats, lists, conversions = (
        {group.get(code, ""): group for group in groups[letter].values()}
        for letter, code in (("P", "DLN"), ("D", "DLN"), ("C", "DCN"))
    )
    setup = Setup({}, [])
    for recorder in groups["R"].values():
        for index in recorder.indices("TK1"):
            links = (recorder.get(f"{code}{index}") for code in ("CDLN", "PDLN", "DSI"))
            link = next(filter(None, links), None)
            is_pcm = recorder.get(f"CDT{index}", "PCMIN").upper() == "PCMIN"
            if link is None or link not in formats or not is_pcm:
                continue
            if recorder.get(f"CHE{index}", "T").upper() == "F":
                continue
            try:
                stream = _stream(recorder.number(f"TK1{index}"), formats[link])
            except ValueError as error:
                setup.refusals.append(f"channel {recorder[f'TK1{index}'][:9]}: {_cause(error)}")
                continue
            if link in lists:
                found = _measurands(stream, formats[link], lists[link], conversions, setup.refusals)
                stream = stream.model_copy(update={"measurands": found})
            setup.streams[stream.id] = stream
    return setup


def _cause(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    fault = error.errors()[0]
    place = "".join(f"{part}: " for part in fault["loc"][:1])
    return place + fault["msg"].removeprefix("Value error, ")


def _stream(channel: int, pcm: _Group) -> Stream:
    if not re.fullmatch("[01]{1,64}", pcm["MF5"]):
        raise ValueError(f"{pcm.name}\\MF5 is not a pattern of up to 64 bits")
    table: dict[str, Any] = {
        "id": channel,
        "bit_rate": pcm.real("D2"),
        "sync": int(pcm["MF5"], 2),
        "sync_bits": len(pcm["MF5"]),
        "words": pcm.number("MF1") - 1,  # TMATS counts the sync pattern as a word
        "word_bits": pcm.number("F1"),
        "word_lengths": {
            pcm.number(f"MFW1{index}"): pcm.number(f"MFW2{index}") for index in pcm.indices("MFW1")
        },
    }
    stream = Stream.model_validate(table)
    if pcm.number("MF2", stream.frame_bits) != stream.frame_bits:
        raise ValueError(
            f"{pcm.name}\\MF2 gives a frame {pcm['MF2'][:9]} bits, its words {stream.frame_bits}"
        )
    if pcm.number("MF\\N", 1) <= 1:
        return stream
    if pcm.number("ISF\\N", 1) > 1:
        raise ValueError("several subframe ID counters are not supported")
    order = pcm.choice("IDC5-1", "D", "M", "L")
    if (pcm.choice("F2", "M", "L") if order == "D" else order) == "L":
        raise ValueError("a counter that is sent least significant bit first is not supported")
    word, bits = pcm.number("IDC1-1"), pcm.number("IDC4-1")
    after = stream.length(word) - (pcm.number("IDC3-1") - 1) - bits  # bit 1 is sent first
    if not (0 < bits <= 32 and 0 <= after < 64):
        raise ValueError("the subframe ID counter does not fit its word")
    if pcm.number("IDC7-1", 1) != 1:
        raise ValueError("a counter that does not start in minor frame 1 is not supported")
    table["minor_frames"] = pcm.number("MF\\N")
    table["counter"] = {
        "word": word,
        "mask": ((1 << bits) - 1) << after,
        "first": pcm.number("IDC6-1"),
        "counts_down": pcm.choice("IDC10-1", "INC", "DEC") == "DEC",
    }
    return Stream.model_validate(table)


def _measurands(
    stream: Stream, pcm: _Group, listed: _Group, conversions: dict[str, _Group], refusals: list[str]
) -> dict[str, tuple[Measurand, ...]]:
    indices = list(listed.indices("MN"))
    if len({index.split("-")[1] for index in indices}) > 1:
        refusals.append(f"channel {stream.id}: it has several measurement lists to choose from")
        return {}
    found = {}
    for index in indices:
        name = listed[f"MN{index}"]
        try:
            if name not in conversions:
                raise ValueError("it has no C group to say how its bits are read")
            conversion = _conversion(conversions[name])
            places = _places(stream, pcm, listed, index)
            measurands = tuple(Measurand.model_validate(place | conversion) for place in places)
            for measurand in measurands:
                stream.check(measurand)
            found[name] = measurands
        except ValueError as error:
            refusals.append(f'measurand "{name[:80]}": {_cause(error)}')
    return found


def _places(stream: Stream, pcm: _Group, listed: _Group, index: str) -> Iterator[dict[str, Any]]:
    listed.choice(f"LT{index}", "WDFR")
    pcm.choice("F3", "NO")
    listed.choice(f"MN1{index}", "DE", "NO")
    for location in range(1, max(listed.number(f"MML\\N{index}", 1), 1) + 1):
        count = max(listed.number(f"MNF\\N{index}-{location}", 1), 1)
        fragments, manners = {}, set()
        for number in range(1, count + 1):
            at = f"{index}-{location}-{number}"
            fragments[listed.number(f"WFP{at}", 1)] = _fragment(stream, listed, at)
            orders = (listed.choice(code, "D", "M", "L") for code in (f"WFT{at}", f"MN3{index}"))
            order = next((order for order in orders if order != "D"), pcm.choice("F2", "M", "L"))
            manners.add((listed.number(f"WI{at}", 0), listed.number(f"FI{at}", 0), order))
            if f"EWP{at}" in listed or f"EFP{at}" in listed:
                raise ValueError("an end word or end frame is not supported")
        if sorted(fragments) != list(range(1, count + 1)):
            raise ValueError("the order of its fragments (WFP) is not given")
        if len(manners) > 1:
            raise ValueError("its fragments differ in interval or bit order")
        word_interval, frame_interval, order = manners.pop()
        yield {
            "word": [fragments[position] for position in sorted(fragments)],
            "word_interval": word_interval or None,
            "frame_interval": frame_interval or None if stream.minor_frames > 1 else None,
            "lsb_first": order == "L",
        }


def _fragment(stream: Stream, listed: _Group, at: str) -> dict[str, int]:
    fragment = {"word": listed.number(f"WP{at}")}
    if stream.minor_frames > 1:
        fragment["frame"] = listed.number(f"FP{at}")
    mask = listed.get(f"WFM{at}", "FW").upper()
    if mask != "FW":
        if len(mask) != stream.length(fragment["word"]) or set(mask) - {"0", "1"}:
            raise ValueError(f"{listed.name}\\WFM{at} is not a mask as long as the word")
        fragment["mask"] = int(mask, 2)
    return fragment


def _conversion(group: _Group) -> dict[str, Any]:
    form = group.choice("BFM", "FPT", *_ENCODINGS, required=True)
    if form == "FPT":
        form = group.choice("FPF", *(name for name in _ENCODINGS if "_" in name), required=True)
    keys: dict[str, Any] = {"encoding": _ENCODINGS[form], "unit": group.get("MN3", "")}
    match group.choice("DCT", "NON", "COE", "PRS", required=True):
        case "COE":
            powers = (f"CO-{power}" for power in range(1, group.number("CO\\N") + 1))
            keys["polynomial"] = [group.real(code) for code in itertools.chain(["CO"], powers)]
        case "PRS":
            group.choice("PS1", "N")  # "Y" asks for a polynomial to be fitted to the pairs
            numbers = range(1, group.number("PS\\N") + 1)
            pairs = sorted((group.real(f"PS3-{n}"), group.real(f"PS4-{n}")) for n in numbers)
            keys["table"] = {"raw": [x for x, _ in pairs], "value": [y for _, y in pairs]}
    return keys
