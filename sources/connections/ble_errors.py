"""What bleak's errors mean."""

from bleak.exc import (
    PROTOCOL_ERROR_CODES,
    BleakBluetoothNotAvailableError,
    BleakDBusError,
    BleakError,
    BleakGATTProtocolError,
    BleakGATTProtocolErrorCode,
)

FAILURES = BleakError, OSError, EOFError  # The last is how a lost D-Bus shows.

_UNPAIRED = (
    BleakGATTProtocolErrorCode.INSUFFICIENT_AUTHENTICATION,
    BleakGATTProtocolErrorCode.INSUFFICIENT_ENCRYPTION,
    BleakGATTProtocolErrorCode.INSUFFICIENT_ENCRYPTION_KEY_SIZE,
)
_NOT_RUNNING = "this system's Bluetooth service is not running; start it"
_DENIED = "this user may not use Bluetooth; on Linux, join the group `bluetooth`"
_SWITCHED_OFF = "Bluetooth is switched off; switch it on"
_DBUS_ERRORS = {
    "org.freedesktop.DBus.Error.ServiceUnknown": _NOT_RUNNING,
    "org.freedesktop.DBus.Error.NameHasNoOwner": _NOT_RUNNING,
    "org.freedesktop.systemd1.NoSuchUnit": _NOT_RUNNING,
    "org.freedesktop.DBus.Error.AccessDenied": _DENIED,
    "org.bluez.Error.NotReady": _SWITCHED_OFF,
    "org.bluez.Error.InProgress": "Bluetooth is busy with another request",
}
_UNAVAILABLE = {
    "NO_BLUETOOTH": "this computer has no Bluetooth adapter",
    "NO_BLE_CENTRAL_ROLE": "this computer's Bluetooth adapter cannot read Low Energy devices",
    "POWERED_OFF": _SWITCHED_OFF,
    "DENIED_BY_USER": "this program may not use Bluetooth; allow it in the system's settings",
    "DENIED_BY_SYSTEM": _DENIED,
}


def asks_for_pairing(error: BleakError) -> bool:
    if isinstance(error, BleakDBusError):  # BlueZ has one name for all of `_UNPAIRED`.
        return error.dbus_error_details == "Not paired"
    return isinstance(error, BleakGATTProtocolError) and error.code in _UNPAIRED


def explain(error: BaseException) -> str:
    """The cause in words, with its remedy if one is known."""
    if isinstance(error, TimeoutError):
        return "Bluetooth gave no answer in time"
    if isinstance(error, FileNotFoundError | ConnectionRefusedError):
        return _NOT_RUNNING
    if isinstance(error, EOFError):
        return "the link to this system's Bluetooth service was lost"
    if isinstance(error, BleakBluetoothNotAvailableError):
        return _UNAVAILABLE.get(error.reason.name, f"Bluetooth is not available ({error.args[0]})")
    if isinstance(error, BleakGATTProtocolError):
        cause = PROTOCOL_ERROR_CODES.get(error.code, f"error {error.code:d}")
        return f"the strap refused a request ({cause})"
    if isinstance(error, BleakDBusError):
        cause = error.dbus_error_details or error.dbus_error
        return _DBUS_ERRORS.get(error.dbus_error, f"Bluetooth failed ({cause})")
    cause = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return f"Bluetooth failed ({cause or type(error).__name__})"
