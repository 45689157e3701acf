"""Telling what each round has changed, to the caller and to a file."""

from collections.abc import Sequence

import numpy as np

from ..firmware.host.driver import ChangedValues
from .changes_file import ChangesFile, Mark
from .options import RunOptions
from .reported import History, Reported
from .roll import NOTHING, Roll, Told


class Teller:
    """Keeps the values that have been reported, from the `earlier` ones of a resumed run on.

    If vertices may leave, the `roll` says which of them holds each id. The `listing` gets every
    change, by the names in `labels`.

    Attributes:
        reported: The values so far.
        told: What the latest batch's round changed.
    """

    def __init__(
        self,
        options: RunOptions,
        labels: Sequence[str],
        roll: Roll | None,
        listing: ChangesFile | None,
        earlier: History | None,
    ) -> None:
        self._labels, self._roll, self._listing = labels, roll, listing
        self._no_path, self._has_rounds = options.no_path, options.algorithm != "none"
        self._cc = options.algorithm == "cc"
        self.reported, self.told = Reported(options.no_path, earlier), NOTHING

    @property
    def mark(self) -> Mark | None:
        """How far the listing has been written, unless there is none or a write has failed."""
        return self._listing.mark if self._listing and not self._listing.error else None

    def resume(self, mark: Mark | None, batch: int) -> None:
        """Go on with the listing of a run that got to `mark`, and ended with `batch`."""
        if not self._listing:
            return
        values, labels = self.reported.values, self._labels
        known = np.flatnonzero(values != self._no_path)
        if self._roll:
            roll = self._roll.copy(as_told=True)
            known, labels = np.intersect1d(known, roll.present(len(values))), roll.names
            values = roll.firsts(values) if self._cc else values
        self._listing.resume(mark, batch, Told(ChangedValues(known, values[known])), labels)

    def tell(self, batch: int, changed: ChangedValues | None) -> None:
        """Tell what the round of `batch` has `changed`, which is `None` if it had no round."""
        self.told = NOTHING if changed is None else Told(changed)
        if self._roll and not self._has_rounds:
            self._roll.untold = {}
        if changed is None:
            return
        if self._roll:
            self.told = self._roll.tell(self.reported.values, changed, self._no_path, cc=self._cc)
        self.reported.take(changed)
        if self._listing:
            self._listing.write(batch, self.told, self._labels)
