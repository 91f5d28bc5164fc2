"""Alarms that come from outside any analyzer."""

import secrets

from monitor.events import Alarm


def new_alarm_id() -> str:
    """Unique across beds, restarts and machines."""
    return secrets.token_hex(8)


def no_data(t: float, reason: str) -> Alarm:
    t = round(t, 3)
    return Alarm(
        t=t,
        id=new_alarm_id(),
        kind="no_data",
        state="raised",
        priority="medium",
        onset=t,
        reason=reason,
    )
