"""Patient ids that are safe as folder names on every system, whatever a file called the person."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping

from glucast.workspace.storage import digest

Person = tuple[str, str]  # the source, and the id within it ("" where the whole source is one patient)

_LONGEST_BYTES = 120
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|.*\.(json|html|parquet|partial|previous)", re.IGNORECASE)


def safe_name(text: str) -> str:
    """The text itself if it is safe. If not, a hash keeps it apart from others that are tidied to the same."""
    text = unicodedata.normalize("NFC", text)
    tidy = re.sub(r"[^\w .+(),@&'-]+|\.{2,}", "-", text).encode()[:_LONGEST_BYTES].decode(errors="ignore")
    tidy = tidy.lstrip("._- ").rstrip(". ")
    if tidy == text and tidy and not _RESERVED.fullmatch(tidy):
        return text
    return f"{tidy.replace('.', '-').rstrip('-') or 'patient'}-{digest(text)[:6]}"


def name_patients(people: Iterable[Person], before: Mapping[Person, str]) -> dict[Person, str]:
    """`<source>-<id>` for each. Of two whose names differ in case at most, the one named `before` keeps theirs."""
    names = {person: before.get(person, "") for person in sorted(people)}
    taken = {name.casefold() for name in names.values()}
    for person in (person for person, name in names.items() if not name):
        name = safe_name("-".join(filter(None, person)))
        names[person] = f"{name}-{digest(person)[:6]}" if name.casefold() in taken else name
        taken.add(names[person].casefold())
    return names
