"""How many downlinks each device may still have, counted over the last 24 hours."""

import time
from collections import OrderedDict

from decoder_server.service import limits
from decoder_server.service.intake import Intake

FILE = ".downlinks"
DAY_SECONDS = 24 * 3600


class Allowance:
    """A node's count outlasts a restart. That of a device with no folder is only in memory."""

    def __init__(self, intake: Intake, daily: int) -> None:
        self.intake = intake
        self.daily = daily
        self._times: OrderedDict[str, list[float]] = OrderedDict()

    def spend(self, device: str) -> bool:
        folder, status, now = self.intake.folder, self.intake.status, time.time()
        known = self._times.pop(device, None) or folder.note(device, FILE, "") or []
        times = self._times[device] = [t for t in known if abs(now - t) < DAY_SECONDS]
        if len(self._times) > limits.STRANGERS:
            self._times.popitem(last=False)
        if len(times) >= self.daily:
            status.note("downlinks", f"{device} has had the {self.daily} downlinks of --downlinks")
            return False
        times.append(now)
        status.downlinks.inc()
        try:
            if self.intake.known(device):
                folder.keep_note(device, FILE, "", times)
        except OSError as error:
            status.disk_trouble(error)
        return True
