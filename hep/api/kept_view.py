"""The view that a campaign keeps: what a study adds to it, and the reference that its report was last asked for."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hep.algorithms.registry import VARIANTS
from hep.core.errors import InputError, unknown
from hep.core.files import write_text
from hep.core.messages import log
from hep.core.wording import listing
from hep.results.campaign import kept_view
from hep.results.view import printed_names
from hep.store.database import STORE_FILE
from hep.store.reader import Store
from hep.study.plan import Plan
from hep.study.schema import Study
from hep.study.view import View

_REFERENCE = ".against"
"""The file beside a campaign's report that has the label of the reference which `hep report` was given."""


def note_reference(folder: Path, view: Mapping[str, Any]) -> None:
    """Note the reference of the view with which the campaign's report was written, or that it had none."""
    asked = View.of(view)
    (folder / _REFERENCE).unlink(missing_ok=True)
    if asked.against:
        labels = {name: label for label, name in printed_names(asked.variants or ()).items()}
        write_text(folder / _REFERENCE, labels.get(asked.against, asked.against))


def noted_reference(folder: Path) -> str | None:
    """Return the reference that `note_reference` has noted, if there is one."""
    with suppress(OSError, UnicodeError):
        return (folder / _REFERENCE).read_text(encoding="utf-8") or None
    return None


def settle_view(study: Study, plan: Plan, folder: Path) -> None:
    """Check a study's view against its variants, and give it the reference that the campaign's report has.

    A line names each key that the campaign keeps from before, since the study's file no longer shows it.
    """
    labels = [variant.label for variant in plan.variants]
    earlier = {}
    if (folder / STORE_FILE).exists():
        with Store(folder) as store:
            labels += [variant.label for _, variant, _ in store.labels()]
            earlier = kept_view(store.sessions().values())
    view = View.of(earlier | study.view)
    names = printed_names(view.variants or ())
    # A name of hep's own may be of a variant that a later command adds. Anything else would be a slip.
    if study.view.get("against") and view.against not in (*labels, *names, *names.values(), *VARIANTS):
        raise InputError(f"view.against: {unknown('variant', view.against, dict.fromkeys(labels))}")
    if reference := noted_reference(folder):
        if "against" not in study.view:
            study.view["against"] = reference
            log.warning(f"the reference stays {reference}, as in the last report; view.against=null undoes that")
        elif reference not in (view.against, *(label for label in names if names[label] == view.against)):
            log.warning(f"the study's view.against replaces {reference}, the reference of the last report")
    if kept := [f"view.{key}" for key in earlier if key not in study.view]:
        log.warning(f"the campaign keeps {listing(kept, 12)} from an earlier command; {kept[0]}=null undoes that")
